//! The table of what customers pay.

use foldhash::HashMap;
use indexmap::{IndexMap, IndexSet};

use crate::money::{Currency, Money};
use crate::offer::{Availability, Role, Tax, TaxRate, Terms};
use crate::render::amounts::{self, Amount};
use crate::render::escape::{table_row, text};
use crate::render::values;
use crate::render::view::{ChangeView, View};
use crate::review::{Basis, Pair, Touched};
use crate::text::{first_few, joined};

pub const HEAD: &str = "| Item | Before | After | Change | Billed |\n|---|--:|--:|--:|---|\n";
/// With more currencies than this, all but the first share one row.
const MAX_CURRENCIES: usize = 3;

/// The currencies in which each of the touched has a successor or a predecessor under another key.
/// The pair's row stands for both.
pub struct Succeeded {
    leaving: HashMap<usize, Vec<Currency>>,
    arriving: HashMap<usize, Vec<Currency>>,
}

impl Succeeded {
    pub fn new(view: View) -> Self {
        let (mut leaving, mut arriving) =
            (HashMap::<_, Vec<_>>::default(), HashMap::<_, Vec<_>>::default());
        for pair in &view.review.offers.pairs {
            if let Basis::Successor(from) = pair.basis {
                leaving.entry(from).or_default().extend(&pair.currencies);
                arriving.entry(pair.to).or_default().extend(&pair.currencies);
            }
        }
        Self { leaving, arriving }
    }

    fn leaves(&self, at: usize, currency: Currency) -> bool {
        self.leaving.get(&at).is_some_and(|all| all.contains(&currency))
    }

    fn arrives(&self, at: usize, currency: Currency) -> bool {
        self.arriving.get(&at).is_some_and(|all| all.contains(&currency))
    }

    pub fn has(&self, at: usize) -> bool {
        self.leaving.contains_key(&at)
    }
}

/// A change's rows stay together, as one item of the page's list.
pub fn rows(shown: &ChangeView, succeeded: &Succeeded) -> Option<String> {
    let (view, at) = (shown.view, shown.at);
    let own = shown.amounts.iter().filter(|it| {
        let arrives = it.before.is_none() && succeeded.arrives(at, it.currency());
        !arrives && !succeeded.leaves(at, it.currency())
    });
    let verb = Verbs {
        goes_off_sale: shown.goes_off_sale(),
        is_removed: shown.change.action.removes(),
        if_equal: "",
    };
    let mut rows = amount_rows(&super::item(shown), &own.collect::<Vec<_>>(), verb);
    if shown.amounts.is_empty() && shown.goes_off_sale() {
        rows.extend(switched(view, at, succeeded));
    }
    for pair in shown.other_pairs() {
        let if_equal = if matches!(pair.basis, Basis::Move { .. }) { "none" } else { "new key" };
        let amounts = amounts::of_pair(pair);
        let verbs = Verbs { goes_off_sale: false, is_removed: false, if_equal };
        rows.extend(amount_rows(
            &pair_item(view, pair),
            &amounts.iter().collect::<Vec<_>>(),
            verbs,
        ));
    }
    rows.extend(shown.pairs().filter_map(|pair| tax_rate(view, pair)));
    let mut followers: Vec<_> =
        shown.remarks.followers.iter().filter_map(|at| switched(view, *at, succeeded)).collect();
    followers.sort();
    rows.extend(followers);
    (!rows.is_empty()).then(|| rows.join("\n"))
}

/// How to say what has no percentage.
#[derive(Clone, Copy)]
struct Verbs {
    goes_off_sale: bool,
    is_removed: bool,
    if_equal: &'static str,
}

fn amount_rows(item: &str, amounts: &[&Amount], verbs: Verbs) -> Vec<String> {
    let currencies: IndexSet<_> = amounts.iter().map(|it| it.currency()).collect();
    let is_listed =
        |row: &&Amount| currencies.len() <= MAX_CURRENCIES || row.currency() == currencies[0];
    let (listed, grouped): (Vec<&Amount>, Vec<_>) = amounts.iter().copied().partition(is_listed);
    let mut rows: Vec<_> = listed.into_iter().map(|row| single(item, row, verbs)).collect();
    rows.extend(grouped.first().map(|row| {
        let item = format!("{item}, {} other currencies", currencies.len() - 1);
        let side = |side: fn(&Amount) -> Option<Money>| match first_few(
            grouped.iter().filter_map(|it| side(it)),
            2,
        ) {
            none if none.is_empty() => "–".to_owned(),
            some => some,
        };
        table_row(&[
            item,
            side(|it| it.before),
            side(|it| it.after),
            summary(&grouped, verbs),
            billed(row),
        ])
    }));
    rows
}

/// `Pro (m → m2)`.
fn pair_item(view: View, pair: &Pair) -> String {
    let touched = &view.review.offers.touched;
    let key = super::key(&touched[pair.to]);
    let (key, what) = match &pair.basis {
        Basis::Successor(from) => (
            format!("{} → {}", super::key(&touched[*from]), touched[pair.to].address.key),
            String::new(),
        ),
        Basis::Move { source, .. } => (key, format!(", for subscribers who move from {source}")),
        Basis::FormerKey => (key, ", against the price that had its key".to_owned()),
        Basis::Key => (key, String::new()),
    };
    let role = match pair.after.role {
        Role::Plan => ", all its prices",
        Role::DefaultPrice => ", its default price",
        _ => "",
    };
    super::titled(view, &touched[pair.to], &key) + &text(role) + &text(&what)
}

