//! What a quantity costs, line by line.

use rust_decimal::Decimal;
use serde::Serialize;

use super::style::{BOLD, FAINT, PLAIN, paint};
use super::table::align;
use crate::catalog::Address;
use crate::money::Money;
use crate::plan::tariff::{Line, as_text};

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
    let rounding = if quote.rounded == quote.total {
        String::new()
    } else {
        format!(", which rounds to {}", quote.rounded)
    };
    format!(
        "{}\n\n{lines}\n{}{rounding} {}\n",
        paint(BOLD, &format!("{} × {}", quote.address, quote.quantity)),
        paint(BOLD, &format!("Total: {} {}", quote.total, quote.interval)),
        paint(FAINT, "(list price, before discounts and tax)"),
    )
}
