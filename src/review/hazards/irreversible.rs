//! `irreversible`.

use super::{Facts, Finding, Rule};
use crate::plan::diff::{self, Undo};
use crate::plan::{Change, Plan};
use crate::text::{joined, short_hash};

pub const RULE: Rule = Rule {
    name: "irreversible",
    help: "A revert could not undo the write: an object is deleted or permanently deactivated, or \
           `tax_behavior` is set on an existing price",
    find,
};

fn find(Facts { plan, offers, .. }: Facts) -> Vec<Finding> {
    let each = plan.changes.iter().enumerate().flat_map(|(at, change)| {
        [loss(change), permanent_edits(plan, at, offers.touched[at].repricing().after.is_some())]
    });
    each.flatten().collect()
}

fn loss(change: &Change) -> Option<Finding> {
    let loss = change.loss.as_ref()?;
    let edits =
        change.fields.iter().map(|field| format!("{} {}", field.path, joined(&field.after, "")));
    let before = loss.of.iter().map(|(name, value)| format!("{name} {value}"));
    let subject =
        format!("{} {} ({})", change.action, change.address, short_hash(before.chain(edits)));
    Some(Finding {
        subject,
        message: format!("{}: {}", change.address, loss.what),
        ..Finding::default()
    })
}

fn permanent_edits(plan: &Plan, at: usize, is_price: bool) -> Option<Finding> {
    let (rehearsal, change) = (&plan.rehearsal, &plan.changes[at]);
    let mut shown = change.fields.iter().chain(change.steps.iter().flat_map(|step| &step.edits));
    shown.find(|edit| edit.undo == Undo::Never)?;
    let (mut ids, mut edits) = (Vec::new(), Vec::new());
    for write in rehearsal.writes[at].iter().filter(|write| write.item.is_none()) {
        let Some((before, after)) = write.update().filter(|_| !rehearsal.is_created(&write.id))
        else {
            continue;
        };
        let all = diff::diff(rehearsal.before().kind(before).fields, &before.fields, &after.fields);
        for edit in all.iter().filter(|edit| edit.undo == Undo::Never) {
            ids.push(&write.id.id);
            edits.push(format!("{} to {}", edit.path, joined(&edit.after, "")));
        }
    }
    let (id, address) = (ids.first()?, &change.address);
    let reach = if is_price { ", and also applies to its subscribers" } else { "" };
    let message =
        format!("{address}: setting {} on {id} can never be undone{reach}", edits.join(" and "));
    let subject = format!("{} {address} ({})", change.action, short_hash(edits));
    Some(Finding { subject, message, ..Finding::default() })
}
