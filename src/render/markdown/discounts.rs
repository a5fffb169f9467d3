//! The table of discounts. What is taken off a bill is not what customers pay.

use crate::plan::{Action, Change, Discount};
use crate::render::escape::{table_row, text};
use crate::render::values;
use crate::text::{first_few, joined};

pub const HEAD: &str = "| Discount | Change | Size | Lasts | Products | Codes | Ends |\n|---|---|---|---|---|---|---|\n";
const MAX_LISTED: usize = 8;

fn listed(items: &[String], if_none: &str) -> String {
    if items.is_empty() { if_none.to_owned() } else { first_few(items, MAX_LISTED) }
}

fn cells(discount: &Discount) -> [String; 5] {
    let ends = discount.end.map(values::deadline).into_iter().chain(discount.limit.clone());
    let ends =
        Some(joined(ends, ", or ")).filter(|it| !it.is_empty()).unwrap_or("never".to_owned());
    [
        listed(&discount.sizes, "–"),
        discount.duration.clone(),
        listed(&discount.products, "all"),
        listed(&discount.codes, "none"),
        ends,
    ]
    .map(|cell| text(&cell))
}

pub fn row(change: &Change) -> Option<String> {
    let [old, new] = change.discount.each_ref().map(|side| side.as_deref().map(cells));
    let (what, shown) = match (old, new) {
        (Some(old), Some(new)) => {
            let cell = |at: usize| {
                if old[at] == new[at] {
                    new[at].clone()
                } else {
                    format!("{} → **{}**", old[at], new[at])
                }
            };
            (
                if change.action == Action::Replace {
                    "replaced".to_owned()
                } else {
                    change.action.to_string()
                },
                std::array::from_fn(cell),
            )
        }
        (None, new) => ("new".to_owned(), new?),
        (Some(old), None) => ("removed".to_owned(), old),
    };
    Some(table_row(&[[super::item(change), what].as_slice(), &shown].concat()))
}
