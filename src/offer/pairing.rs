//! Pairs what leaves with what arrives, where no key says which takes the place of which.
//!
//! Pairs are one to one, and made for each currency on its own. Each pass pairs the candidates
//! that agree in more than the next pass asks for, so the closest likeness always wins.

use indexmap::IndexMap;
use rust_decimal::Decimal;

use super::tariff::Scheme;
use super::{Offer, Order, Period, Role, Tax, Terms, Unit, Year};
use crate::money::Currency;

/// An offer that leaves or arrives, in one currency or, for a percentage, in none.
pub struct Candidate<'a> {
    pub offer: &'a Offer,
    pub currency: Option<Currency>,
    /// What it is sold under. Within a family, any two offers can pair.
    pub family: &'a str,
    /// It may pair outside its family, with an offer that it can be compared with.
    pub may_leave_family: bool,
    /// A name that is the same for a successor, such as a price's name in its plan.
    pub name: Option<&'a str>,
    /// Orders candidates that cost the same, so that the result does not depend on the files.
    pub key: &'a str,
}

/// What a year costs at a few quantities.
type Costs = [Decimal; 3];
const QUANTITIES: [u32; 3] = [1, 50, 100_000];

/// What candidates have to agree in, from most to least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    Name,
    Terms,
    Scheme,
    Period,
    Unit,
    Role,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Profile<'a> {
    is_discount: bool,
    is_recurring: bool,
    unit: Option<&'a Unit>,
    period: Option<Period>,
    scheme: Option<std::mem::Discriminant<Scheme>>,
    tax: Option<Tax>,
    costs: Costs,
}

impl<'a> Profile<'a> {
    fn of(Candidate { offer, currency, .. }: &Candidate<'a>) -> Self {
        let costs = |cost: &dyn Fn(Currency, Decimal) -> Option<Decimal>| {
            QUANTITIES.map(|it| {
                currency
                    .and_then(|currency| cost(currency, it.into()))
                    .unwrap_or_default()
                    .round_dp(9)
            })
        };
        match &offer.terms {
            Terms::Charge(charge) => Self {
                is_discount: false,
                is_recurring: charge.period.is_some(),
                unit: Some(&charge.unit),
                period: charge.period.map(Period::canonical),
                scheme: currency
                    .and_then(|it| charge.tariff(it))
                    .map(|it| std::mem::discriminant(&it.scheme)),
                tax: currency.and_then(|currency| charge.tax(currency)),
                costs: costs(&|currency, quantity| charge.yearly(currency, quantity)),
            },
            Terms::Bundle(bundle) => Self {
                is_recurring: bundle.is_recurring(),
                period: bundle
                    .charges()
                    .find_map(|(_, charge)| charge.period)
                    .map(Period::canonical),
                costs: costs(&|currency, quantity| {
                    let order: Order =
                        bundle.charges().map(|(_, it)| (it.unit.clone(), quantity)).collect();
                    bundle.yearly(currency, &order, Year::First)
                }),
                ..Self::default()
            },
            Terms::Discount(discount) => {
                let left = discount.percent().map(|percent| Decimal::ONE_HUNDRED - percent);
                let size = left.or(currency.and_then(|it| Some(discount.amount(it)?.amount)));
                Self { is_discount: true, costs: [size.unwrap_or_default(); 3], ..Self::default() }
            }
            Terms::TaxRate(rate) => {
                Self { tax: Some(rate.tax), costs: [rate.percent; 3], ..Self::default() }
            }
        }
    }

    /// Without what this likeness does not ask for.
    fn up_to(&self, likeness: Likeness) -> Self {
        let mut profile = self.clone();
        if likeness != Likeness::Terms {
            (profile.costs, profile.tax) = Default::default();
        }
        match likeness {
            Likeness::Terms | Likeness::Scheme => profile,
            Likeness::Period => Self { scheme: None, ..profile },
            Likeness::Unit => Self { scheme: None, period: None, ..profile },
            Likeness::Name | Likeness::Role => {
                Self { is_discount: self.is_discount, ..Self::default() }
            }
        }
    }

    /// One figure by which to tell the nearest.
    fn size(&self) -> Decimal {
        let each = self
            .costs
            .iter()
            .zip(QUANTITIES)
            .map(|(cost, quantity)| cost.abs() / Decimal::from(quantity));
        each.fold(Decimal::ZERO, Decimal::saturating_add)
    }
}

