//! What a reviewer should know of each `subscribers` block, judged by its sources before and after.

use indexmap::IndexSet;

use crate::offer::Offer;
use crate::plan::{Plan, Rollout};
use crate::text::first_few;

pub fn warnings(plan: &Plan, rollout: &Rollout, is_changed: bool) -> Vec<String> {
    let (before, after) = (plan.rehearsal.before(), plan.rehearsal.after());
    let Some(target) = plan.rehearsal.object_of(&rollout.entry) else { return Vec::new() };
    let (entry, offer, mut warnings) = (&rollout.entry, after.offer(target), IndexSet::new());
    let (mut crossing, mut on_sale) = (Vec::new(), Vec::new());
    for source in &rollout.sources {
        let price = source.price.as_ref().and_then(|id| after.find(id));
        if let Some(price) = price.filter(|_| is_changed) {
            crossing.extend((price.parent != target.parent).then_some(&price.id));
            let is_open = after.availability(Some(price)) == crate::offer::Availability::OnSale;
            on_sale.extend((is_open && !rollout.requires_notice).then_some(&price.id));
        }
        let Some(announced) = &source.announced else { continue };
        let holder =
            before.find(&announced.target).and_then(|it| it.key.as_deref()).unwrap_or_default();
        if !announced.keeps_exceptions && holder != entry.key {
            warnings.insert(format!(
                "the exceptions in the block of `{holder}` end: `{}` takes those subscribers \
                 without them",
                entry.key
            ));
        }
        let told = before.offer_of(&announced.target);
        let is_dearer = offer
            .as_ref()
            .and_then(Offer::charge)
            .zip(told.as_ref().and_then(Offer::charge))
            .is_some_and(|(new, told)| {
                new.tariffs.iter().any(|it| new.can_exceed(told, it.currency) == Some(true))
            });
        let what = match (
            is_dearer,
            rollout.move_on < announced.move_on && announced.move_on > before.today(),
        ) {
            (true, _) => "amount",
            (_, true) => "date",
            _ => continue,
        };
        let then = match (rollout.requires_notice, is_dearer) {
            (true, true) => "`notice` lists those customers again",
            (true, false) => "whoever is recorded as told keeps the day that they were given",
            (false, _) => "tell those customers again",
        };
        warnings.insert(format!(
            "any notice that was sent under the applied block now has an untrue {what}; {then}"
        ));
    }
    if !crossing.is_empty() {
        warnings.insert(format!(
            "subscribers of {} move to another product, so a coupon for the old product \
             alone stops applying \
             and their bills can rise by more than the amounts show",
            first_few(crossing, 5)
        ));
    }
    if !on_sale.is_empty() {
        warnings.insert(format!(
            "{} stays on sale, and whoever joins it after the notices have gone out is moved \
             without one; \
             add `require_notice: true`, or list it under `except.prices`",
            first_few(on_sale, 5)
        ));
    }
    warnings.into_iter().collect()
}
