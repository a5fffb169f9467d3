//! The settings that decide what is stopped. An edit to one changes nothing in the account, so a
//! plan would not show it, and yet it can let anything through.

use std::collections::BTreeSet;

use foldhash::HashSet;

use crate::catalog::{Catalog, Entry, Environment, REPLACEABLE};

pub struct GuardEdit {
    pub guard: Guard,
    /// Nothing where it is not set.
    pub before: Option<String>,
    pub after: Option<String>,
    /// It stops less than it did, or leads to another account.
    pub is_looser: bool,
}

pub enum Guard {
    /// By its name under `policy`.
    Policy(&'static str),
    /// By the name of its hazard.
    Waiver(&'static str),
    /// A setting of an entry, of an environment, or with no owner of the whole catalog.
    Setting { name: &'static str, owner: Option<String> },
}

pub fn edits(base: &Catalog, catalog: &Catalog) -> Vec<GuardEdit> {
    let mut edits = Vec::new();
    let mut compare = |guard, before: Option<String>, after: Option<String>, is_looser| {
        edits.extend((before != after).then_some(GuardEdit { guard, before, after, is_looser }));
    };
    let (had, has) = (base.max_increase_percent(), catalog.max_increase_percent());
    let [before, after] = [had, has].map(|limit| limit.map(|it| it.normalize().to_string()));
    let is_looser = had.is_some_and(|had| has.is_none_or(|has| has > had));
    compare(Guard::Policy("max_increase_percent"), before, after, is_looser);
    let [had, has] = [base, catalog].map(Catalog::notice_days);
    compare(Guard::Policy("notice_days"), Some(had.to_string()), Some(has.to_string()), has < had);

    let [had, has] = [base, catalog].map(Catalog::notice_days_max);
    let [before, after] = [had, has].map(|days| days.map(|it| it.to_string()));
    compare(
        Guard::Policy("notice_days_max"),
        before,
        after,
        had.is_some_and(|had| has.is_none_or(|has| has > had)),
    );

    let [had, has] = [base, catalog]
        .map(|it| it.waivers.iter().map(|it| (it.hazard, &it.subject)).collect::<BTreeSet<_>>());
    for (hazard, subject) in has.difference(&had) {
        compare(Guard::Waiver(hazard), None, Some((*subject).clone()), true);
    }
    for (hazard, subject) in had.difference(&has) {
        compare(Guard::Waiver(hazard), Some((*subject).clone()), None, false);
    }

    let mut setting = |name, owner: Option<String>, [had, has]: [BTreeSet<String>; 2]| {
        let is_looser = !has.is_subset(&had);
        let [before, after] =
            [had, has].map(|it| (!it.is_empty()).then(|| crate::text::joined(it, ", ")));
        compare(Guard::Setting { name, owner }, before, after, is_looser);
    };
    setting("ignore", None, [base, catalog].map(catalog_ignores));
    for entry in catalog.entries.iter() {
        let sides = [base.entries.get(&entry.address), Some(entry)];
        let ignores = sides.map(|side| {
            side.iter()
                .flat_map(|it| it.ignores_by_place()[0])
                .map(ToString::to_string)
                .collect::<BTreeSet<_>>()
        });
        let flags = sides.map(|side| {
            side.filter(|it| is_replaceable(it))
                .map(|_| "true".to_owned())
                .into_iter()
                .collect::<BTreeSet<_>>()
        });
        for (name, sides) in [("ignore", ignores), (REPLACEABLE.name, flags)] {
            if sides[0] != sides[1] {
                setting(name, Some(entry.address.to_string()), sides);
            }
        }
    }

    let mut names = HashSet::default();
    let all = catalog.environments.iter().chain(&base.environments);
    for name in all.map(|it| &it.name).filter(|name| names.insert(*name)) {
        let [old, new] =
            [base, catalog].map(|it| it.environments.iter().find(|it| it.name == *name));
        type Read = fn(&Environment) -> Option<String>;
        let settings: [(_, Read); 2] =
            [("mode", |it| Some(it.mode.to_string())), ("account", |it| it.account.clone())];
        for (setting, read) in settings {
            let guard =
                Guard::Setting { name: setting, owner: Some(format!("the environment {name}")) };
            let (before, after) = (old.and_then(read), new.and_then(read));
            let is_looser = before.is_some() && new.is_some();
            compare(guard, before, after, is_looser);
        }
    }
    edits
}

pub fn is_replaceable(entry: &Entry) -> bool {
    entry.fields.flag(REPLACEABLE.name) == Some(true)
}

fn catalog_ignores(catalog: &Catalog) -> BTreeSet<String> {
    catalog.ignores.iter().cloned().collect()
}

/// Whether an entry that both have ignores something else than it did.
pub fn ignores_differ(base: &Catalog, catalog: &Catalog) -> bool {
    let differs = |entry: &Entry| {
        base.entries.get(&entry.address).is_some_and(|old| !old.ignores().eq(entry.ignores()))
    };
    catalog.entries.iter().any(differs)
}
