//! `short-notice`.

use jiff::ToSpan;
use jiff::civil::Date;

use super::{Facts, Finding, Rule};
use crate::offer::{Charge, Offer};
use crate::plan::{Plan, Rollout, Source};
use crate::review::pairs::can_move;
use crate::text::{count, short_hash};

pub const RULE: Rule = Rule {
    name: "short-notice",
    help: "A `subscribers` block without `require_notice` makes someone liable to pay more \
        in less than \
           `policy.notice_days` from today, unless a block that is applied already did so for the \
           same amount and no later a day",
    find,
};

fn find(Facts { plan, offers, guards, .. }: Facts) -> Vec<Finding> {
    let (today, notice_days) = (plan.snapshot().today(), guards.notice_days());
    let earliest = today.saturating_add(notice_days.days());
    let finding = |rollout: &Rollout| {
        let Rollout { entry, move_on, .. } = rollout;
        let own = offers.touched.iter().find(|it| it.address == *entry)?.repricing();
        let target = own.after?;
        let is_repriced = own.before.is_some_and(|before| before != target);
        if !rollout
            .sources
            .iter()
            .any(|source| is_liable(plan, source, target, *move_on, is_repriced))
        {
            return None;
        }
        let when = match (*move_on - today).get_days() {
            ..=0 => "from their next renewal".to_owned(),
            days => format!("from {move_on}, which is in {}", count(days as usize, "day")),
        };
        let message = format!(
            "{entry}: subscribers become liable to pay more {when}. The notice is {}, so `move_on` \
             would have to be {earliest} or later",
            count(notice_days as usize, "day")
        );
        let details = target.tariffs.iter().map(|it| it.in_full()).chain([rollout.record.clone()]);
        let subject =
            format!("{entry}, {} from {move_on} ({})", target.summary(), short_hash(details));
        Some(Finding { subject, message, ..Finding::default() })
    };
    offers
        .rollouts
        .iter()
        .filter(|rollout| rollout.move_on < earliest && !rollout.requires_notice)
        .filter_map(finding)
        .collect()
}

/// Whether the move raises a bill, and by more than the one that was announced would have.
fn is_liable(
    plan: &Plan,
    source: &Source,
    target: &Charge,
    move_on: Date,
    is_repriced: bool,
) -> bool {
    let (before, after) = (plan.rehearsal.before(), plan.rehearsal.after());
    let announced = (source.announced.as_ref()).filter(|it| {
        it.is_known && it.keeps_exceptions && it.move_on <= move_on.max(before.today())
    });
    // Offline the earlier prices are not known, so any of them may be cheaper.
    let Some(price) = &source.price else { return announced.is_none() && !is_repriced };
    let (old, told) = (after.offer_of(price), announced.and_then(|it| before.offer_of(&it.target)));
    let Some(old) = old.as_ref().and_then(Offer::charge) else { return false };
    target.tariffs.iter().map(|tariff| tariff.currency).any(|currency| {
        let told = told.as_ref().and_then(Offer::charge).filter(|it| can_move(old, it, currency));
        old.period == target.period
            && target.can_exceed(old, currency) == Some(true)
            && told.and_then(|told| target.can_exceed(told, currency)) != Some(false)
    })
}
