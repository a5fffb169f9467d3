//! What holds a price by its id, and the URLs that people hold.

use foldhash::{HashMap, HashSet};

use crate::catalog::{Address, references};
use crate::offer::Availability;
use crate::plan::{Plan, Referrer, Referrers, Rehearsal, RemoteObject};

/// The links and the portals that will still hold each id once the plan has run. One that the
/// catalog manages has by then been deactivated, or has let go of what the plan retires.
#[derive(Default)]
pub struct Holders<'a> {
    links: HashMap<&'a str, Vec<&'a Referrer>>,
    portals: HashMap<&'a str, Vec<&'a Referrer>>,
}

impl<'a> Holders<'a> {
    pub fn after(plan: &Plan, referrers: &'a Referrers) -> Self {
        let [links, portals] =
            [&referrers.links, &referrers.portals].map(|it| it.as_deref().unwrap_or_default());
        if links.is_empty() && portals.is_empty() {
            return Self::default();
        }
        let writes =
            plan.rehearsal.writes.iter().flatten().filter(|it| it.object().parent.is_none());
        let edited: HashMap<_, _> =
            writes.filter_map(|it| Some((&it.id.id, it.after.as_deref()?))).collect();
        let index = |referrers: &'a [Referrer]| {
            let mut index: HashMap<_, Vec<_>> = HashMap::default();
            for referrer in referrers {
                let mut ids: HashSet<_> =
                    referrer.prices.iter().chain(&referrer.shipping_rates).collect();
                if let Some(object) = edited.get(&referrer.id) {
                    let (fields, mut held) =
                        (plan.rehearsal.after().kind(object).fields, HashSet::default());
                    references::each_id(fields, &object.fields, |_, id| {
                        held.extend([id.to_owned()])
                    });
                    ids.retain(|id| held.contains(*id));
                    if !object.is_active() {
                        continue;
                    }
                }
                for id in ids.into_iter().chain(referrer.products.iter().collect::<HashSet<_>>()) {
                    index.entry(&**id).or_default().push(referrer);
                }
            }
            index
        };
        Self { links: index(links), portals: index(portals) }
    }

    pub fn is_empty(&self) -> bool {
        self.links.is_empty() && self.portals.is_empty()
    }

    /// Those that hold this price, product or shipping rate.
    pub fn links(&self, id: &str) -> &[&'a Referrer] {
        self.links.get(id).map(Vec::as_slice).unwrap_or_default()
    }

    pub fn portals(&self, id: &str) -> &[&'a Referrer] {
        self.portals.get(id).map(Vec::as_slice).unwrap_or_default()
    }
}

/// What a change does to its entry's published URL.
pub struct UrlChange {
    /// Sorted.
    pub ended: Vec<String>,
    pub successor: Option<Url>,
    /// The entry has another URL afterwards than the one that was published.
    pub is_new: bool,
}

pub enum Url {
    Known(String),
    /// It is chosen when the plan is applied.
    Pending,
}

pub fn url_change(plan: &Plan, at: usize) -> Option<UrlChange> {
    let (rehearsal, change) = (&plan.rehearsal, &plan.changes[at]);
    let writes = &rehearsal.writes[at];
    if !writes.iter().any(|write| rehearsal.model.published_url(write.object()).is_some()) {
        return None;
    }
    let url = |object| working_url(rehearsal, object);
    let mut ended: Vec<_> = (writes.iter().filter(|write| !rehearsal.is_created(&write.id)))
        .filter_map(|write| {
            url(write.before.as_deref())
                .filter(|old| url(write.after.as_deref()).as_ref() != Some(old))
        })
        .collect();
    ended.sort();
    let object = rehearsal.object_of(&change.address);
    let is_new = url(object).is_some()
        && (!ended.is_empty() || url(object) != url(rehearsal.predecessor(change, writes)));
    let is_created = object.is_some_and(|object| rehearsal.is_created(&object.object_id()));
    let successor = url(object).map(|url| if is_created { Url::Pending } else { Url::Known(url) });
    Some(UrlChange { ended, successor, is_new })
}

fn working_url(rehearsal: &Rehearsal, object: Option<&RemoteObject>) -> Option<String> {
    let works = rehearsal.before().own_availability(object) == Availability::OnSale;
    rehearsal.model.published_url(object.filter(|_| works)?)
}

pub fn entries_with_new_urls(plan: &Plan) -> Vec<Address> {
    let is_new = |at: &usize| url_change(plan, *at).is_some_and(|change| change.is_new);
    (0..plan.changes.len()).filter(is_new).map(|at| plan.changes[at].address.clone()).collect()
}
