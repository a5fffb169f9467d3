//! What a reviewer should know about each change, short of a hazard.

use foldhash::{HashMap, HashSet};
use rust_decimal::Decimal;

use super::hazards::Facts;
use super::links::{UrlChange, url_change};
use super::touched::{Reason, Retired, retired};
use super::{Pair, Touched, blocks};
use crate::catalog::{Catalog, Problem, Slip};
use crate::money::Money;
use crate::offer::compare::Effect;
use crate::offer::{Availability, Charge, Days, Offer, Role};
use crate::plan::{Action, Plan, Referrer, Rollout};
use crate::text::{count, first_few, joined};

/// More than this many links or portals are counted, and not named one by one.
const MAX_NAMED: usize = 3;

#[derive(Default)]
pub struct Remarks {
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    pub retired: Vec<Retired>,
    pub url: Option<UrlChange>,
    /// The positions of the pairs that are shown with the change.
    pub pairs: Vec<usize>,
    /// The positions of what has no change of its own, and is touched by this one.
    pub followers: Vec<usize>,
}

pub fn of(facts: Facts) -> Vec<Remarks> {
    let Facts { plan, offers, effects, .. } = facts;
    let mut all: Vec<_> = (0..plan.changes.len())
        .map(|at| Remarks {
            retired: retired(plan, at),
            url: url_change(plan, at),
            ..Remarks::default()
        })
        .collect();
    for (at, touched) in offers.touched.iter().enumerate() {
        if let Reason::Follows(change) = touched.reason {
            all[change].followers.push(at);
        }
    }
    for (at, pair) in offers.pairs.iter().enumerate() {
        // A block with no change of its own takes subscribers because of some other change.
        let remarks = &mut all[offers.touched[pair.to].change().unwrap_or_default()];
        remarks.pairs.push(at);
        if !pair.only_follows {
            remarks.warnings.extend(effects[at].iter().filter_map(|effect| warning(pair, effect)));
            remarks.warnings.extend(new_discount(pair, &offers.touched[pair.to]));
        }
    }
    let positions: HashMap<_, _> = plan
        .changes
        .iter()
        .enumerate()
        .filter(|_| !offers.rollouts.is_empty())
        .map(|(at, it)| (&it.address, at))
        .collect();
    for rollout in &offers.rollouts {
        let own = positions.get(&rollout.entry);
        all[own.copied().unwrap_or_default()].warnings.extend(blocks::warnings(
            plan,
            rollout,
            own.is_some(),
        ));
    }
    let rollouts: HashMap<_, _> = offers.rollouts.iter().map(|it| (&it.entry, it)).collect();
    let retired_ids: HashSet<_> =
        all.iter().flat_map(|it| &it.retired).map(|it| it.id.clone()).collect();
    for (at, remarks) in all.iter_mut().enumerate() {
        let (change, own) = (&plan.changes[at], &offers.touched[at]);
        let followers: Vec<_> = remarks.followers.iter().map(|at| &offers.touched[*at]).collect();
        remarks.warnings.extend(lost_currencies(own));
        remarks.warnings.extend(own.repricing().cliffs().into_iter().map(|(end, fewer, more)| {
            format!(
                "buying more costs less: {end} units cost {fewer}, but {} cost {more}",
                end + Decimal::ONE
            )
        }));
        let slip = lone_rise(facts.guards, plan, own);
        remarks.warnings.extend(slip.map(|slip| format!("{} ({})", slip.message, slip.hint)));
        let left = left_behind(facts, at, remarks, &followers, &retired_ids);
        remarks.warnings.extend(left);
        remarks.notes.extend(rollouts.get(&change.address).and_then(|it| how_they_move(it, own)));
        remarks.notes.extend(who_pays(plan, at, own).map(str::to_owned));
        remarks.notes.extend(with_it(plan, &followers));
    }
    all
}

