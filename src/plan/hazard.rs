//! Changes that stop `apply` until someone allows them by name.

use std::collections::HashSet;

use rust_decimal::Decimal;

use super::change::Change;
use super::charges::MoneyChange;
use super::jump::{self, Jump};
use super::tariff::{Pricing, Tax};
use crate::catalog::HazardName;
use crate::catalog::writer::scalar;
use crate::text::{count, joined, sha256};

#[derive(Clone, Debug)]
pub struct Hazard {
    pub name: HazardName,
    pub message: String,
    /// The web addresses concerned.
    pub urls: Vec<String>,
    /// Describes this occurrence and no later one; a catalog allows it by repeating it.
    pub subject: String,
    /// Whether the catalog does so.
    pub allowed: bool,
}

impl Hazard {
    pub fn new(name: HazardName, subject: String, message: String) -> Self {
        Self { name, message, urls: Vec::new(), subject, allowed: false }
    }

    /// The line under `allow:` that lets this occurrence through.
    pub fn waiver(&self) -> String {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || " _-.,()/".contains(c);
        let subject = &self.subject;
        let quoted = if subject.chars().all(is_plain) { subject.clone() } else { scalar(subject) };
        format!("- {}: {quoted}", self.name)
    }
}

/// How much the catalog has before the plan runs.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extent {
    /// The active objects that it manages.
    pub owned: usize,
    /// What can be bought, whether it is declared or only hangs on something that is.
    pub on_sale: usize,
}

pub fn find(changes: &[Change], extent: Extent, max_increase: Option<Decimal>) -> Vec<Hazard> {
    let jumps = changes.iter().filter_map(|change| {
        price_jump(change)
            .or_else(|| discount_jump(change))
            .or_else(|| steep_rise(change, max_increase?))
    });
    let losses = changes.iter().flat_map(|change| [irreversible(change), permanent_edit(change)]);
    let exposures = changes.iter().flat_map(|change| change.hazards.iter().cloned());
    jumps.chain(mass_archive(changes, extent)).chain(losses.flatten()).chain(exposures).collect()
}

/// The amounts and bills that the plan lists come first, so that a reviewer can find the example.
fn jumps(change: &Change) -> Vec<Jump> {
    let amounts =
        change.money.iter().filter_map(|row| Jump::between(&row.label, row.before?, row.after?));
    // A free tier that grows is no jump, so a bill of zero does not count.
    let bills = change.bills.iter().filter(|bill| !bill.after.amount.is_zero());
    let bills = bills.filter_map(|bill| {
        Jump::between(&format!("the bill for {}", bill.quantity), bill.before, bill.after)
    });
    let mut jumps: Vec<_> = amounts.chain(bills).collect();
    let mut currencies: HashSet<_> = jumps.iter().map(|jump| jump.after.currency).collect();
    let sides = change.repricing.before.as_ref().zip(change.repricing.after.as_ref());
    let unlisted = sides.into_iter().flat_map(|(old, new)| jump::in_pricing(old, new));
    let others = unlisted.chain(change.jumps.iter().cloned());
    jumps.extend(others.filter(|jump| currencies.insert(jump.after.currency)));
    jumps
}

fn price_jump(change: &Change) -> Option<Hazard> {
    let jumps = jumps(change);
    let Jump { label, before, after } = jumps.first()?;
    let address = &change.address;
    let label = if label.is_empty() { String::new() } else { format!(" ({label})") };
    let size = match after.amount {
        amount if amount.is_zero() => "it becomes free",
        amount if amount > before.amount => "tenfold or more",
        _ => "a tenth or less",
    };
    let mut subject = format!("{address}, {before} to {after}");
    if let (None, Some(pricing)) = (change.repricing.steady_interval(), &change.repricing.after) {
        subject += &format!(" {}", pricing.interval());
    }
    if jumps.len() > 1 {
        subject += &format!(
            " ({})",
            short_hash(jumps.iter().map(|it| format!("{} {}", it.before, it.after)))
        );
    }
    let message = format!("{address}{label} goes from {before} to {after}: {size}");
    Some(Hazard::new(HazardName::PriceJump, subject, message))
}

