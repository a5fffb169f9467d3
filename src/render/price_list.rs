//! A price list for a spreadsheet: one row for each price, currency and tier.

use foldhash::HashMap;

use super::export::Exported;
use crate::catalog::Catalog;
use crate::money::Money;
use crate::offer::tariff::{Scheme, Tariff};
use crate::offer::{Charge, Counting, Discount, Period, Role, Terms};

pub(super) const COLUMNS: [&str; 20] = [
    "product",
    "name",
    "price",
    "id",
    "active",
    "interval",
    "interval_count",
    "metered",
    "currency",
    "tax_behavior",
    "tiers_mode",
    "up_to",
    "package_size",
    "unit_amount",
    "flat_amount",
    "billing_interval",
    "billing_interval_count",
    "included_units",
    "percent_off",
    "amount_off",
];

/// By their columns.
type Cells = Vec<(&'static str, Option<String>)>;

pub fn csv(catalog: &Catalog, exported: &[Exported]) -> String {
    let names: HashMap<_, _> =
        exported.iter().map(|it| (&it.entry.address, it.fields.str("name"))).collect();
    let mut rows = Vec::new();
    for item in exported {
        let Some(offer) =
            item.offer.as_ref().filter(|it| matches!(it.role, Role::Price | Role::PlanPrice))
        else {
            continue;
        };
        let top =
            std::iter::successors(item.parent, |entry| catalog.entries.parent_of(entry)).last();
        let top = top.expect("a price has a product");
        let lead: Cells = vec![
            ("product", Some(top.key.clone())),
            ("name", names.get(&top.address).copied().flatten().map(str::to_owned)),
            ("price", Some(item.entry.address.key.clone())),
            ("id", item.id.map(str::to_owned)),
            ("active", Some(item.is_on_sale.to_string())),
            ("metered", Some(offer.charge().is_some_and(Charge::is_metered).to_string())),
        ];
        let terms = match &offer.terms {
            Terms::Charge(charge) => of_charge(charge),
            Terms::Discount(discount) => of_discount(discount),
            _ => Vec::new(),
        };
        for cells in terms {
            let cell =
                |column: &str| lead.iter().chain(&cells).find(|it| it.0 == column)?.1.clone();
            rows.push(COLUMNS.iter().map(|column| cell(column).unwrap_or_default()).collect());
        }
    }
    super::spreadsheet::csv(&COLUMNS, rows.into_iter())
}

fn period([interval, count]: [&'static str; 2], period: Option<Period>) -> Cells {
    vec![
        (interval, period.map(|it| it.interval.name().to_owned())),
        (count, period.map(|it| it.count.to_string())),
    ]
}

fn of_charge(charge: &Charge) -> Vec<Cells> {
    let shared = [
        period(["interval", "interval_count"], charge.period),
        period(["billing_interval", "billing_interval_count"], charge.billing_period),
        vec![("included_units", charge.included_units.map(|units| units.to_string()))],
    ]
    .concat();
    let in_currency = |tariff: &Tariff| {
        let tax = charge.tax(tariff.currency).map(|tax| tax.behavior().to_owned());
        let currency = vec![("currency", Some(tariff.currency.to_string())), ("tax_behavior", tax)];
        let rows = amounts(tariff, charge.unit.counting).into_iter();
        rows.map(|row| [&shared[..], &currency, &row].concat()).collect::<Vec<_>>()
    };
    let rows: Vec<_> = charge.tariffs.iter().flat_map(in_currency).collect();
    if rows.is_empty() { vec![shared] } else { rows }
}

fn amounts(tariff: &Tariff, counting: Counting) -> Vec<Cells> {
    let figure = |amount: Option<Money>| amount.map(|amount| amount.figure());
    let peak = if counting == Counting::Peak { "high_watermark_" } else { "" };
    let mode = match tariff.scheme {
        Scheme::Flat(amount) => return vec![vec![("flat_amount", figure(Some(amount)))]],
        Scheme::PerUnit(amount) => return vec![vec![("unit_amount", figure(Some(amount)))]],
        Scheme::Package { amount, size, .. } => {
            return vec![vec![
                ("unit_amount", figure(Some(amount))),
                ("package_size", Some(size.to_string())),
            ]];
        }
        Scheme::Chosen { .. } => return vec![Vec::new()],
        Scheme::Graduated(_) => "graduated",
        Scheme::Volume(_) => "volume",
    };
    let tiers = tariff.tiers().iter().map(|tier| {
        vec![
            ("tiers_mode", Some(format!("{peak}{mode}"))),
            ("up_to", tier.up_to.map(|end| end.normalize().to_string())),
            ("unit_amount", figure(tier.unit)),
            ("flat_amount", figure(tier.flat)),
        ]
    });
    tiers.collect()
}

fn of_discount(discount: &Discount) -> Vec<Cells> {
    let percent =
        discount.percent().map(|it| vec![("percent_off", Some(it.normalize().to_string()))]);
    let amount = |it: &Money| {
        vec![("currency", Some(it.currency.to_string())), ("amount_off", Some(it.figure()))]
    };
    let shared = period(["interval", "interval_count"], discount.period());
    let rows = percent.into_iter().chain(discount.amounts().iter().map(amount));
    rows.map(|row| [row, shared.clone()].concat()).collect()
}