fn warning(pair: &Pair, effect: &Effect) -> Option<String> {
    let price = |offer: &'_ Offer| {
        let first =
            || Some(offer.bundle()?.charges().find(|(_, it)| it.period.is_some())?.1.clone());
        offer
            .charge()
            .cloned()
            .or_else(first)
            .or_else(|| Some(offer.bundle()?.charges().next()?.1.clone()))
    };
    if !matches!(effect, Effect::NewPeriod | Effect::NewScheme) {
        return None;
    }
    let (old, new) = (price(&pair.before)?, price(&pair.after)?);
    let tariffs = pair.currencies.first().and_then(|it| old.tariff(*it).zip(new.tariff(*it)));
    if *effect == Effect::NewScheme {
        let (was, is) = tariffs?;
        let unit = new.unit.name.as_ref().filter(|_| old.unit.name.is_none());
        let unit = unit.map(|name| format!(", counted in {name}")).unwrap_or_default();
        return Some(format!(
            "charged {}{unit}; no longer {}",
            is.scheme.manner(),
            was.scheme.manner()
        ));
    }
    let monthly = |charge: &Charge, bill: Option<Money>| {
        let amount = charge.period.filter(|_| !charge.is_metered())?.monthly(bill?.amount)?;
        Some(Money::new(amount, bill?.currency).rounded())
    };
    let worth = tariffs.filter(|_| pair.after.role != Role::Plan).and_then(|(was, is)| {
        let (was, is) =
            (monthly(&old, was.total(Decimal::ONE))?, monthly(&new, is.total(Decimal::ONE))?);
        Some(format!("; a month goes from {was} to {is} ({})", was.percent_to(&is)?))
    });
    Some(format!(
        "billed {}, no longer {}{}",
        new.interval(),
        old.interval(),
        worth.unwrap_or_default()
    ))
}

/// Customers hold a code, and not its coupon.
fn new_discount(pair: &Pair, code: &Touched) -> Option<String> {
    let [was_under, is_under] =
        [&code.before, &code.after].map(|side| side.as_ref().map(|it| &it.parent));
    let (old, new) = pair.before.discount().zip(pair.after.discount())?;
    let [was, is] = [old, new].map(|it| format!("{} ({})", it.sizes().join(" or "), it.duration));
    (pair.after.role == Role::Code && was_under != is_under && was != is)
        .then(|| format!("this code will take off {is}, no longer {was}"))
}

fn lost_currencies(own: &Touched) -> Option<String> {
    let (old, new) = own.repricing().both().filter(|(_, new)| !new.tariffs.is_empty())?;
    let had = old.tariffs.iter().map(|tariff| tariff.currency);
    let lost = joined(had.filter(|currency| new.tariff(*currency).is_none()), ", ");
    (!lost.is_empty()).then(|| format!("it will no longer be sold in {lost}"))
}

/// A slip that only the amounts before the change can show.
pub fn lone_rise(catalog: &Catalog, plan: &Plan, own: &Touched) -> Option<Problem> {
    let currency =
        own.repricing().lone_rise().filter(|_| !own.goes_off_sale(plan.snapshot().today()))?;
    let entry = catalog.entries.get(&own.address).filter(|it| !it.converted.contains(&currency))?;
    let message =
        format!("the amount in {currency} rises, while its other currencies stay as they are");
    Slip::LoneCurrency.warning(entry, message, "raise them too")
}

/// What a block will do, for the plan that first shows it.
fn how_they_move(rollout: &Rollout, own: &Touched) -> Option<String> {
    let (charge, move_on) = (own.repricing().after.filter(|_| rollout.is_edited)?, rollout.move_on);
    let condition = if rollout.requires_notice {
        ", and to a dearer price only once its notice is recorded"
    } else {
        ""
    };
    Some(if charge.is_usage_in_steps() {
        "apply moves nobody, and neither will `migrate`: tiers and packages could start \
         again at a move"
            .to_owned()
    } else if charge.is_metered() {
        format!(
            "apply moves nobody; `migrate` moves each subscriber on {move_on} or its first \
             run after \
             that, in the middle of a period{condition}"
        )
    } else {
        format!(
            "apply moves nobody; `migrate` moves each subscriber at its first renewal on or after \
             {move_on}{condition}"
        )
    })
}

/// For a plan that subscribers may be on already.
fn who_pays(plan: &Plan, at: usize, own: &Touched) -> Option<&'static str> {
    let (words, new) = (plan.rehearsal.model.who_pays()?, own.new_offer()?);
    let parent = own.after.as_ref()?.parent.as_ref().filter(|_| new.role == Role::PlanPrice)?;
    let amounts = |offer: &Offer| {
        (offer.charge().map(|it| it.tariffs.clone()), offer.discount().map(|it| it.size.clone()))
    };
    match own.old_offer() {
        Some(old) => (plan.changes[at].action == Action::Update && amounts(old) != amounts(new))
            .then_some(words.new_amount),
        None => (!plan.rehearsal.is_created(parent)).then_some(words.new_price),
    }
}

