//! The table of what customers pay.

use indexmap::{IndexMap, IndexSet};

use crate::money::{Currency, Money};
use crate::plan::{CarriedPrice, Change, MoneyChange};
use crate::render::escape::{table_row, text};
use crate::render::values;
use crate::text::joined;

pub const HEAD: &str = "| Item | Before | After | Change | Billed |\n|---|--:|--:|--:|---|\n";
/// With more currencies than this, all but the first share one row.
const MAX_CURRENCIES: usize = 3;

fn currency(row: &MoneyChange) -> Currency {
    row.after.or(row.before).expect("a row has one side at least").currency
}

/// A change's rows stay together, as one item of the page's list.
pub fn rows(change: &Change) -> Option<String> {
    let currencies: IndexSet<_> = change.money.iter().map(currency).collect();
    let first = *currencies.first()?;
    let (listed, grouped): (Vec<_>, Vec<_>) = change
        .money
        .iter()
        .partition(|row| currencies.len() <= MAX_CURRENCIES || currency(row) == first);
    let mut rows: Vec<_> = listed.into_iter().map(|row| single(change, row)).collect();
    rows.extend(grouped.first().map(|row| {
        let item = format!("{}, {} other currencies", super::item(change), currencies.len() - 1);
        table_row(&[item, "…".to_owned(), "…".to_owned(), summary(change, &grouped), billed(row)])
    }));
    Some(rows.join("\n"))
}

/// The prices that go off sale or come back with the change, each in its main currency.
pub fn carried_rows(change: &Change) -> Option<String> {
    let row = |price: &CarriedPrice| {
        let charge = text(&price.pricing.tariffs.first()?.summary());
        let [before, after, movement] = match price.comes_back {
            true => ["–".to_owned(), charge, "back on sale".to_owned()],
            false => [charge, "–".to_owned(), "off sale".to_owned()],
        };
        let item = format!("{}, {}", super::item(change), text(&price.name));
        Some(table_row(&[item, before, after, movement, text(&price.pricing.interval())]))
    };
    Some(joined(change.carried.iter().filter_map(row), "\n")).filter(|rows| !rows.is_empty())
}

fn single(change: &Change, row: &MoneyChange) -> String {
    let amount = |money: Option<Money>, side: usize| {
        let tax = row.tax.and_then(|sides| sides[side]).map(|tax| format!(", {tax}"));
        money.map_or("–".to_owned(), |money| format!("{money}{}", tax.unwrap_or_default()))
    };
    let is_amount_alone = row.label.is_empty() || row.label.ends_with("amount");
    let label = if is_amount_alone && !row.label.starts_with("application") {
        String::new()
    } else {
        format!(", {}", text(&row.label))
    };
    table_row(&[
        super::item(change) + &label,
        amount(row.before, 0),
        amount(row.after, 1),
        movement(change, row),
        billed(row),
    ])
}

fn billed(row: &MoneyChange) -> String {
    let was = row.interval_before.as_ref().map(|before| format!("{before} → ")).unwrap_or_default();
    text(&(was + row.interval.as_deref().unwrap_or("–")))
}

fn movement(change: &Change, row: &MoneyChange) -> String {
    let tax = row.tax.map(|sides| format!("**{}**", values::tax_change(sides)));
    let words = match (&row.percent, row.before, row.after) {
        _ if change.goes_off_sale() => "off sale",
        (Some(percent), ..) => {
            return joined([format!("**{percent}**")].into_iter().chain(tax), ", ");
        }
        (_, None, _) => "new",
        (_, _, None) if change.action.removes() => "off sale",
        (_, _, None) => "removed",
        _ if row.interval_before.is_some() => "new interval",
        _ if let Some(tax) = tax => return tax,
        (_, Some(before), _) if before.amount.is_zero() => "was free",
        _ => "new terms",
    };
    words.to_owned()
}

/// The range of the percentages, and by name every currency in which something else happens.
fn summary(change: &Change, rows: &[&MoneyChange]) -> String {
    let is_plain =
        |row: &&MoneyChange| row.percent.is_some() && row.tax.is_none() && !change.goes_off_sale();
    let (mut plain, others): (Vec<&MoneyChange>, Vec<_>) = rows.iter().copied().partition(is_plain);
    plain.sort_by_key(|row| {
        row.after.zip(row.before).and_then(|(new, old)| new.amount.checked_div(old.amount))
    });
    let extreme = |row: &MoneyChange| format!("{} ({})", movement(change, row), currency(row));
    let range =
        plain.first().zip(plain.last()).map(|(least, most)| match least.percent == most.percent {
            true => movement(change, least),
            false => format!("{} to {}", extreme(least), extreme(most)),
        });
    let mut by_words: IndexMap<String, IndexSet<Currency>> = IndexMap::new();
    for row in &others {
        by_words.entry(movement(change, row)).or_default().insert(currency(row));
    }
    let is_uniform = plain.is_empty() && by_words.len() == 1;
    let named = by_words.into_iter().map(|(words, currencies)| {
        if is_uniform { words } else { format!("{words} in {}", joined(currencies, ", ")) }
    });
    joined(range.into_iter().chain(named), "; ")
}
