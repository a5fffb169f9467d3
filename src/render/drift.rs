//! The same plan told from the account's side: what is there, and what the catalog says.

use serde::Serialize;

use super::markdown::{self, Page};
use super::style::{BOLD, CAUTION, GOOD, paint};
use super::view::{Unmanaged, View};
use super::{escape, json, values};
use crate::catalog::{Location, Value};
use crate::plan::{Account, Action, Change, FieldChange, Plan};
use crate::text::{clipped, count, joined, sanitize};

const UNMANAGED_HEADING: &str = "On sale but not managed (not counted as drift)";

pub fn findings(change: &Change, provider: &str) -> Vec<String> {
    let mut found = match change.action {
        Action::Create => return vec![format!("missing from {provider}; the catalog has it")],
        Action::Adopt if change.reason.is_none() => {
            vec![format!("in {provider}, but not marked as managed by this catalog")]
        }
        action if action.removes() && change.source.is_none() => {
            return vec![format!("active in {provider}; the catalog does not have it")];
        }
        _ => Vec::new(),
    };
    found.extend(
        values::with_items_paired(&change.fields).iter().map(|field| difference(field, provider)),
    );
    if found.is_empty() {
        let steps = joined(change.steps.iter().map(|step| &step.summary), ", then ");
        found.push(format!(
            "{}; apply would {steps}",
            change.reason.as_deref().unwrap_or("out of step")
        ));
    }
    found
}

fn difference(field: &FieldChange, provider: &str) -> String {
    let describe = |value: &Value| match values::is_tiers(field) {
        true => joined(values::tiers(Some(value)).iter().map(|tier| tier.join(" at ")), ", "),
        false => clipped(&value.to_string(), 300),
    };
    let path = &field.path;
    match (&field.before, &field.after) {
        (Some(Value::Bool(false)), _) if path == "active" => {
            format!("archived in {provider}; the catalog has it on sale")
        }
        (Some(_), _) if path == "active" => {
            format!("on sale in {provider}; the catalog has it archived")
        }
        (Some(remote), Some(ours)) => {
            format!(
                "{path}: {} in {provider}; the catalog has {}",
                describe(remote),
                describe(ours)
            )
        }
        (Some(remote), None) => {
            format!("{path}: {} in {provider}; not in the catalog", describe(remote))
        }
        (None, ours) => format!(
            "{path}: not in {provider}; the catalog has {}",
            joined(ours.iter().map(describe), "")
        ),
    }
}

fn verdict(plan: &Plan) -> String {
    match plan.changes.len() {
        0 => format!("No drift. {} matches the catalog.", plan.provider_title),
        n => format!(
            "Drift in {}. Apply the catalog to undo it, or run `pricebook pull{}` to keep it.",
            count(n, "object"),
            joined(plan.environment.iter().map(|name| format!(" --env {name}")), "")
        ),
    }
}

fn unmanaged(Unmanaged { item, summary }: Unmanaged) -> String {
    format!("{} {} on {}: {summary}", item.object.kind, item.object.id, item.parent)
}

pub fn text(view @ View { plan, .. }: View) -> String {
    let indented = |heading: String, lines: Vec<String>| {
        super::indented(&heading, lines.iter().map(|line| sanitize(line)))
    };
    let mut blocks = vec![super::text::heading(plan)];
    for change in &plan.changes {
        let id =
            change.id.as_ref().filter(|id| **id != change.address.key).map(|id| format!(" ({id})"));
        let title = paint(CAUTION.bold(), &format!("{}{}", change.address, id.unwrap_or_default()));
        blocks.push(indented(title, findings(change, plan.provider_title)));
    }
    let others: Vec<_> = view.unmanaged().map(unmanaged).collect();
    if !others.is_empty() {
        blocks.push(indented(format!("{UNMANAGED_HEADING}:"), others));
    }
    blocks.extend(super::text::notes(view));
    blocks.push(paint(if plan.changes.is_empty() { GOOD } else { BOLD }, &verdict(plan)));
    blocks.join("\n\n") + "\n"
}

/// `undo` says how a person applies the plan.
pub fn markdown(view @ View { plan, .. }: View, limit: usize, undo: &str) -> String {
    let mut page = Page::new(limit);
    page.block(&format!(
        "### Pricing drift: {}",
        escape::text(&clipped(&super::heading(plan, None), 300))
    ));
    page.block(&format!("**{}**", verdict(plan)));
    if !plan.changes.is_empty() {
        page.block(&format!(
            "Each of these was either edited in {}, or merged and not yet applied. \
             To make the account match the catalog, {undo}.",
            plan.provider_title
        ));
    }
    let bullet = |line: &str| format!("- {}", escape::sentence(line));
    let item = |change: &Change| {
        let lines = findings(change, plan.provider_title);
        format!(
            "- **{}**\n  {}",
            markdown::name(change),
            joined(lines.iter().map(|it| bullet(it)), "\n  ")
        )
    };
    page.list("", plan.changes.iter().map(item).collect(), "object");
    let others = view.unmanaged().map(|item| bullet(&unmanaged(item)));
    page.list(&format!("#### {UNMANAGED_HEADING}\n\n"), others.collect(), "price");
    page.list("#### Notes\n\n", view.notes().iter().map(|note| bullet(note)).collect(), "note");
    page.finish()
}

pub fn json(view @ View { plan, .. }: View) -> String {
    #[derive(Serialize)]
    struct Drifted<'a> {
        kind: &'a str,
        key: &'a str,
        action: &'a str,
        id: &'a Option<String>,
        source: &'a Option<Location>,
        findings: Vec<String>,
        fields: Vec<json::Field<'a>>,
    }
    #[derive(Serialize)]
    struct Report<'a> {
        format_version: u64,
        catalog: &'a str,
        provider: &'a str,
        environment: &'a Option<String>,
        account: &'a Option<Account>,
        changes: Vec<Drifted<'a>>,
        unmanaged: Vec<json::Unmanaged<'a>>,
        notes: Vec<String>,
    }
    let changes = plan.changes.iter().map(|change| Drifted {
        kind: &change.address.kind,
        key: &change.address.key,
        action: crate::plan::format::action(change.action),
        id: &change.id,
        source: &change.source,
        findings: findings(change, plan.provider_title),
        fields: json::each(&change.fields),
    });
    super::json::pretty(&Report {
        format_version: crate::plan::FORMAT_VERSION,
        catalog: &plan.catalog,
        provider: plan.provider,
        environment: &plan.environment,
        account: &plan.account,
        changes: changes.collect(),
        unmanaged: view.unmanaged().map(Into::into).collect(),
        notes: view.notes(),
    })
}
