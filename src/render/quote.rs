//! What a quantity costs, line by line.

use rust_decimal::Decimal;
use serde::Serialize;

use super::style::{BOLD, FAINT, PLAIN, paint};
use super::table::align;
use crate::catalog::Address;
use crate::money::Money;
use crate::offer::tariff::{Line, as_text};
use crate::text::joined;

#[derive(Serialize)]
pub struct Quote<'a> {
    pub format_version: u64,
    #[serde(flatten, serialize_with = "kind_and_key")]
    pub address: &'a Address,
    #[serde(serialize_with = "as_text")]
    pub quantity: Decimal,
    pub interval: String,
    pub lines: Vec<Line>,
    /// Exact, so it may hold a fraction of a minor unit.
    pub total: Money,
    pub rounded: Money,
    /// Of a plan: what is billed at each interval. The members above repeat the first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub totals: Vec<Total>,
}

#[derive(Serialize)]
pub struct Total {
    pub interval: String,
    pub total: Money,
    pub rounded: Money,
}

fn kind_and_key<S: serde::Serializer>(address: &Address, serializer: S) -> Result<S::Ok, S::Error> {
    crate::plan::format::StoredAddress::from(address).serialize(serializer)
}

pub fn text(quote: &Quote) -> String {
    let row = |line: &Line| {
        let cells = [
            line.label.clone(),
            format!("{} × {}", line.quantity.normalize(), line.rate),
            format!("= {}", line.amount),
        ];
        cells.map(|text| (PLAIN, text)).to_vec()
    };
    let lines: String = align(&quote.lines.iter().map(row).collect::<Vec<_>>())
        .iter()
        .map(|line| format!("    {line}\n"))
        .collect();
    let total = |total: Money, rounded: Money, interval: &str| {
        let rounding =
            if rounded == total { String::new() } else { format!(", which rounds to {rounded}") };
        paint(BOLD, &format!("Total: {total} {interval}")) + &rounding
    };
    let others = quote.totals.iter().skip(1).map(|it| total(it.total, it.rounded, &it.interval));
    let totals = joined(
        [total(quote.total, quote.rounded, &quote.interval)].into_iter().chain(others),
        "\n",
    );
    let caveat = match quote.totals.is_empty() {
        true => "(list price, before discounts and tax)",
        false => "(list price with the plan's own discounts, before tax)",
    };
    let heading = paint(BOLD, &format!("{} × {}", quote.address, quote.quantity));
    format!("{heading}\n\n{lines}\n{totals} {}\n", paint(FAINT, caveat))
}
