//! The subjects that 0.1.0 printed. Catalogs hold them as waivers, so each goes on covering what it
//! describes, and nothing beside it. None of this decides whether there is a hazard.

use foldhash::{HashMap, HashSet};

use super::Facts;
use super::mass_archive::subject;
use crate::money::Money;
use crate::offer::amounts::Repricing;
use crate::offer::compare::tariffs::{Quantities, first_tenfold, is_tenfold};
use crate::offer::compare::{Effect, Measure, Mismatch, Movement};
use crate::offer::{Charge, Counting, Period, Role};
use crate::review::losses::Loss;
use crate::review::pairs::leaving_in;
use crate::review::touched::{Reason, address_by_id, field_amounts};
use crate::review::{Basis, Pair, Touched};
use crate::text::short_hash;

/// One subject for all that went off sale, or for all that the plan removed.
pub fn mass_archive(Facts { plan, offers, .. }: Facts, losses: &[Loss]) -> Vec<String> {
    let today = plan.snapshot().today();
    let off_sale = offers.touched.iter().filter(|it| {
        let loses_a_currency = it.repricing().both().is_some_and(|(old, new)| {
            !new.tariffs.is_empty()
                && old.tariffs.iter().any(|it| new.tariff(it.currency).is_none())
        });
        it.goes_off_sale(today) || (it.was_on_sale(today) && loses_a_currency)
    });
    let name = |it: &Touched| match &it.before {
        Some(side)
            if !matches!(it.reason, Reason::Changed(_)) && !plan.ids.contains_key(&it.address) =>
        {
            address_by_id(plan, &side.object).to_string()
        }
        _ => it.address.to_string(),
    };
    let off_sale: HashSet<_> = off_sale.map(name).collect();
    let removed = plan.changes.iter().filter(|change| change.action.removes());
    let is_removed =
        |loss: &Loss| loss.of.change().is_some_and(|at| plan.changes[at].action.removes());
    let forms = [
        (
            losses.iter().all(|it| off_sale.contains(&name(it.of))),
            off_sale.iter().cloned().collect(),
        ),
        (losses.iter().all(is_removed), removed.map(|change| change.address.to_string()).collect()),
    ];
    forms.into_iter().filter(|(covers, _)| *covers).map(|(_, names)| subject(names)).collect()
}

/// One subject for each change: its tenfold jumps, or else its rise above the limit.
pub struct Jumps<'a> {
    facts: Facts<'a>,
    /// The subjects of the catalog's waivers, by the address that they start with.
    waivers: HashMap<&'a str, Vec<&'a str>>,
}

type Jump = (Money, Money);

impl<'a> Jumps<'a> {
    pub fn new(facts: Facts<'a>) -> Self {
        let mut waivers: HashMap<_, Vec<_>> = HashMap::default();
        for subject in facts.guards.waivers.iter().map(|waiver| &*waiver.subject) {
            subject
                .rsplit_once(", ")
                .into_iter()
                .for_each(|(address, _)| waivers.entry(address).or_default().push(subject));
        }
        Self { facts, waivers }
    }

    /// The waivers that cover `group`, which is one finding among the pair's `effects`.
    pub fn covering(&self, pair: &Pair, effects: &[Effect], group: &[&Effect]) -> Vec<String> {
        let Facts { plan, offers, .. } = self.facts;
        let touched = &offers.touched[pair.to];
        let Some(at) = touched.change().filter(|_| !matches!(pair.basis, Basis::Move { .. }))
        else {
            return Vec::new();
        };
        let address = plan.changes[at].address.to_string();
        let Some(waivers) = self.waivers.get(&*address) else { return Vec::new() };
        // Included units were not part of a tariff.
        let bare = |charge: Option<&Charge>| {
            charge.map(|it| Charge { included_units: None, ..it.clone() })
        };
        let own = offers.touched[at].repricing();
        let (before, after) = (bare(own.before), bare(own.after));
        let has_bills = [own.before, own.after]
            .into_iter()
            .flatten()
            .all(|it| it.included_units.is_none() && it.unit.counting != Counting::Peak);
        let own = Repricing { before: before.as_ref(), after: after.as_ref() };
        let new_period = own
            .both()
            .filter(|(old, new)| old.period != new.period)
            .map(|(_, new)| Period::describe(new.period));
        let own_jumps = self.own_jumps(at, pair, own, has_bills);

        let is_across = pair.basis != Basis::Key || !matches!(touched.reason, Reason::Changed(_));
        let periods = pair.before.charge().zip(pair.after.charge());
        if matches!(pair.basis, Basis::Successor(_))
            && periods.is_some_and(|(old, new)| old.period != new.period)
        {
            return Vec::new();
        }
        let mut covering = Vec::new();
        for rival in self.rivals(pair, is_across) {
            let mut jumps = own_jumps.clone();
            add_unlisted(&mut jumps, Repricing { before: rival, after: pair.after.charge() });
            let Some((before, after)) = jumps.first() else { continue };
            let mut subject = format!("{address}, {before} to {after}");
            subject.extend(new_period.iter().map(|period| format!(" {period}")));
            if jumps.len() > 1 {
                subject +=
                    &format!(" ({})", short_hash(jumps.iter().map(|(a, b)| format!("{a} {b}"))));
            }
            let covers = |effect: &&Effect| match effect {
                Effect::Incomparable(Mismatch::Period { .. }) => new_period.is_some(),
                Effect::Tenfold(it) => {
                    is_among(it, &jumps)
                        || (is_in_a_tariff(it, &jumps) && (is_across || is_only_bill(it, effects)))
                }
                Effect::OverLimit(it) => {
                    is_among(it, &jumps) || (new_period.is_some() && is_in_a_tariff(it, &jumps))
                }
                _ => false,
            };
            covering.extend(group.iter().all(covers).then_some(subject));
        }
        if own_jumps.is_empty() && pair.after.charge().is_some() {
            let is_covered = match group[0] {
                Effect::TaxMovesOut(_) => {
                    !effects.iter().any(|it| matches!(it, Effect::OverLimit(_)))
                }
                Effect::Incomparable(mismatch) => {
                    matches!(mismatch, Mismatch::Period { .. }) && new_period.is_some()
                }
                effect => effect.movement().is_some_and(is_of_a_tariff),
            };
            let ending = steep_ending(own, new_period.is_some(), group[0]);
            covering.extend(
                waivers
                    .iter()
                    .filter(|it| is_covered && it.ends_with(&ending))
                    .map(|it| (*it).to_owned()),
            );
        }
        covering
    }

