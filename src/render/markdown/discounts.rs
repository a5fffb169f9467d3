//! The table of discounts. What is taken off a bill is not what customers pay.

use crate::offer::{Discount, Duration, Offer, Role, Scope};
use crate::plan::{Action, State};
use crate::render::escape::{table_row, text};
use crate::render::values;
use crate::render::view::ChangeView;
use crate::text::{first_few, joined};

pub const HEAD: &str = "| Discount | Change | Size | Lasts | Products | Codes | Ends |\n\
                        |---|---|---|---|---|---|---|\n";
const MAX_LISTED: usize = 8;

fn listed<T: std::fmt::Display>(items: &[T], if_none: &str) -> String {
    if items.is_empty() { if_none.to_owned() } else { first_few(items, MAX_LISTED) }
}

fn cells(offer: &Offer, discount: &Discount, state: State) -> [String; 5] {
    let object = state.find(&offer.object).expect("an offer is of an object");
    let codes = if offer.role == Role::Code { vec![object] } else { state.children(object) };
    let mut codes: Vec<_> =
        codes.iter().filter(|it| it.is_active()).filter_map(|it| it.key.as_ref()).collect();
    codes.sort();
    let limit = discount.max_redemptions.map(|times| format!("after {times} uses"));
    let ends: Vec<_> = discount.end.map(values::deadline).into_iter().chain(limit).collect();
    let (lasts, products) = match &discount.scope {
        Scope::Products(_) => {
            (discount.duration.to_string(), listed(&discount.scope.names(), "all"))
        }
        Scope::Charges { level, .. } => {
            let reach = level
                .as_ref()
                .map_or("as the tenant sets it".to_owned(), |it| format!("the whole {it}"));
            let types = joined(discount.scope.names().iter().map(|name| format!(", {name}")), "");
            let is_open = discount.duration == Duration::Forever;
            (
                if is_open {
                    "with the subscription".to_owned()
                } else {
                    discount.duration.to_string()
                },
                reach + &types,
            )
        }
    };
    let ends = if ends.is_empty() { "never".to_owned() } else { ends.join(", or ") };
    [listed(&discount.sizes(), "–"), lasts, products, listed(&codes, "none"), ends]
        .map(|cell| text(&cell))
}

/// Nothing for a code, unless it moves to a coupon with other terms.
pub fn row(shown: &ChangeView) -> Option<String> {
    let rehearsal = &shown.view.plan.rehearsal;
    let sides =
        [(shown.own.old_offer(), rehearsal.before()), (shown.own.new_offer(), rehearsal.after())];
    let [old, new] = sides.map(|(offer, state)| Some(cells(offer?, offer?.discount()?, state)));
    let [was_under, is_under] =
        [&shown.own.before, &shown.own.after].map(|side| side.as_ref().map(|it| &it.parent));
    if shown.own.role() == Some(Role::Code)
        && was_under.zip(is_under).is_none_or(|(was, is)| was == is)
    {
        return None;
    }
    let (what, shown_cells) = match (old, new) {
        (Some(old), Some(new)) => {
            let cell = |at: usize| match old[at] == new[at] {
                true => new[at].clone(),
                false => format!("{} → **{}**", old[at], new[at]),
            };
            let action = shown.change.action;
            (
                if action == Action::Replace { "replaced".to_owned() } else { action.to_string() },
                std::array::from_fn(cell),
            )
        }
        (None, new) => ("new".to_owned(), new?),
        (Some(old), None) => ("removed".to_owned(), old),
    };
    Some(table_row(&[[super::item(shown), what].as_slice(), &shown_cells].concat()))
}
