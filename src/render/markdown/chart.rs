//! The bill against the quantity, before and after, as a Mermaid chart. Only numbers and a currency
//! code go into it, so nothing from a catalog can change what it draws.

use rust_decimal::Decimal;

use crate::offer::tariff::{Scheme, Tariff};
use crate::render::view::ChangeView;
use crate::text::joined;

const STEPS: u32 = 100;

/// For a change to tiers or packages, in the first currency that changes.
pub fn of(change: &ChangeView) -> Option<String> {
    let is_drawn = !change.bills.is_empty() && !change.goes_off_sale();
    let (old, new) = change.repricing.shared().find(|(old, new)| is_drawn && old != new)?;
    let reach = |tariff: &Tariff| match tariff.scheme {
        Scheme::Package { size, .. } => size.checked_mul(4.into()),
        _ => tariff.boundaries().into_iter().max()?.checked_mul(Decimal::new(15, 1)),
    };
    let last = reach(old).max(reach(new))?;
    // Mermaid spaces the points evenly, so the quantities have to be.
    let step = (last / Decimal::from(STEPS)).ceil();
    let count = (last / step).ceil().try_into().unwrap_or(STEPS);
    let line = |tariff: &Tariff| {
        let curve = tariff.curve();
        let bills = (0..=count)
            .map(|at| Some(curve.total(step * Decimal::from(at))?.amount.round_dp(4).normalize()));
        Some(joined(bills.collect::<Option<Vec<_>>>()?, ", "))
    };
    Some(format!(
        "{}: the bill by quantity, grey before and blue after.\n\n\
         ```mermaid\n\
         %%{{init: {{\"xyChart\": {{\"height\": 300}}, \"themeVariables\": {{\"xyChart\": \
         {{\"plotColorPalette\": \"#999999, #2f81f7\"}}}}}}}}%%\n\
         xychart-beta\n  x-axis \"Quantity\" 0 --> {}\n  y-axis \"{}\"\n  line [{}]\n  line \
         [{}]\n```",
        super::item(change),
        (step * Decimal::from(count)).normalize(),
        new.currency,
        line(old)?,
        line(new)?,
    ))
}
