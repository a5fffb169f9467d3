//! Changes that stop `apply` until someone allows them. To add one, write a file with its `RULE`
//! and list it here.

mod breaks_payment_link;
mod irreversible;
mod mass_archive;
mod new_destination;
mod price_jump;
mod released;
mod short_notice;

use foldhash::HashSet;

use super::Offers;
use super::links::Holders;
use crate::catalog::writer::scalar;
use crate::catalog::{Catalog, Waiver};
use crate::offer::compare::Effect;
use crate::plan::Plan;

pub static RULES: &[Rule] = &[
    price_jump::RULE,
    mass_archive::RULE,
    irreversible::RULE,
    breaks_payment_link::RULE,
    new_destination::RULE,
    short_notice::RULE,
];

pub struct Rule {
    pub name: &'static str,
    /// When it is raised, for `--help` and the manual.
    pub help: &'static str,
    find: fn(Facts) -> Vec<Finding>,
}

/// All that a rule can look at.
#[derive(Clone, Copy)]
pub struct Facts<'a> {
    pub plan: &'a Plan,
    pub offers: &'a Offers,
    /// For each pair.
    pub effects: &'a [Vec<Effect>],
    pub holders: &'a Holders<'a>,
    /// The catalog whose policy and waivers apply.
    pub guards: &'a Catalog,
}

#[derive(Default)]
struct Finding {
    /// Describes this occurrence and no other. Catalogs hold it, so its wording is a stored format.
    subject: String,
    message: String,
    urls: Vec<String>,
    /// What a release printed for the same occurrence.
    released_subjects: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Hazard {
    pub name: &'static str,
    pub message: String,
    /// The web addresses concerned.
    pub urls: Vec<String>,
    /// A catalog allows this occurrence by repeating it.
    pub subject: String,
    /// Whether the catalog does so.
    pub allowed: bool,
}

pub struct Verdict<'a> {
    pub hazards: Vec<Hazard>,
    pub unused_waivers: Vec<&'a Waiver>,
}

pub fn names() -> Vec<&'static str> {
    RULES.iter().map(|rule| rule.name).collect()
}

pub fn find(facts: Facts) -> Verdict {
    let key = |waiver: &Waiver| (waiver.hazard, waiver.subject.clone());
    let waivers: HashSet<_> = facts.guards.waivers.iter().map(key).collect();
    let (mut hazards, mut seen, mut used) = (Vec::new(), HashSet::default(), HashSet::default());
    for Rule { name, find, .. } in RULES {
        for Finding { subject, message, urls, released_subjects } in find(facts) {
            let subjects = released_subjects.into_iter().chain([subject.clone()]);
            let covering: Vec<_> =
                subjects.map(|it| (*name, it)).filter(|it| waivers.contains(it)).collect();
            if seen.insert((name, subject.clone())) {
                hazards.push(Hazard {
                    name,
                    message,
                    urls,
                    subject,
                    allowed: !covering.is_empty(),
                });
            }
            used.extend(covering);
        }
    }
    let unused = facts.guards.waivers.iter().filter(|waiver| !used.contains(&key(waiver)));
    Verdict { hazards, unused_waivers: unused.collect() }
}

impl Hazard {
    /// The line under `allow:` that lets this occurrence through.
    pub fn waiver(&self) -> String {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || " _-.,()/".contains(c);
        let subject = &self.subject;
        let quoted = if subject.chars().all(is_plain) { subject.clone() } else { scalar(subject) };
        format!("- {}: {quoted}", self.name)
    }
}
