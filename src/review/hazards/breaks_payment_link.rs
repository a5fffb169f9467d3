//! `breaks-payment-link`.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::{Facts, Finding, Rule};
use crate::offer::Role;
use crate::review::guards::is_replaceable;
use crate::review::links::{Url, UrlChange, url_change};
use crate::review::touched::retired;
use crate::text::{count, short_hash};

pub const RULE: Rule = Rule {
    name: "breaks-payment-link",
    help: "The URL of a managed link stops working, unless the link \
           is `replaceable` and has a successor. Also when any other active link sells something \
           that would be archived",
    find,
};

fn find(facts: Facts) -> Vec<Finding> {
    let managed = (0..facts.plan.changes.len()).filter_map(|at| managed(facts, at));
    managed.chain(unmanaged(facts)).collect()
}

fn managed(Facts { plan, guards, .. }: Facts, at: usize) -> Option<Finding> {
    let UrlChange { ended, successor, .. } =
        url_change(plan, at).filter(|it| !it.ended.is_empty())?;
    let (address, number) = (&plan.changes[at].address, count(ended.len(), "published URL"));
    let successor = match successor {
        None => ", with no successor".to_owned(),
        Some(_) if guards.entries.get(address).is_some_and(is_replaceable) => return None,
        Some(url) => {
            let url = match url {
                Url::Known(url) => url,
                Url::Pending => {
                    format!("a new {address}, whose URL is printed when the plan is applied")
                }
            };
            format!(
                ". Its successor is {url}. If nothing has the old URL written in it, add \
                 `replaceable: true` to the link"
            )
        }
    };
    let subject = format!("{address}, {number} ({})", short_hash(&ended));
    let message = format!("{address}: this ends {number}{successor}");
    Some(Finding { subject, message, urls: ended, ..Finding::default() })
}

fn unmanaged(Facts { plan, offers, holders, .. }: Facts) -> Vec<Finding> {
    if holders.is_empty() {
        return Vec::new();
    }
    let archived =
        |at| retired(plan, at).into_iter().filter(|it| it.step.is_some()).map(|it| it.id).collect();
    let archived: Vec<Vec<String>> = (0..plan.changes.len()).map(archived).collect();
    let all_archived: HashSet<_> = archived.iter().flatten().collect();
    // An optional item names only its price, so a product's prices are looked up beside it.
    let today = plan.snapshot().today();
    let mut lost: HashMap<usize, Vec<&str>> = HashMap::default();
    for entry in offers.touched.iter().filter(|entry| entry.goes_off_sale(today)) {
        let is_sold = matches!(entry.role(), None | Some(Role::Price | Role::DefaultPrice));
        if let Some((at, side)) = entry.change().zip(entry.before.as_ref()).filter(|_| is_sold) {
            lost.entry(at).or_default().push(&side.object.id);
        }
    }
    let finding = |(at, ids): (usize, &Vec<String>)| {
        let change = &plan.changes[at];
        // A link that one of the archived prices accounts for is not reported twice.
        let others = lost.get(&at).into_iter().flatten().flat_map(|id| holders.links(id));
        let others = others.filter(|link| !link.prices.iter().any(|id| all_archived.contains(id)));
        let links = ids.iter().flat_map(|id| holders.links(id)).chain(others);
        let urls = Vec::from_iter(links.map(|link| link.name.clone()).collect::<BTreeSet<_>>());
        let (address, number) = (&change.address, count(urls.len(), "payment link"));
        let message = match ids.first() {
            Some(id) if !change.action.removes() => format!(
                "{address}: archiving {id} deactivates {number}. To keep it on sale for them, add \
                 `keep_active: [{id}]` to the price"
            ),
            _ => format!("{address}: archiving it deactivates {number}"),
        };
        let subject = format!("{address}, {number} ({})", short_hash(&urls));
        (!urls.is_empty()).then(|| Finding { subject, message, urls, ..Finding::default() })
    };
    archived.iter().enumerate().filter_map(finding).collect()
}
