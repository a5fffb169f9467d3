//! One edited rate can change thirty prices. The plan says that once, and not thirty times.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use rust_decimal::Decimal;

use crate::catalog::{Catalog, Value};
use crate::money::{Currency, Money};
use crate::plan::{Action, Change};
use crate::text::{count, joined};

/// The changes that follow from one currency of one conversion.
#[derive(Clone, Debug)]
pub struct Cause {
    conversion: String,
    currency: Currency,
    rate: Decimal,
    /// Known only from a base revision, as the account holds no rates.
    rate_before: Option<Decimal>,
    /// By verb and kind.
    counts: BTreeMap<(&'static str, String), usize>,
}

/// The currencies in which a change moves an amount that was there before.
fn moved_currencies(change: &Change) -> BTreeSet<Currency> {
    let amounts = |side: &Option<Value>| {
        let mut found: BTreeMap<Currency, Vec<Money>> = BTreeMap::new();
        let mut add = |leaf: &Value| {
            leaf.as_money()
                .into_iter()
                .for_each(|it| found.entry(it.currency).or_default().push(it))
        };
        side.iter().for_each(|value| value.each_leaf(&mut add));
        found
    };
    let moved = change.fields.iter().flat_map(|field| {
        let after = amounts(&field.after);
        let before = amounts(&field.before).into_iter();
        before.filter(move |(currency, old)| after.get(currency).is_some_and(|new| new != old))
    });
    moved.map(|(currency, _)| currency).collect()
}

pub fn find(catalog: &Catalog, base: Option<&Catalog>, changes: &[Change]) -> Vec<Cause> {
    let mut causes = BTreeMap::new();
    for change in changes {
        let Some(entry) = catalog.entries.get(&change.address) else { continue };
        let Some(name) = entry.fields.str("convert") else { continue };
        // If a written amount moves too, that is the reason.
        let moved = moved_currencies(change);
        for currency in moved.iter().copied().filter(|_| moved.is_subset(&entry.converted)) {
            let cause = causes.entry((name, currency)).or_insert_with(|| Cause {
                conversion: name.to_owned(),
                currency,
                rate: catalog.rate(name, currency).expect("the amount came from this rate"),
                rate_before: base.and_then(|base| base.rate(name, currency)),
                counts: BTreeMap::new(),
            });
            let verb = if matches!(change.action, Action::Replace | Action::Restore) {
                "replaces"
            } else {
                "changes"
            };
            *cause.counts.entry((verb, entry.kind.name.replace('_', " "))).or_default() += 1;
        }
    }
    causes.into_values().collect()
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { conversion, currency, rate, .. } = self;
        let effects = joined(
            self.counts
                .iter()
                .map(|((verb, kind), number)| format!("{verb} {}", count(*number, kind))),
            " and ",
        );
        match self.rate_before.filter(|before| before != rate) {
            Some(before) => write!(
                f,
                "The {currency} rate of the conversion `{conversion}` goes from {before} to \
                 {rate}, which {effects}."
            ),
            None => write!(
                f,
                "The conversion `{conversion}` gives other {currency} amounts, at a rate of \
                 {rate}, which {effects}."
            ),
        }
    }
}
