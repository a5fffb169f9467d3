//! `new-destination`.

use super::{Facts, Finding, Rule};
use crate::offer::Availability;
use crate::plan::State;
use crate::review::touched::Side;
use crate::text::joined;

pub const RULE: Rule = Rule {
    name: "new-destination",
    help: "Customers' data or money would go somewhere new: to a webhook endpoint's `url`, \
        or to the \
           account in a payment link's `transfer_data` or `on_behalf_of`",
    find,
};

fn find(Facts { plan, offers, .. }: Facts) -> Vec<Finding> {
    // An object that does not work sends nothing anywhere, so bringing it back is a new
    // destination.
    let destinations = |state: State, side: &Option<Side>| {
        let side =
            side.as_ref().filter(|it| it.days.availability(state.today()) == Availability::OnSale);
        side.and_then(|it| state.find(&it.object))
            .map(|it| state.destinations(it))
            .unwrap_or_default()
    };
    let mut findings = Vec::new();
    for entry in &offers.touched[..plan.changes.len()] {
        let new = destinations(plan.rehearsal.after(), &entry.after);
        if new.is_empty() {
            continue;
        }
        let old = destinations(plan.rehearsal.before(), &entry.before);
        for destination in new.iter().filter(|destination| !old.contains(destination)) {
            let subject =
                format!("{} {} {}", entry.address, destination.action, destination.target);
            let replaced = old.iter().filter(|it| it.action == destination.action);
            let message = subject.clone()
                + &joined(replaced.map(|it| format!(", in place of {}", it.target)), "");
            findings.push(Finding { subject, message, ..Finding::default() });
        }
    }
    findings
}