/// What goes off sale, or comes back, only because the change's own entry does.
fn with_it(plan: &Plan, followers: &[&Touched]) -> Vec<String> {
    let (before, today) = (plan.rehearsal.before(), plan.snapshot().today());
    let mut lost: Vec<_> = followers.iter().filter(|it| it.goes_off_sale(today)).collect();
    // The account lists them in the order of their creation, which means nothing to a reader.
    lost.sort_by_key(|it| {
        (
            &it.address.kind,
            it.before.as_ref().and_then(|side| before.find(&side.object)).map(|it| &it.key),
        )
    });
    let is_sold = |days: Days| days.availability(today) > Availability::OffSale;
    let back = followers.iter().filter(|it| !is_sold(it.old_days()) && is_sold(it.new_days()));
    let mut back: Vec<_> = back
        .filter_map(|it| Some(format!("{} ({})", it.address.key, it.repricing().after?.summary())))
        .collect();
    back.sort();
    let lists = [
        ("stop being on sale", joined(lost.iter().map(|it| &it.address), ", ")),
        ("go back on sale", back.join(", ")),
    ];
    let filled = lists.into_iter().filter(|(_, list)| !list.is_empty());
    filled.map(|(what, list)| format!("these {what} with it: {list}")).collect()
}

/// The links and portals that hold by id what the change retires, and go on doing so.
fn left_behind(
    facts: Facts,
    at: usize,
    remarks: &Remarks,
    followers: &[&Touched],
    retired_ids: &HashSet<String>,
) -> Vec<String> {
    let Facts { plan, holders, offers, .. } = facts;
    let mut warnings = Vec::new();
    if holders.is_empty() {
        return warnings;
    }
    let (own, today) = (&offers.touched[at], plan.snapshot().today());
    if own.role() == Some(Role::Shipping) {
        for write in
            plan.rehearsal.writes[at].iter().filter(|write| plan.rehearsal.withdraws(write))
        {
            let (id, links) = (&write.id.id, holders.links(&write.id.id));
            warnings.extend(
                named("payment link", links, ["offers", "offer"])
                    .map(|links| format!("{links} {id} by id; put another rate in its place")),
            );
        }
    }
    for Retired { id, .. } in remarks.retired.iter().filter(|price| price.step.is_none()) {
        let links = named("payment link", holders.links(id), ["goes", "go"]);
        warnings.extend(links.map(|links| format!("{links} on selling {id} at its old amount")));
    }
    let fix = match own.new_days().availability(today) {
        Availability::OffSale => "remove it there",
        _ => "put the new price in its place after applying",
    };
    let lost =
        followers.iter().filter(|it| it.role() == Some(Role::Price) && it.goes_off_sale(today));
    let lost = lost
        .filter_map(|it| Some(&it.before.as_ref()?.object.id))
        .filter(|id| !retired_ids.contains(*id));
    for id in remarks.retired.iter().map(|price| &price.id).chain(lost) {
        let portals =
            named("customer portal configuration", holders.portals(id), ["offers", "offer"]);
        warnings.extend(portals.map(|portals| format!("{portals} {id} by id; {fix}")));
    }
    warnings
}

/// `the payment link X offers`, or `40 payment links (X, Y, Z and 37 more) offer`. The account's
/// default comes first, as it is the one that most customers see.
fn named(noun: &str, referrers: &[&Referrer], [one, many]: [&str; 2]) -> Option<String> {
    let mut all = referrers.to_vec();
    all.sort_by_key(|it| (!it.is_default, &it.name));
    let name = |it: &&Referrer| {
        format!("{}{}", it.name, if it.is_default { ", which is the default" } else { "" })
    };
    match all[..] {
        [] => None,
        [only] => Some(format!("the {noun} {} {one}", only.name)),
        _ => Some(format!(
            "{} ({}) {many}",
            count(all.len(), noun),
            first_few(all.iter().map(name), MAX_NAMED)
        )),
    }
}