/// The positions of each pair in `leaving` and in `arriving`.
pub fn pair(leaving: &[Candidate], arriving: &[Candidate]) -> Vec<(usize, usize)> {
    use Likeness::*;
    let mut pairs = Vec::new();
    if leaving.is_empty() || arriving.is_empty() {
        return pairs;
    }
    let mut open = [leaving, arriving].map(|side| {
        let mut open: Vec<_> = side.iter().map(Profile::of).enumerate().collect();
        open.sort_by_cached_key(|(at, profile)| (profile.size(), side[*at].key));
        open
    });
    let in_family = [Name, Terms, Scheme, Period, Unit, Role].map(|likeness| (likeness, true));
    for (likeness, is_in_family) in
        in_family.into_iter().chain([Terms, Scheme, Period, Unit].map(|it| (it, false)))
    {
        let mut groups: IndexMap<Group, [Vec<(usize, Decimal)>; 2]> = IndexMap::new();
        for (side, candidates) in [leaving, arriving].into_iter().enumerate() {
            for (at, profile) in &open[side] {
                if let Some(group) = Group::of(&candidates[*at], profile, likeness, is_in_family) {
                    groups.entry(group).or_default()[side].push((*at, profile.size()));
                }
            }
        }
        let first = pairs.len();
        groups.values().for_each(|[old, new]| pairs.extend(nearest(old, new)));
        let (old, new): (Vec<_>, Vec<_>) = pairs[first..].iter().copied().unzip();
        for (open, mut paired) in open.iter_mut().zip([old, new]) {
            paired.sort_unstable();
            open.retain(|(at, _)| paired.binary_search(at).is_err());
        }
    }
    pairs
}

/// The candidates that can pair in one pass.
#[derive(PartialEq, Eq, Hash)]
struct Group<'a> {
    role: Role,
    currency: Option<Currency>,
    family: Option<&'a str>,
    name: Option<&'a str>,
    profile: Profile<'a>,
}

impl<'a> Group<'a> {
    fn of(
        candidate: &Candidate<'a>,
        profile: &Profile<'a>,
        likeness: Likeness,
        is_in_family: bool,
    ) -> Option<Self> {
        if !is_in_family && !candidate.may_leave_family {
            return None;
        }
        Some(Self {
            role: candidate.offer.role,
            currency: candidate.currency,
            family: if is_in_family { Some(candidate.family) } else { None },
            name: if likeness == Likeness::Name { Some(candidate.name?) } else { None },
            profile: profile.up_to(likeness),
        })
    }
}

/// Pairs all of the shorter side, so that the pairs are as close as they can be taken together.
/// Both sides are sorted by size, and the best pairs then keep that order: if every price rises by
/// a tenth, each pairs with its own successor and not with its neighbour's.
fn nearest(old: &[(usize, Decimal)], new: &[(usize, Decimal)]) -> Vec<(usize, usize)> {
    /// Beyond this, a price looks only at those around the first that is at least its size.
    const MAX_STEPS: usize = 250_000;
    if old.len() > new.len() {
        return nearest(new, old).into_iter().map(|(new, old)| (old, new)).collect();
    }
    let spare = new.len() - old.len();
    if old.len().saturating_mul(spare) > MAX_STEPS {
        let mut next = 0;
        let partner = |(at, (position, size)): (usize, &(usize, Decimal))| {
            let chosen = new.partition_point(|(_, it)| it < size).clamp(next, at + spare);
            next = chosen + 1;
            (*position, new[chosen].0)
        };
        return old.iter().enumerate().map(partner).collect();
    }
    // For each number of `new` passed over so far, the least total distance, and whether the latest
    // of `old` is paired right there.
    let mut totals = vec![Decimal::ZERO; spare + 1];
    let mut is_paired = vec![Vec::new(); old.len()];
    for (at, (_, size)) in old.iter().enumerate() {
        for passed in 0..=spare {
            let here = totals[passed].saturating_add(distance(*size, new[at + passed].1));
            let is_best = passed == 0 || here < totals[passed - 1];
            totals[passed] = if is_best { here } else { totals[passed - 1] };
            is_paired[at].push(is_best);
        }
    }
    let mut passed = spare;
    let partner = |at: usize| {
        while !is_paired[at][passed] {
            passed -= 1;
        }
        (old[at].0, new[at + passed].0)
    };
    (0..old.len()).rev().map(partner).collect()
}

/// How many times the one is the other. Nothing is further from anything than any multiple.
fn distance(a: Decimal, b: Decimal) -> Decimal {
    let far = Decimal::from(1_000_000_000_000_u64);
    if a == b { Decimal::ONE } else { a.max(b).checked_div(a.min(b)).map_or(far, |it| it.min(far)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn paired(old: &[u32], new: &[u32]) -> Vec<(u32, u32)> {
        let side = |sizes: &[u32]| {
            sizes.iter().map(|it| Decimal::from(*it)).enumerate().collect::<Vec<_>>()
        };
        let mut pairs = nearest(&side(old), &side(new));
        pairs.sort_unstable();
        pairs.into_iter().map(|(a, b)| (old[a], new[b])).collect()
    }

    #[test]
    fn pairs_keep_the_order_of_their_sizes() {
        assert_eq!(paired(&[100, 120], &[115, 138]), [(100, 115), (120, 138)]);
        assert_eq!(paired(&[30], &[0, 2, 35, 900]), [(30, 35)]);
        assert_eq!(paired(&[0, 5, 50, 500], &[6, 400]), [(5, 6), (500, 400)]);
        assert_eq!(paired(&[], &[1]), []);
    }

    #[test]
    fn very_many_are_still_paired_one_to_one() {
        let (old, new): (Vec<_>, Vec<_>) =
            ((1..=600).map(|it| 2 * it).collect(), (1..=1300).collect());
        assert!(paired(&old, &new).iter().all(|(old, new)| old == new));
    }
}
