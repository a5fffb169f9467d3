//! What goes off sale with nothing in its place.

use foldhash::{HashMap, HashSet};
use jiff::ToSpan;
use jiff::civil::Date;

use super::pairs::leaving_in;
use super::{Basis, Offers, Touched};
use crate::money::Currency;
use crate::plan::Plan;

pub struct Loss<'a> {
    pub of: &'a Touched,
    /// Empty where all of it is lost.
    pub only_in: Vec<Currency>,
}

pub fn of<'a>(plan: &Plan, offers: &'a Offers) -> Vec<Loss<'a>> {
    let (before, today) = (plan.rehearsal.before(), plan.snapshot().today());
    let mut succeeded: HashMap<usize, Vec<Currency>> = HashMap::default();
    for pair in &offers.pairs {
        if let Basis::Successor(from) = pair.basis {
            succeeded.entry(from).or_default().extend(&pair.currencies);
        }
    }
    let (mut losses, mut kept) = (Vec::new(), Vec::new());
    for (at, entry) in offers.touched.iter().enumerate().filter(|(_, it)| it.was_on_sale(today)) {
        let successor = succeeded.get(&at);
        if ends(entry, today) && successor.is_none() {
            losses.push(Loss { of: entry, only_in: Vec::new() });
            continue;
        }
        kept.push(entry);
        let is_priced = entry.repricing().before.is_some();
        let is_lost = |currency: &Currency| match successor {
            Some(paired) if ends(entry, today) => !paired.contains(currency),
            _ if entry.leaves(today)
                || entry.repricing().after.is_none_or(|it| it.tariffs.is_empty()) =>
            {
                false
            }
            _ => {
                entry.repricing().after.is_some_and(|it| it.tariff(*currency).is_none())
                    && successor.is_none_or(|it| !it.contains(currency))
            }
        };
        let only_in: Vec<_> =
            leaving_in(entry, today).into_iter().flatten().filter(is_lost).collect();
        losses.extend((is_priced && !only_in.is_empty()).then_some(Loss { of: entry, only_in }));
    }
    if losses.is_empty() {
        return losses;
    }
    // A product whose prices live on has only a new key.
    let objects = kept.into_iter().filter_map(|entry| before.find(&entry.before.as_ref()?.object));
    let above: HashSet<_> =
        objects.flat_map(|it| before.ancestors(it)).map(|it| it.object_id()).collect();
    losses.retain(|loss| loss.of.before.as_ref().is_some_and(|side| !above.contains(&side.object)));
    losses
}

/// It goes off sale now, or is given a last day. Moving a last day that stays years away is
/// routine.
fn ends(entry: &Touched, today: Date) -> bool {
    let is_routine = entry.old_days().end(today).is_some()
        && entry.new_days().end(today).is_some_and(|end| end > today.saturating_add(5.years()));
    entry.goes_off_sale(today) || (entry.leaves(today) && !is_routine)
}