fn steep_rise(change: &Change, percent: Decimal) -> Option<Hazard> {
    if change.is_discount() || change.goes_off_sale() {
        return None;
    }
    let in_a_row = |row: &MoneyChange| {
        let (before, after) =
            row.before.zip(row.after).filter(|(old, new)| old.currency == new.currency)?;
        let is_steep = (after.amount - before.amount).saturating_mul(Decimal::ONE_HUNDRED)
            > before.amount.saturating_mul(percent);
        is_steep.then(|| Jump { label: String::new(), before, after })
    };
    let own = match change.repricing.before.as_ref().zip(change.repricing.after.as_ref()) {
        Some((old, new)) => jump::rise_in_pricing(old, new, percent),
        None => change.money.iter().find_map(in_a_row),
    };
    // The catalog does not know the tax, so it cannot show that such a rise is within the limit.
    let loses_tax = |row: &MoneyChange| {
        let (before, after) = row
            .before
            .zip(row.after)
            .filter(|_| matches!(row.tax, Some([Some(Tax::Included), _])))?;
        Some(Jump { label: "whose tax is no longer included".to_owned(), before, after })
    };
    let Jump { label, before, after } =
        own.or(change.rises.first().cloned()).or(change.money.iter().find_map(loses_tax))?;
    let (address, label) =
        (&change.address, if label.is_empty() { label } else { format!(" ({label})") });
    let all = change.money.iter().map(|row| {
        format!(
            "{:?} {:?} {:?}",
            row.before.map(|it| it.to_string()),
            row.after.map(|it| it.to_string()),
            row.interval
        )
    });
    let subject = format!("{address}, {before} to {after} ({})", short_hash(all));
    let interval = |side: &Option<Pricing>| {
        side.as_ref()
            .filter(|_| change.repricing.steady_interval().is_none())
            .map(|it| format!(" {}", it.interval()))
            .unwrap_or_default()
    };
    let (was, is) = (interval(&change.repricing.before), interval(&change.repricing.after));
    let message = format!(
        "{address}{label} goes from {before}{was} to {after}{is}: the policy allows a rise of {percent}% at most"
    );
    Some(Hazard::new(HazardName::PriceJump, subject, message))
}

/// A discount that is part of every sale moves the bill by the share that is left to pay.
fn discount_jump(change: &Change) -> Option<Hazard> {
    let (before, after) = (
        change.repricing.before.as_ref()?.percent_off?,
        change.repricing.after.as_ref()?.percent_off?,
    );
    let [paid, pays] = [before, after].map(|percent| Decimal::ONE_HUNDRED - percent);
    jump::is_tenfold(paid, pays).then(|| {
        let address = &change.address;
        let message = format!("{address} goes from {before}% to {after}% off: customers pay {pays}% of the price, not {paid}%");
        Hazard::new(HazardName::PriceJump, format!("{address}, {before} to {after} percent off"), message)
    })
}

/// Removing an object that is off sale already counts too, so there are two ways to get here.
fn mass_archive(changes: &[Change], extent: Extent) -> Option<Hazard> {
    let is_mass = |part: usize, whole: usize| {
        (whole > 0 && part >= whole) || (part >= 5 && part * 10 > whole * 3)
    };
    let removed = changes.iter().filter(|change| change.action.removes());
    let mut names: Vec<_> = removed.map(|change| change.address.to_string()).collect();
    let message = if is_mass(names.len(), extent.owned) {
        let all = count(extent.owned.max(names.len()), "object");
        format!("the plan removes {} of the {all} that this catalog manages", names.len())
    } else {
        let lost = || changes.iter().flat_map(|change| &change.off_sale);
        names = lost().map(|lost| lost.name.to_string()).collect();
        if !is_mass(names.len(), extent.on_sale) {
            return None;
        }
        let partly =
            if lost().all(|lost| lost.is_whole) { "" } else { ", wholly or in a currency" };
        format!(
            "the plan takes {} of the {} on sale off sale{partly}",
            names.len(),
            count(extent.on_sale, "object")
        )
    };
    names.sort();
    let subject = format!("{} ({})", count(names.len(), "object"), short_hash(names));
    Some(Hazard::new(HazardName::MassArchive, subject, message))
}

fn permanent_edit(change: &Change) -> Option<Hazard> {
    let (id, _) = change.permanent.first()?;
    let edits = change
        .permanent
        .iter()
        .map(|(_, edit)| format!("{} to {}", edit.path, joined(&edit.after, "")));
    let edits: Vec<_> = edits.collect();
    let message = format!(
        "{}: setting {} on {id} can never be undone{}",
        change.address,
        edits.join(" and "),
        if change.repricing.after.is_some() { ", and also applies to its subscribers" } else { "" }
    );
    let subject = format!("{} {} ({})", change.action, change.address, short_hash(edits));
    Some(Hazard::new(HazardName::Irreversible, subject, message))
}

fn irreversible(change: &Change) -> Option<Hazard> {
    let loss = change.loss.as_ref()?;
    let edits =
        change.fields.iter().map(|field| format!("{} {}", field.path, joined(&field.after, "")));
    let before = loss.of.iter().map(|(name, value)| format!("{name} {value}"));
    let subject =
        format!("{} {} ({})", change.action, change.address, short_hash(before.chain(edits)));
    let message = format!("{}: {}", change.address, loss.what);
    Some(Hazard::new(HazardName::Irreversible, subject, message))
}

/// A short hash that ties a waiver to details too long to repeat.
pub fn short_hash(details: impl IntoIterator<Item = String>) -> String {
    sha256(details)[..8].to_owned()
}
