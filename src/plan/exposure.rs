//! What a change does to the world outside the account: URLs that people hold, and places that
//! customers' data or money go to.

use super::change::Change;
use super::hazard::{Hazard, short_hash};
use super::rehearsal::{Availability, Rehearsal, Write};
use super::sale::Transition;
use super::snapshot::RemoteObject;
use crate::catalog::HazardName;
use crate::text::{count, joined};

pub fn find(change: &mut Change, transition: &Transition, writes: &[Write], rehearsal: &Rehearsal) {
    let is_working =
        |object: &&RemoteObject| rehearsal.own_availability(Some(object)) == Availability::OnSale;
    let url =
        |object: Option<&RemoteObject>| rehearsal.model.published_url(object.filter(is_working)?);
    let ending = |write: &Write| {
        let old = url(write.before.as_deref()).filter(|_| !rehearsal.is_created(&write.id))?;
        (url(write.after.as_deref()).as_ref() != Some(&old)).then_some(old)
    };
    let mut ended: Vec<_> = writes.iter().filter_map(ending).collect();
    ended.sort();
    let successor = url(transition.after);
    change.has_new_url =
        successor.is_some() && (!ended.is_empty() || successor != url(transition.before));
    let may_end = change.is_replaceable && successor.is_some();
    if !ended.is_empty() && !may_end {
        let successor = transition.after.zip(successor);
        change.hazards.push(broken_urls(change, ended, successor, rehearsal));
    }

    // An object that does not work sends nothing anywhere, so bringing it back is a new destination.
    let [old, new] = [transition.before, transition.after].map(|object| {
        object.filter(is_working).map(|it| rehearsal.model.destinations(it)).unwrap_or_default()
    });
    for destination in new.iter().filter(|destination| !old.contains(destination)) {
        let (address, action, target) = (&change.address, destination.action, &destination.target);
        let before = old
            .iter()
            .filter(|it| it.action == action)
            .map(|it| format!(", in place of {}", it.target));
        let message = format!("{address} {action} {target}{}", joined(before, ""));
        change.hazards.push(Hazard::new(
            HazardName::NewDestination,
            format!("{address} {action} {target}"),
            message,
        ));
    }
}

fn broken_urls(
    change: &Change,
    urls: Vec<String>,
    successor: Option<(&RemoteObject, String)>,
    rehearsal: &Rehearsal,
) -> Hazard {
    let (address, number) = (&change.address, count(urls.len(), "published URL"));
    let successor =
        successor.map(|(object, url)| match rehearsal.is_created(&object.object_id()) {
            true => format!("a new {address}, whose URL is printed when the plan is applied"),
            false => url,
        });
    let message = match successor {
        Some(successor) => format!(
            "{address}: this ends {number}. Its successor is {successor}. If nothing has the old URL \
             written in it, add `replaceable: true` to the link"
        ),
        None => format!("{address}: this ends {number}, with no successor"),
    };
    let subject = format!("{address}, {number} ({})", short_hash(urls.clone()));
    Hazard { urls, ..Hazard::new(HazardName::BreaksPaymentLink, subject, message) }
}
