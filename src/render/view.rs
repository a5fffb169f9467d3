//! A plan together with what is known about it, in the form that every format reads.

use super::amounts::{self, Amount};
use crate::offer::amounts::{BillChange, Repricing};
use crate::offer::{Charge, Offer};
use crate::plan::{Change, Plan};
use crate::provider::Dependents;
use crate::review::{Basis, Origin, Pair, Remarks, Review, Touched};
use crate::subscribers::{Impact, LeftOnDearer};
use crate::text::count;

#[derive(Clone, Copy)]
pub struct View<'a> {
    pub plan: &'a Plan,
    pub review: &'a Review,
    pub dependents: &'a Dependents,
}

pub struct ChangeView<'a> {
    pub view: View<'a>,
    pub at: usize,
    pub change: &'a Change,
    pub own: &'a Touched,
    pub remarks: &'a Remarks,
    /// From the object that the change's fields are about.
    pub repricing: Repricing<'a>,
    pub amounts: Vec<Amount>,
    pub bills: Vec<BillChange>,
}

/// Something on sale beside managed objects, which the catalog leaves alone.
pub struct Unmanaged<'a> {
    pub item: &'a crate::plan::Unmanaged,
    pub summary: String,
}

impl<'a> View<'a> {
    pub fn changes(self) -> impl Iterator<Item = ChangeView<'a>> {
        (0..self.plan.changes.len()).map(move |at| ChangeView::new(self, at))
    }

    pub fn base(self) -> Option<&'a str> {
        self.review.since_base.as_ref().map(|base| &*base.revision)
    }

    pub fn notes(self) -> Vec<String> {
        let since_base = self.review.since_base.iter().flat_map(|base| &base.notes);
        let known = self.plan.notes.iter().chain(&self.dependents.notes).chain(since_base).cloned();
        let known = known.chain(self.dependents.left_behind.iter().map(super::impact::left_behind));
        // Offline, a waiver may be for something that only the account shows.
        let waivers = self.review.unused_waivers.iter().filter(|_| self.plan.account.is_some());
        known
            .chain(waivers.map(|at| {
                format!("the waiver at {at} matches nothing in this plan; delete it once applied")
            }))
            .collect()
    }

    pub fn unmanaged(self) -> impl Iterator<Item = Unmanaged<'a>> {
        self.plan.unmanaged.iter().filter_map(move |item| {
            let price =
                || Some(self.plan.rehearsal.before().offer_of(&item.object)?.price()?.summary());
            Some(Unmanaged { item, summary: item.obstacle.clone().or_else(price)? })
        })
    }
}

impl<'a> ChangeView<'a> {
    fn new(view: View<'a>, at: usize) -> Self {
        let (change, offers) = (&view.plan.changes[at], &view.review.offers);
        let (own, remarks) = (&offers.touched[at], &view.review.remarks[at]);
        let mut pairs = remarks.pairs.iter().map(|at| &offers.pairs[*at]);
        let named = pairs.find(|it| {
            it.basis == Basis::FormerKey && Some(&it.before.object.id) == change.id.as_ref()
        });
        let mut repricing = own.repricing();
        repricing.before = named.map_or(repricing.before, |pair| pair.before.charge());
        let (mut amounts, mut bills) = (amounts::of(repricing, false), repricing.bills());
        // Nobody will pay the new amounts, so a percentage would misstate the change.
        if own.goes_off_sale(view.plan.snapshot().today()) {
            amounts.iter_mut().for_each(|row| row.percent = None);
            bills.iter_mut().for_each(|bill| bill.percent = None);
        }
        Self { view, at, change, own, remarks, repricing, amounts, bills }
    }

    pub fn goes_off_sale(&self) -> bool {
        self.own.goes_off_sale(self.view.plan.snapshot().today())
    }

    pub fn origin(&self) -> Option<Origin> {
        self.view.review.origin(self.at)
    }

    pub fn pairs(&self) -> impl Iterator<Item = &'a Pair> + use<'a> {
        let pairs = &self.view.review.offers.pairs;
        self.remarks.pairs.iter().map(|at| &pairs[*at])
    }

    /// The pairs that the change's own amounts do not show.
    pub fn other_pairs(&self) -> impl Iterator<Item = &'a Pair> {
        let is_own = |pair: &&Pair| {
            let is_shown =
                |shown: &Charge| pair.before.charge().is_some_and(|it| std::ptr::eq(it, shown));
            pair.to == self.at && self.repricing.before.is_some_and(is_shown)
        };
        let is_priced = |offer: &Offer| offer.charge().is_some() || offer.bundle().is_some();
        self.pairs()
            .filter(move |pair| !is_own(pair) && !pair.only_follows && is_priced(&pair.after))
    }

    pub fn impact(&self) -> &'a [Impact] {
        let all = &self.view.dependents.impact;
        &all[all.partition_point(|it| it.change < self.at)
            ..all.partition_point(|it| it.change <= self.at)]
    }

    pub fn notes(&self) -> Vec<String> {
        let has_new_url =
            self.remarks.url.as_ref().is_some_and(|it| it.is_new && !it.ended.is_empty());
        let url = has_new_url.then(|| "its URL changes; `apply` prints the new one".to_owned());
        self.change.notes.iter().chain(&self.remarks.notes).cloned().chain(url).collect()
    }

    pub fn warnings(&self) -> Vec<String> {
        let left = self.view.dependents.left_on_dearer.iter().filter(|it| it.change == self.at);
        self.change
            .warnings
            .iter()
            .chain(&self.remarks.warnings)
            .cloned()
            .chain(left.map(left_on_dearer))
            .collect()
    }

    /// With what becomes of the subscribers, if the step archives a price.
    pub fn step_summary(&self, step: usize) -> String {
        let summary = &self.change.steps[step].summary;
        let retired = self.remarks.retired.iter().find(|price| price.step == Some(step));
        let Some(price) = retired.filter(|price| price.charge.period.is_some()) else {
            return summary.clone();
        };
        let amount = match &*price.charge.tariffs {
            [] => return summary.clone(),
            [main, ..] if !main.tiers().is_empty() => "the old rates".to_owned(),
            [only] => only.summary(),
            [main, ..] => format!("{} or their currency's amount", main.summary()),
        };
        let until = match self.view.review.offers.takers.get(&price.id) {
            Some(entry) if *entry == self.change.address => " until they are moved".to_owned(),
            Some(entry) => format!(" until they are moved to {}", entry.key),
            None => String::new(),
        };
        format!("{summary}; its subscribers keep paying {amount}{until}")
    }
}

fn left_on_dearer(left: &LeftOnDearer) -> String {
    let way = match left.has_block {
        true => "they stay there until `migrate` moves them under the `subscribers` block",
        false => "they stay there unless a `subscribers` block moves them back",
    };
    let (floor, number) =
        (if left.at_least { "at least " } else { "" }, count(left.subscriptions, "subscription"));
    format!("this leaves {floor}{number} on the dearer price {}; {way}", left.price)
}
