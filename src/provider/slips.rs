//! Finds the slips that real catalogs hold, in any provider's prices.

use rust_decimal::Decimal;

use crate::catalog::{Check, Entries, Entry, MONTHLY, Record, Slip, YEARLY};
use crate::money::Money;
use crate::offer::Charge;
use crate::offer::tariff::Scheme;

/// One unit of these is worth a hundred or more of any currency that has no decimals.
const STRONG: [&str; 7] = ["USD", "EUR", "GBP", "CHF", "CAD", "AUD", "SGD"];
/// Keeps the search linear. A product with more prices than this is not one plan in two periods.
const MAX_SIBLINGS: usize = 100;

/// `amount` is the path of the field that holds the main amount.
pub fn check_price(check: &mut Check, charge_of: fn(&Record) -> Charge, amount: &str) {
    if !check.fields.is_active() {
        return;
    }
    let charge = charge_of(check.fields);
    check_names(check, &charge, "price", "nickname");
    let first_amounts = charge.tariffs.iter().filter_map(|tariff| {
        tariff.amounts().into_iter().map(|(_, it)| it).find(|it| !it.amount.is_zero())
    });
    check_figures(check, &first_amounts.collect::<Vec<_>>(), amount);

    let monthly = monthly_siblings(check.entries, check.entry, &charge, &|entry| {
        Some(charge_of(&entry.fields))
    });
    for tariff in &charge.tariffs {
        let twelve = |(entry, other): &(&Entry, Charge)| {
            let month = other.tariff(tariff.currency)?.total(Decimal::ONE)?;
            Some((
                Money::new(month.amount.checked_mul(12.into())?, month.currency),
                entry.key.clone(),
            ))
        };
        let dearest = monthly.iter().filter_map(twelve).max_by_key(|(it, _)| it.amount);
        if let Some((year, (twelve, key))) = tariff.total(Decimal::ONE).zip(dearest)
            && year.amount > twelve.amount
            && !twelve.amount.is_zero()
        {
            let message = format!(
                "a year costs {year}, which is more than twelve months of `{key}` at {twelve}"
            );
            let path = path_of(check, year, amount);
            check.slip(Slip::DearYear, &path, message, "check both amounts");
        }
    }
}

/// Where the amount in that currency is written.
fn path_of(check: &Check, money: Money, main: &str) -> String {
    let paths = ["currency_options", "fixed_amount.currency_options", main]
        .map(|map| format!("{map}.{}", money.currency));
    paths.into_iter().find(|path| check.written(path)).unwrap_or(main.to_owned())
}

/// `35 JPY` beside `35.00 USD`.
pub fn check_figures(check: &mut Check, amounts: &[Money], main: &str) {
    let Some(strong) = amounts.iter().find(|it| STRONG.contains(&it.currency.code())) else {
        return;
    };
    let is_suspect = |it: &&Money| {
        it.currency.written_digits() == 0
            && it.amount.abs() < strong.amount.abs().saturating_mul(5.into())
    };
    for weak in amounts.iter().filter(is_suspect) {
        let message = format!("{weak} is worth a small part of {strong}, which stands beside it");
        check.slip(Slip::SameFigure, &path_of(check, *weak, main), message, "convert the amount");
    }
}

/// A plan's name says how often its fees are billed. Usage is often billed more often than that.
pub fn check_plan(check: &mut Check, charge_of: fn(&Record) -> Charge) {
    let billed = |price: &Entry| {
        let charge = charge_of(&price.fields);
        Charge { period: charge.billing_period.or(charge.period), billing_period: None, ..charge }
    };
    let mut fees: Vec<_> = check.entries.children(check.entry).map(billed).collect();
    fees.retain(|it| it.period.is_some() && !it.is_metered() && !it.tariffs.is_empty());
    if let Some(first) = fees.first().filter(|first| fees.iter().all(|it| it.has_period_of(first)))
    {
        check_names(check, first, "plan", "name");
    }
}

