//! Changes that stop `apply` until someone allows them by name.

use rust_decimal::Decimal;
use serde::Serialize;

use super::change::Change;
use super::tariff::Tariff;
use crate::catalog::HazardName;
use crate::catalog::writer::scalar;
use crate::money::Money;
use crate::text::{count, joined, sha256};

#[derive(Clone, Debug, Serialize)]
pub struct Hazard {
    pub name: HazardName,
    pub message: String,
    /// The addresses of the payment links concerned.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub links: Vec<String>,
    /// Describes this occurrence and no later one; a catalog allows it by repeating it.
    pub subject: String,
    /// Whether the catalog does so.
    pub allowed: bool,
}

impl Hazard {
    fn new(name: HazardName, subject: String, message: String) -> Self {
        Self { name, message, links: Vec::new(), subject, allowed: false }
    }

    /// Nothing when no link breaks.
    pub fn of_broken_links(change: &Change, mut links: Vec<String>) -> Option<Self> {
        links.sort();
        let (handle, number) = (&change.handle, count(links.len(), "payment link"));
        let superseded = change.retires.first().filter(|_| !change.action.removes());
        let way = superseded.map(|old| {
            format!(". To keep it on sale for them, add `keep_active: [{}]` to the price", old.id)
        });
        let message = format!(
            "{handle}: archiving {} deactivates {number}{}",
            superseded.map_or("it", |old| &old.id),
            way.unwrap_or_default()
        );
        let subject = format!("{handle}, {number} ({})", mark(links.clone()));
        (!links.is_empty())
            .then(|| Self { links, ..Self::new(HazardName::BreaksPaymentLink, subject, message) })
    }

    /// The line under `allow:` that lets this occurrence through.
    pub fn allowance(&self) -> String {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || " _-.,()/".contains(c);
        let subject = &self.subject;
        let quoted = if subject.chars().all(is_plain) { subject.clone() } else { scalar(subject) };
        format!("- {}: {quoted}", self.name)
    }
}

/// `owned` counts the active objects that the catalog manages before the plan runs.
pub fn find(changes: &[Change], owned: usize) -> Vec<Hazard> {
    let jumps = changes.iter().filter_map(price_jump);
    let losses = changes.iter().filter_map(irreversible);
    jumps.chain(mass_archive(changes, owned)).chain(losses).collect()
}

fn price_jump(change: &Change) -> Option<Hazard> {
    let rows =
        change.money.iter().filter_map(|row| Some((row.label.clone(), row.before?, row.after?)));
    // A free allowance that grows is no jump, so a bill of zero does not count.
    let bills = (change.bills.iter().filter(|bill| !bill.after.amount.is_zero()))
        .map(|bill| (format!("the bill for {}", bill.quantity), bill.before, bill.after));
    let moves = rows.chain(bills);
    let mut jumps: Vec<_> = moves.filter(|(_, before, after)| is_jump(before, after)).collect();
    if jumps.is_empty() {
        jumps.extend(change.repricing.pairs().filter_map(|(old, new)| given_away(old, new)));
    }
    let (label, before, after) = jumps.first()?;
    let handle = &change.handle;
    let label = if label.is_empty() { String::new() } else { format!(" ({label})") };
    let size = match after.amount {
        amount if amount.is_zero() => "it becomes free",
        amount if amount > before.amount => "tenfold or more",
        _ => "a tenth or less",
    };
    let mut subject = format!("{handle}, {before} to {after}");
    if let (None, Some(pricing)) = (change.repricing.steady_interval(), &change.repricing.after) {
        subject += &format!(" {}", pricing.interval());
    }
    if jumps.len() > 1 {
        subject +=
            &format!(" ({})", mark(jumps.iter().map(|(_, old, new)| format!("{old} {new}"))));
    }
    let message = format!("{handle}{label} goes from {before} to {after}: {size}");
    Some(Hazard::new(HazardName::PriceJump, subject, message))
}

/// A paid tariff that becomes free in another shape, so that no two amounts correspond.
fn given_away(old: &Tariff, new: &Tariff) -> Option<(String, Money, Money)> {
    let (label, paid) = old.amounts().into_iter().find(|(_, money)| !money.amount.is_zero())?;
    new.is_free().then(|| (label, paid, Money::new(Decimal::ZERO, new.currency)))
}

fn is_jump(before: &Money, after: &Money) -> bool {
    let (old, new) = (before.amount.abs(), after.amount.abs());
    let is_tenfold = |small: Decimal, large| small.saturating_mul(Decimal::TEN) <= large;
    before.currency == after.currency
        && !old.is_zero()
        && (is_tenfold(old, new) || is_tenfold(new, old))
}

fn mass_archive(changes: &[Change], owned: usize) -> Option<Hazard> {
    let removed: Vec<_> = changes.iter().filter(|change| change.action.removes()).collect();
    let is_everything = owned > 0 && removed.len() >= owned;
    let is_many = removed.len() >= 5 && removed.len() * 10 > owned * 3;
    (is_everything || is_many).then(|| {
        let all = count(owned.max(removed.len()), "object");
        let mut handles: Vec<_> = removed.iter().map(|change| change.handle.to_string()).collect();
        handles.sort();
        let subject = format!("{} ({})", count(removed.len(), "object"), mark(handles));
        let message =
            format!("the plan removes {} of the {all} that this catalog manages", removed.len());
        Hazard::new(HazardName::MassArchive, subject, message)
    })
}

fn irreversible(change: &Change) -> Option<Hazard> {
    let loss = change.loss.as_ref()?;
    let edits =
        change.fields.iter().map(|field| format!("{} {}", field.path, joined(&field.after, "")));
    let before = loss.of.iter().map(|(name, value)| format!("{name} {value}"));
    let subject = format!("{} {} ({})", change.action, change.handle, mark(before.chain(edits)));
    let message = format!("{}: {}", change.handle, loss.what);
    Some(Hazard::new(HazardName::Irreversible, subject, message))
}

/// A short hash that ties an allowance to details too long to repeat.
fn mark(details: impl IntoIterator<Item = String>) -> String {
    sha256(details)[..8].to_owned()
}
