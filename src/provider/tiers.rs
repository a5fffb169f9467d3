//! The rule for tier bounds, which is the same for every provider.

use crate::catalog::{Check, Problem, Severity, Value};

/// Bounds rise, and the last tier alone is open. `at` is the path of the list, and
/// `closed_end` how bad it is when the last tier is not.
pub fn check_bounds(check: &mut Check, at: &str, tiers: &[Value], closed_end: Severity) {
    if check.is_empty_list(at) {
        check.error(at, "there are no tiers", "add at least one, ending with `up_to: inf`");
    }
    let mut previous = None;
    for (index, tier) in tiers.iter().filter_map(Value::as_record).enumerate() {
        let path = format!("{at}.{index}.up_to");
        let (bound, is_last) = (tier.number("up_to"), index + 1 == tiers.len());
        match (bound, previous) {
            (None, _) if !is_last && (check.written(&path) || check.lacks(&path)) => {
                check.error(&path, "only the last tier can be open", "give this one an `up_to`");
            }
            (Some(bound), Some(previous)) if bound <= previous => {
                let hint = format!("the tier before ends at {previous}; write a larger number");
                check.error(&path, "tiers must rise", hint);
            }
            (Some(_), _) if is_last => {
                let hint = "write `up_to: inf` here, or add a tier after this one";
                let problem = Problem::new("the last tier must have no upper end", hint);
                check.report(&path, Problem { severity: closed_end, ..problem });
            }
            _ => {}
        }
        previous = bound.or(previous);
    }
}