    /// The amounts and the bills that the change's own two sides showed to move tenfold.
    fn own_jumps(&self, at: usize, pair: &Pair, own: Repricing, has_bills: bool) -> Vec<Jump> {
        let is_priced =
            [own.before, own.after].into_iter().flatten().any(|it| !it.is_chosen_by_customer());
        let mut jumps: Vec<Jump> = match pair.before.discount().zip(pair.after.discount()) {
            Some((old, new)) if pair.after.role == Role::Code => old
                .amounts()
                .iter()
                .filter_map(|it| Some((*it, new.amount(it.currency)?)))
                .collect(),
            _ if is_priced => {
                own.amounts(false).into_iter().filter_map(|it| it.before.zip(it.after)).collect()
            }
            _ => field_amounts(&self.facts.plan.changes[at])
                .filter_map(|(_, old, new)| old.zip(new))
                .collect(),
        };
        let bills =
            own.bills().into_iter().filter(|bill| has_bills && !bill.after.amount.is_zero());
        jumps.extend(bills.map(|bill| (bill.before, bill.after)));
        jumps.retain(|(old, new)| {
            old.currency == new.currency && is_tenfold(old.amount, new.amount)
        });
        add_unlisted(&mut jumps, own);
        jumps
    }

    /// A price under a new key was compared with any of those that went off sale.
    fn rivals(&self, pair: &'a Pair, is_across: bool) -> Vec<Option<&'a Charge>> {
        let today = self.facts.plan.snapshot().today();
        let leaving = self
            .facts
            .offers
            .touched
            .iter()
            .filter(|it| is_across && !leaving_in(it, today).is_empty());
        let leaving = leaving.filter_map(|it| it.repricing().before).map(Some);
        [pair.before.charge().filter(|_| is_across)].into_iter().chain(leaving).collect()
    }
}

/// One bill for each currency that has no jump yet.
fn add_unlisted(jumps: &mut Vec<Jump>, repricing: Repricing) {
    for (old, new) in repricing.shared() {
        if jumps.iter().all(|(_, after)| after.currency != new.currency) {
            let jump = first_tenfold(old, new, Quantities::ALL, |_| true);
            jumps.extend(jump.map(|it| {
                (Money::new(it.before, new.currency), Money::new(it.after, new.currency))
            }));
        }
    }
}

fn is_among(movement: &Movement, jumps: &[Jump]) -> bool {
    jumps.iter().any(|(before, after)| {
        (movement.before, movement.after, movement.currency)
            == (before.amount, after.amount, Some(after.currency))
    })
}

fn is_of_a_tariff(movement: &Movement) -> bool {
    matches!(movement.measure, Measure::Amount(_) | Measure::Bill(_) | Measure::LastRate(_))
}

fn is_in_a_tariff(movement: &Movement, jumps: &[Jump]) -> bool {
    is_of_a_tariff(movement)
        && jumps.iter().any(|(_, after)| Some(after.currency) == movement.currency)
}

/// With no single amount to account for them, the bills that the subject lists are this finding.
fn is_only_bill(movement: &Movement, effects: &[Effect]) -> bool {
    let is_amount = |it: &Movement| {
        it.currency == movement.currency && matches!(it.measure, Measure::Amount(_))
    };
    !effects.iter().filter_map(Effect::movement).any(is_amount)
}

/// The subject of a rise above the limit ended in a hash of every amount that changed.
fn steep_ending(own: Repricing, has_new_period: bool, effect: &Effect) -> String {
    let interval = own.latest().map(|charge| Period::describe(charge.period));
    let rows = own.amounts(has_new_period);
    let hash = short_hash(rows.iter().map(|row| {
        let [before, after] = [row.before, row.after].map(|side| side.map(|it| it.to_string()));
        format!("{before:?} {after:?} {interval:?}")
    }));
    // A plan that was reopened had no amounts of its own, so only the figure tells its rises apart.
    match effect.movement().filter(|_| rows.is_empty() && own.latest().is_none()) {
        Some(movement) => format!(" to {} ({hash})", movement.figures()[1]),
        None => format!(" ({hash})"),
    }
}
