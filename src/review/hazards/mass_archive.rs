//! `mass-archive`.

use foldhash::HashSet;

use super::{Facts, Finding, Rule, released};
use crate::offer::{Availability, Role};
use crate::review::losses::{self, Loss};
use crate::review::touched::Reason;
use crate::text::{count, joined, short_hash};

pub const RULE: Rule = Rule {
    name: "mass-archive",
    help: "Every price goes off sale, or five or more that are over 30% of them lose a currency or \
           go off sale, with nothing in their place. The same goes for all objects counted \
           together",
    find,
};

fn find(facts: Facts) -> Vec<Finding> {
    let losses = losses::of(facts.plan, facts.offers);
    if losses.is_empty() {
        return Vec::new();
    }
    let is_price = |role| matches!(role, Some(Role::Price | Role::PlanPrice));
    let on_sale = on_sale(facts, &losses);
    let today = facts.plan.snapshot().today();
    let is_price: &dyn Fn(Option<Role>) -> bool = &is_price;
    let counts = [("price", is_price), ("object", &|_| true)];
    let message = counts.into_iter().find_map(|(noun, is_counted)| {
        let lost: Vec<_> = losses.iter().filter(|loss| is_counted(loss.of.role())).collect();
        let all = on_sale.iter().filter(|role| is_counted(**role)).count();
        let is_whole = lost.iter().all(|loss| loss.only_in.is_empty());
        let arrives =
            || facts.offers.touched.iter().any(|it| is_counted(it.role()) && it.arrives(today));
        let is_everything = !lost.is_empty() && lost.len() == all && is_whole && !arrives();
        let partly = if is_whole { "" } else { ", wholly or in a currency" };
        (is_everything || (lost.len() >= 5 && lost.len() * 10 > all * 3)).then(|| {
            format!(
                "the plan takes {} of the {} on sale off sale{partly}",
                lost.len(),
                count(all, noun)
            )
        })
    });
    let name = |loss: &Loss| {
        joined(
            [loss.of.address.to_string()]
                .into_iter()
                .chain(loss.only_in.iter().map(ToString::to_string)),
            " ",
        )
    };
    let finding = message.map(|message| Finding {
        subject: subject(losses.iter().map(name).collect()),
        released_subjects: released::mass_archive(facts, &losses),
        message,
        urls: Vec::new(),
    });
    finding.into_iter().collect()
}

pub(super) fn subject(mut names: Vec<String>) -> String {
    names.sort();
    format!("{} ({})", count(names.len(), "object"), short_hash(names))
}

/// The role of each thing that is on sale today: the catalog's entries, and whatever else is lost.
fn on_sale(Facts { plan, offers, .. }: Facts, losses: &[Loss]) -> Vec<Option<Role>> {
    let before = plan.rehearsal.before();
    let own = offers.touched.iter().filter(|it| matches!(it.reason, Reason::Changed(_)));
    let mut counted = HashSet::default();
    let touched =
        own.chain(losses.iter().map(|loss| loss.of)).filter(|it| counted.insert(&it.address));
    let mut roles: Vec<_> =
        touched.filter(|it| it.was_on_sale(before.today())).map(|it| it.role()).collect();
    let others = plan
        .ids
        .keys()
        .filter(|entry| !counted.contains(entry))
        .filter_map(|entry| plan.kept(entry));
    let others = others.filter(|object| before.availability(Some(object)) == Availability::OnSale);
    roles.extend(others.map(|object| before.model.terms(object, before).map(|(role, _)| role)));
    roles
}