/// A forgotten `recurring` leaves a valid price.
fn check_one_time(check: &mut Check) {
    let key = check.entry.key.to_lowercase();
    let says_once =
        ["once", "one", "setup", "prepaid", "gift", "pass"].iter().any(|it| key.contains(it));
    let word = YEARLY.iter().chain(&MONTHLY).find(|word| key.contains(*word));
    if let Some(word) = word.filter(|_| !says_once && check.lacks("recurring")) {
        let message = format!("the key says `{word}`, but the price is paid once");
        check.slip(Slip::IntervalName, "", message, "add `recurring`");
    }
}

/// `0.2` for a fifth.
pub fn check_percent(check: &mut Check, field: &str) {
    if let Some(percent) =
        check.fields.number(field).filter(|it| *it > Decimal::ZERO && *it < Decimal::ONE)
    {
        let likely = (percent * Decimal::ONE_HUNDRED).normalize();
        let message = format!("this is {percent}%, which is less than one percent");
        check.slip(Slip::SmallPercent, field, message, &format!("write `{likely}` for {likely}%"));
    }
}

/// `label` is the field that names the entry besides its key.
fn check_names(check: &mut Check, charge: &Charge, noun: &str, label: &'static str) {
    let (said, meant, nouns, unit): (&[&str], &[&str], _, _) = match () {
        () if charge.is_every_months(1) => (&YEARLY, &MONTHLY, ["year", "yr"], "month"),
        () if charge.is_every_months(12) => (&MONTHLY, &YEARLY, ["month", "mo"], "year"),
        () if charge.period.is_none() && !charge.tariffs.is_empty() => {
            return check_one_time(check);
        }
        () => return,
    };
    let names = [("", "key", Some(&*check.entry.key)), (label, label, check.fields.str(label))];
    for (path, what, text) in names {
        let text = text.unwrap_or_default().to_lowercase();
        // A nickname is prose, in which "first month free" says nothing of the period.
        let last_word = text
            .rsplit(['_', '-', ' '])
            .next()
            .filter(|word| what == "key" && nouns.contains(word));
        let word = said.iter().copied().find(|word| text.contains(word)).or(last_word);
        // "Annual, billed monthly" names both.
        if let Some(word) =
            word.filter(|_| !meant.iter().any(|word| text.contains(word)) && !text.contains(unit))
        {
            let message =
                format!("the {what} says `{word}`, but the {noun} bills {}", charge.interval());
            check.slip(Slip::IntervalName, path, message, "correct the name or the interval");
        }
    }
}

/// The monthly prices beside a yearly one that sell the same thing: the one with the same name but
/// for its period, or else all that charge in the same way.
pub fn monthly_siblings<'a>(
    entries: &'a Entries,
    yearly: &Entry,
    charge: &Charge,
    charge_of: &dyn Fn(&Entry) -> Option<Charge>,
) -> Vec<(&'a Entry, Charge)> {
    if !charge.is_every_months(12) || charge.is_metered() {
        return Vec::new();
    }
    let way = |charge: &Charge| {
        charge.tariffs.first().map(|tariff| match tariff.scheme {
            Scheme::Package { size, .. } => Err(size),
            ref other => Ok(std::mem::discriminant(other)),
        })
    };
    let alike = |candidates: Vec<&'a Entry>| -> Vec<_> {
        let active = candidates.into_iter().filter(|it| it.fields.is_active());
        (active.filter_map(|it| Some((it, charge_of(it)?))))
            .filter(|(_, it)| it.is_every_months(1) && !it.is_metered() && way(it) == way(charge))
            .collect()
    };
    let namesakes = alike(entries.namesakes(yearly).take(MAX_SIBLINGS).collect());
    if !namesakes.is_empty() {
        return namesakes;
    }
    // Where a price's name is unique only in its plan, each period usually has a plan of its own.
    let plans = entries.parent_of(yearly).filter(|_| yearly.kind.key.scoped);
    let plans = plans.into_iter().flat_map(|plan| entries.siblings(plan));
    let in_plan =
        |plan: &Entry| entries.find(yearly.kind, &format!("{}/{}", plan.address.key, yearly.key));
    let siblings = entries.siblings(yearly).chain(plans.take(MAX_SIBLINGS).filter_map(in_plan));
    let siblings: Vec<_> = siblings.take(MAX_SIBLINGS + 1).collect();
    if siblings.len() > MAX_SIBLINGS { Vec::new() } else { alike(siblings) }
}