fn tax_rate(view: View, pair: &Pair) -> Option<String> {
    let (Terms::TaxRate(old), Terms::TaxRate(new)) = (&pair.before.terms, &pair.after.terms) else {
        return None;
    };
    let cell = |rate: &TaxRate| format!("{}%, {}", rate.percent.normalize(), rate.tax.behavior());
    let change = if old == new { "new key" } else { "new rate" };
    let is_news = old != new || pair.basis != Basis::Key;
    is_news.then(|| {
        table_row(&[pair_item(view, pair), cell(old), cell(new), change.to_owned(), "–".to_owned()])
    })
}

/// A price that goes off sale or comes back with its amounts as they are, in its main currency.
fn switched(view: View, at: usize, succeeded: &Succeeded) -> Option<String> {
    let (price, today): (&Touched, _) =
        (&view.review.offers.touched[at], view.plan.snapshot().today());
    let charge = price.repricing().latest()?;
    let tariff = charge
        .tariffs
        .iter()
        .find(|it| !succeeded.leaves(at, it.currency) && !succeeded.arrives(at, it.currency))?;
    let (amount, none) = (text(&tariff.summary()), "–".to_owned());
    let was_off = price.old_days().availability(today) == Availability::OffSale;
    let [before, after, movement] = match price.new_days().end(today) {
        _ if price.goes_off_sale(today) => [amount, none, "off sale".to_owned()],
        _ if was_off && price.arrives(today) => [none, amount, "back on sale".to_owned()],
        Some(end) if price.leaves(today) => [amount, none, format!("off sale from {end}")],
        _ => return None,
    };
    let item = super::titled(view, price, &super::key(price));
    Some(table_row(&[item, before, after, movement, text(&charge.interval())]))
}

fn single(item: &str, row: &Amount, verbs: Verbs) -> String {
    let amount = |money: Option<Money>, tax: Option<Tax>| {
        let tax = tax.map(|tax| format!(", {tax}")).unwrap_or_default();
        money.map_or("–".to_owned(), |money| format!("{money}{tax}"))
    };
    let label =
        if row.label.is_empty() { String::new() } else { format!(", {}", text(&row.label)) };
    table_row(&[
        format!("{item}{label}"),
        amount(row.before, row.tax.and_then(|tax| tax.before)),
        amount(row.after, row.tax.and_then(|tax| tax.after)),
        movement(row, verbs),
        billed(row),
    ])
}

fn billed(row: &Amount) -> String {
    let was = row.interval_before.as_ref().map(|before| format!("{before} → ")).unwrap_or_default();
    text(&(was + &row.period()))
}

fn movement(row: &Amount, verbs: Verbs) -> String {
    let tax = row.tax.map(|sides| format!("**{}**", values::tax_change(sides)));
    let words = match (&row.percent, row.before, row.after) {
        _ if verbs.goes_off_sale => "off sale",
        (Some(percent), ..) => {
            return joined([format!("**{percent}**")].into_iter().chain(tax), ", ");
        }
        (_, None, _) => "new",
        (_, _, None) if verbs.is_removed => "off sale",
        (_, _, None) => "removed",
        _ if row.interval_before.is_some() => "new interval",
        _ if let Some(tax) = tax => return tax,
        _ if row.is_unchanged && !verbs.if_equal.is_empty() => verbs.if_equal,
        (_, Some(before), _) if before.amount.is_zero() => "was free",
        _ => "new terms",
    };
    words.to_owned()
}

/// The range of the percentages, and by name every currency in which something else happens.
fn summary(rows: &[&Amount], verbs: Verbs) -> String {
    let is_plain =
        |row: &&Amount| row.percent.is_some() && row.tax.is_none() && !verbs.goes_off_sale;
    let (mut plain, others): (Vec<&Amount>, Vec<_>) = rows.iter().copied().partition(is_plain);
    plain.sort_by_key(|row| {
        row.after.zip(row.before).and_then(|(new, old)| new.amount.checked_div(old.amount))
    });
    let extreme = |row: &Amount| format!("{} ({})", movement(row, verbs), row.currency());
    let range =
        plain.first().zip(plain.last()).map(|(least, most)| match least.percent == most.percent {
            true => movement(least, verbs),
            false => format!("{} to {}", extreme(least), extreme(most)),
        });
    let mut by_words: IndexMap<String, IndexSet<Currency>> = IndexMap::new();
    for row in &others {
        by_words.entry(movement(row, verbs)).or_default().insert(row.currency());
    }
    let is_uniform = plain.is_empty() && by_words.len() == 1;
    let named = by_words.into_iter().map(|(words, currencies)| {
        if is_uniform { words } else { format!("{words} in {}", joined(currencies, ", ")) }
    });
    joined(range.into_iter().chain(named), "; ")
}
