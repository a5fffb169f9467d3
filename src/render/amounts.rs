//! The amounts of a price or of a pair, labelled for any format.

use super::view::View;
use crate::money::{Currency, Money};
use crate::offer::amounts::{AmountChange, Repricing, TaxChange};
use crate::offer::tariff::Part;
use crate::offer::{Bundle, Order, Period, Role};
use crate::review::{Basis, Pair};

/// One amount that appears, moves or disappears.
pub struct Amount {
    /// What the amount is for; empty for a plain price.
    pub label: String,
    pub before: Option<Money>,
    pub after: Option<Money>,
    pub percent: Option<String>,
    pub interval: String,
    /// Only when the interval changes too.
    pub interval_before: Option<String>,
    /// How often it is billed, where that is not its interval.
    pub billed: Option<Period>,
    pub tax: Option<TaxChange>,
    /// The same amount, for the same thing.
    pub is_unchanged: bool,
}

impl Amount {
    pub fn currency(&self) -> Currency {
        self.after.or(self.before).expect("an amount has one side at least").currency
    }

    /// `per month`, or `per month, billed per year`.
    pub fn period(&self) -> String {
        self.interval.clone() + &self.billed.map(|it| format!(", billed {it}")).unwrap_or_default()
    }
}

/// Those that differ, or with `all` every one.
pub fn of(repricing: Repricing, all: bool) -> Vec<Amount> {
    let Some(latest) = repricing.latest() else { return Vec::new() };
    let before = repricing.before.filter(|_| repricing.has_new_period());
    let name =
        |part: Part| if part == Part::Whole { "per unit".to_owned() } else { part.to_string() };
    let amount = |row: AmountChange| Amount {
        label: match row.was_for {
            Some(was) => format!("{} (was {})", name(row.part), name(was)),
            None => row.part.to_string(),
        },
        before: row.before,
        after: row.after,
        percent: row.percent,
        interval: Period::describe(latest.period),
        interval_before: before.map(|charge| Period::describe(charge.period)),
        billed: latest.billing_period,
        tax: row.tax,
        is_unchanged: row.before == row.after
            && row.was_for.is_none()
            && repricing.is_billed_alike(),
    };
    repricing.amounts(all).into_iter().map(amount).collect()
}

/// In the currencies in which it is paired. A pair under another key is shown even if it is equal.
pub fn of_pair(pair: &Pair) -> Vec<Amount> {
    let is_new_key = matches!(pair.basis, Basis::Successor(_) | Basis::Move { .. });
    if let Some((old, new)) = pair.before.bundle().zip(pair.after.bundle()) {
        let all = pair.currencies.iter().flat_map(|currency| totals(old, new, *currency));
        return all
            .filter(|it| is_new_key || it.before != it.after || it.interval_before.is_some())
            .collect();
    }
    let repricing = Repricing { before: pair.before.charge(), after: pair.after.charge() };
    let mut amounts = of(repricing, is_new_key);
    amounts.retain(|amount| pair.currencies.contains(&amount.currency()));
    amounts
}

/// What a buyer pays for all of a bundle, period by period.
fn totals(old: &Bundle, new: &Bundle, currency: Currency) -> Vec<Amount> {
    let [mut old, new] =
        [old, new].map(|bundle| Vec::from_iter(bundle.totals(currency, &Order::new())));
    let amount = |period, before: Option<Money>, after: Option<Money>| Amount {
        label: String::new(),
        percent: before
            .zip(after)
            .filter(|(old, new)| old != new)
            .and_then(|(old, new)| old.percent_to(&new)),
        before,
        after,
        interval: Period::describe(period),
        interval_before: None,
        billed: None,
        tax: None,
        is_unchanged: before == after,
    };
    let is_same =
        |a: Option<Period>, b: Option<Period>| a.map(Period::canonical) == b.map(Period::canonical);
    if let ([(was, before)], [(is, after)]) = (&old[..], &new[..])
        && !is_same(*was, *is)
    {
        let interval_before = Some(Period::describe(*was));
        return vec![Amount {
            percent: None,
            interval_before,
            ..amount(*is, Some(*before), Some(*after))
        }];
    }
    let mut amounts = Vec::new();
    for (period, after) in new {
        let before = old.iter().position(|(it, _)| is_same(*it, period)).map(|at| old.remove(at).1);
        amounts.push(amount(period, before, Some(after)));
    }
    amounts.extend(old.into_iter().map(|(period, before)| amount(period, Some(before), None)));
    amounts
}

/// What a pair compares, for a line beside the change that it is shown with.
pub fn lead(view: View, pair: &Pair, change: usize) -> String {
    let touched = &view.review.offers.touched;
    let whose =
        if pair.to == change { String::new() } else { format!("{}, ", touched[pair.to].address) };
    let what = match &pair.basis {
        Basis::Key if pair.after.role == Role::DefaultPrice => "its default price".to_owned(),
        Basis::Key if pair.after.bundle().is_some() => "in all".to_owned(),
        Basis::Key => "its amount".to_owned(),
        Basis::FormerKey => format!("against {}, which had the key", pair.before.object.id),
        Basis::Successor(from) => format!("in place of {}", touched[*from].address),
        Basis::Move { source, move_on } => {
            format!("for subscribers who move from {source}, from {move_on}")
        }
    };
    whose + &what
}
