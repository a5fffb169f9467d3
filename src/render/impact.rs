//! Who is on a retired price, in sentences.

use crate::subscribers::{Impact, LeftBehind};
use crate::text::count;

pub const LIST_PRICE: &str = "revenue is at list price, before discounts and tax";

pub fn sentences(impact: &Impact) -> Vec<String> {
    let Impact { price, subscriptions, at_least, .. } = impact;
    if *subscriptions == 0 && !at_least {
        return vec![format!("no subscription is on {price}")];
    }
    let floor = if *at_least { "at least " } else { "" };
    let units = impact.units.map(|units| format!(" ({floor}{})", count(units as usize, "unit")));
    let outlook = impact.moves.map_or("each keeps its current amount".to_owned(), |it| {
        if *at_least {
            return format!(
                "from {}: who moves and who is excepted was not counted; `migrate` lists them all",
                it.move_on
            );
        }
        format!(
            "from {}: {} to move, {} excepted, {} that cannot move",
            it.move_on, it.moving, it.excepted, it.cannot_move
        )
    });
    let (number, units) = (count(*subscriptions, "subscription"), units.unwrap_or_default());
    let mut sentences = vec![format!("{floor}{number}{units} on {price}; {outlook}")];
    if impact.units.is_none() {
        sentences.push("metered usage: no revenue estimate".to_owned());
    }
    let when = if impact.moves.is_some() { "after the moves" } else { "if moved" };
    let scope = if *at_least { " of those read" } else { "" };
    for revenue in &impact.revenue {
        let outlook = revenue.if_moved.zip(revenue.change);
        let outlook =
            outlook.map(|(moved, change)| format!(" → {moved} {when} ({})", change.signed()));
        sentences.push(format!(
            "monthly recurring revenue{scope} {}{}",
            revenue.now,
            outlook.unwrap_or_default()
        ));
    }
    sentences.extend((!impact.revenue.is_empty()).then(|| LIST_PRICE.to_owned()));
    sentences
}

pub fn left_behind(
    LeftBehind { key, price, charge, subscriptions, at_least }: &LeftBehind,
) -> String {
    let (floor, number) =
        (if *at_least { "at least " } else { "" }, count(*subscriptions, "subscription"));
    format!(
        "left behind: {floor}{number} on the archived {price} ({}), which no block covers; \
         to move them, add \
         `from: [{price}]` to the block of {key}",
        charge.summary()
    )
}
