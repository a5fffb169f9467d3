//! The plan for a pull request, written for a reviewer who is no engineer.

mod amounts;
mod chart;
mod discounts;

use similar::ChangeTag;

use super::escape::{code, sentence, table_row, text};
use super::{values, words};
use crate::catalog::Value;
use crate::plan::{Action, Change, FieldChange, Hazard, Origin, Plan};
use crate::text::{clipped, count, first_few};

/// Room for the closing tags and the notices of what was left out.
const RESERVE: usize = 1500;
const MAX_FIGURES: usize = 5;
const MAX_CHARTS: usize = 5;

/// A document that stops taking optional parts when it reaches its limit. Lengths are in
/// bytes, which is never fewer than the characters that GitHub counts.
pub struct Page {
    text: String,
    limit: usize,
    /// Nothing has been left out.
    is_whole: bool,
}

impl Page {
    pub fn new(limit: usize) -> Self {
        Self { text: String::new(), limit, is_whole: true }
    }

    pub fn block(&mut self, block: &str) {
        self.text.extend([block, "\n\n"]);
    }

    /// Adds `head` and as many items as fit, then says how many `noun`s did not.
    pub fn list(&mut self, head: &str, items: Vec<String>, noun: &str) {
        if items.is_empty() {
            return;
        }
        let mut room = self.limit.saturating_sub(RESERVE + head.len() + self.text.len());
        // An item is shown whole or not at all, and a huge one does not crowd out those after it.
        let mut fitting = Vec::new();
        for item in &items {
            if let Some(left) = room.checked_sub(item.len() + 1) {
                room = left;
                fitting.push(&**item);
            }
        }
        if !fitting.is_empty() {
            self.block(format!("{head}{}", fitting.join("\n")).trim_end());
        }
        if fitting.len() < items.len() {
            self.is_whole = false;
            let left_out = count(items.len() - fitting.len(), &format!("more {noun}"));
            self.block(&format!("_{left_out} left out for length; the job's log has everything._"));
        }
    }

    pub fn finish(self) -> String {
        self.text.trim_end().to_owned() + "\n"
    }
}

/// At most `limit` bytes. Charts go first, then details, then amounts; totals and hazards stay.
pub fn plan(plan: &Plan, limit: usize) -> String {
    let plain = page(plan, limit, &[]);
    let mut room =
        if plain.is_whole { limit.saturating_sub(2 * RESERVE + plain.text.len()) } else { 0 };
    let fits = |chart: &String| room.checked_sub(chart.len() + 2).map(|left| room = left).is_some();
    let charts: Vec<_> =
        plan.changes.iter().filter_map(chart::of).take(MAX_CHARTS).take_while(fits).collect();
    if charts.is_empty() { plain } else { page(plan, limit, &charts) }.finish()
}

fn page(plan: &Plan, limit: usize, charts: &[String]) -> Page {
    let mut page = Page::new(limit);
    page.block(&format!("### Pricing plan: {}", text(&clipped(&super::heading(plan), 300))));
    if plan.changes.is_empty() {
        page.block(&format!("**{}**", super::nothing_to_do(plan)));
    } else {
        page.block(&format!("**{}:** {}.", count(plan.changes.len(), "change"), plan.totals()));
    }
    page.list(
        "",
        plan.causes.iter().map(|cause| sentence(&cause.to_string()) + "\n").collect(),
        "reason",
    );
    hazards(&mut page, &plan.hazards);
    let warnings =
        plan.changes.iter().flat_map(|change| change.warnings.iter().map(|it| about(change, it)));
    let in_files = plan.catalog_warnings.iter().map(|(at, problem)| {
        format!(
            "- **{}, line {}**: {}. {}",
            text(&at.file),
            at.line,
            sentence(&problem.message),
            sentence(&format!("({})", problem.hint))
        )
    });
    page.list("#### Warnings\n\n", warnings.chain(in_files).collect(), "warning");

    let (drift, ours): (Vec<_>, Vec<_>) =
        plan.changes.iter().partition(|it| it.origin == Some(Origin::Drift));
    let headings = ["#### What customers pay\n\n", "#### Discounts\n\n", "#### Other changes\n\n"];
    overview(&mut page, &ours, headings, charts);
    if !drift.is_empty() {
        page.block(&format!("#### {}", super::DRIFT_HEADING));
        page.block(&format!(
            "{} had departed from the catalog before this change.",
            plan.provider_title
        ));
        overview(&mut page, &drift, [""; 3], &[]);
    }
    let impact = plan.changes.iter().flat_map(|change| {
        change.impact.iter().flat_map(|impact| impact.sentences()).map(|it| about(change, &it))
    });
    page.list("#### Who is affected\n\n", impact.collect(), "line");
    page.list(
        "#### Notes\n\n",
        plan.notes.iter().map(|note| format!("- {}", sentence(note))).collect(),
        "note",
    );
    if !plan.changes.is_empty() {
        page.block("<details>\n<summary>Every field and step</summary>");
        page.list("", plan.changes.iter().map(details).collect(), "change");
        page.block("</details>");
    }
    if plan.account.is_some() {
        page.block(&format!("Digest `{}`", plan.digest));
    }
    page
}

fn about(change: &Change, words: &str) -> String {
    format!("- **{}**: {}", name(change), sentence(words))
}

/// `Pro (pro_monthly)`: the name that a reviewer knows, and then the key.
fn item(change: &Change) -> String {
    let is_priced = change.repricing.before.is_some() || change.repricing.after.is_some();
    let is_price = is_priced && ["price", "plan"].contains(&&*change.address.kind);
    let key = if is_price { change.address.key.clone() } else { change.address.to_string() };
    text(
        &change
            .title
            .as_ref()
            .map_or(key.clone(), |title| format!("{} ({key})", clipped(title, 80))),
    )
}

pub fn name(change: &Change) -> String {
    text(change.address.to_string().trim_end())
}

fn hazards(page: &mut Page, hazards: &[Hazard]) {
    if hazards.is_empty() {
        return;
    }
    let mut names: Vec<_> = hazards.iter().map(|hazard| hazard.name).collect();
    names.sort();
    let tally = names.chunk_by(|a, b| a == b).map(|same| format!("{} {}", same.len(), same[0]));
    let verdict = match hazards.iter().filter(|hazard| !hazard.allowed).count() {
        0 => "The catalog allows this; check that it is meant.",
        _ => "Nothing will be applied until this is allowed.",
    };
    let total = count(hazards.len(), "hazard");
    page.block(&format!(
        "> [!CAUTION]\n> **{total}** ({}). {verdict}",
        crate::text::joined(tally, ", ")
    ));
    let item = |hazard: &Hazard| {
        let links: String =
            hazard.urls.iter().take(20).map(|link| format!("\n  - {}", code(link))).collect();
        let way = match hazard.allowed {
            true => "Allowed in the catalog.".to_owned(),
            false => format!(
                "If this is meant, add under `allow:` in the catalog: {}",
                code(&hazard.waiver())
            ),
        };
        format!("- **{}**: {}{links}\n  - {way}", hazard.name, sentence(&hazard.message))
    };
    page.list("", hazards.iter().map(item).collect(), "hazard");
}

/// A code's minimum order and a link's fees are amounts too, but not what a customer pays.
fn has_prices(change: &Change) -> bool {
    !change.money.is_empty() && !["promotion_code", "payment_link"].contains(&&*change.address.kind)
}

/// The numbers, dates and switches that a change sets, which a field's name alone would not tell.
fn figures(change: &Change) -> String {
    let is_figure = |value: &Value| {
        matches!(value, Value::Number(_) | Value::Money(_) | Value::Time(_) | Value::Bool(_))
    };
    let describe = |field: &FieldChange| {
        let [before, after] =
            [&field.before, &field.after].map(|side| values::shown(side.as_ref()));
        let arrow =
            if change.action == Action::Create { String::new() } else { format!("{before} → ") };
        format!("{} {arrow}{after}", field.path)
    };
    let shown = change.fields.iter().filter(|field| {
        field.path != "active" && field.before.iter().chain(&field.after).all(is_figure)
    });
    match first_few(shown.map(describe), MAX_FIGURES) {
        none if none.is_empty() => none,
        some => format!(": {some}"),
    }
}

/// The tables of amounts and of discounts, and a line for each change that is in neither.
fn overview(page: &mut Page, changes: &[&Change], headings: [&str; 3], charts: &[String]) {
    let (discounts, changes): (Vec<&Change>, Vec<_>) =
        changes.iter().partition(|change| change.is_discount());
    let priced = changes.iter().filter(|change| has_prices(change));
    let rows = priced.filter_map(|change| amounts::rows(change));
    let rows = rows.chain(changes.iter().filter_map(|change| amounts::carried_rows(change)));
    page.list(&format!("{}{}", headings[0], amounts::HEAD), rows.collect(), "amount");
    charts.iter().for_each(|chart| page.block(chart));
    let rows = discounts.iter().filter_map(|change| discounts::row(change));
    page.list(&format!("{}{}", headings[1], discounts::HEAD), rows.collect(), "discount");
    let line = |change: &&Change| {
        let mut fields: Vec<_> = change.fields.iter().map(|field| field.split().0).collect();
        fields.dedup();
        let edits =
            Some(fields.join(", ")).filter(|it| !it.is_empty() && change.action != Action::Create);
        let why =
            change.reason.clone().or(edits).map(|why| format!(" ({why})")).unwrap_or_default();
        let is_unsaid = change.goes_off_sale() && !change.action.removes();
        about(
            change,
            &format!(
                "{}{why}{}{}",
                change.action,
                figures(change),
                if is_unsaid { "; goes off sale" } else { "" }
            ),
        )
    };
    page.list(
        headings[2],
        changes.iter().filter(|it| !has_prices(it)).map(line).collect(),
        "change",
    );
}

fn details(change: &Change) -> String {
    let reason =
        change.reason.as_ref().map(|reason| format!(": {}", sentence(reason))).unwrap_or_default();
    let source = change
        .source
        .as_ref()
        .map(|at| format!(" ({})", text(&format!("{}, line {}", at.file, at.line))));
    let mut blocks = vec![format!(
        "**{}**{} – {}{reason}",
        name(change),
        source.unwrap_or_default(),
        change.action
    )];
    let rows: Vec<_> =
        values::worth_showing(change).iter().flat_map(|field| field_rows(change, field)).collect();
    if !rows.is_empty() {
        blocks.push(format!("| Field | Before | After |\n|---|---|---|\n{}", rows.join("\n")));
    }
    if !change.bills.is_empty() {
        let rows = change.bills.iter().map(|bill| {
            let percent = bill.percent.clone().unwrap_or_default();
            table_row(&[
                bill.quantity.to_string(),
                bill.before.to_string(),
                bill.after.to_string(),
                percent,
            ])
        });
        let head = "| Quantity | Bill before | Bill after | Change |\n|--:|--:|--:|--:|\n";
        blocks.push(head.to_owned() + &crate::text::joined(rows, "\n"));
    }
    if values::lists_steps(change) {
        let steps = (1..).zip(&change.steps).map(|(at, step)| {
            let indent = " ".repeat(format!("{at}. ").len());
            let edits = values::step_edits(step).map(|edit| format!("\n{indent}- {}", text(&edit)));
            format!("{at}. {}{}", sentence(&step.summary), edits.collect::<String>())
        });
        blocks.push(crate::text::joined(steps, "\n"));
    }
    let notes = change.notes.iter().map(String::as_str).chain(super::origin_note(change.origin));
    blocks.extend(notes.map(|note| format!("Note: {}", sentence(note))));
    blocks.join("\n\n") + "\n"
}

fn field_rows(change: &Change, field: &FieldChange) -> Vec<String> {
    let (before, after) = (field.before.as_ref(), field.after.as_ref());
    if values::is_tiers(field) {
        let (old, new) = (values::tiers(before), values::tiers(after));
        let cell =
            |tier: Option<&[String; 2]>| tier.map_or("–".to_owned(), |it| text(&it.join(": ")));
        let row = |at: usize| {
            table_row(&[
                text(&format!("{} {}", field.path, at + 1)),
                cell(old.get(at)),
                cell(new.get(at)),
            ])
        };
        return (0..old.len().max(new.len())).map(row).collect();
    }
    let cell = |value: Option<&Value>| value.map_or("–".to_owned(), |it| text(&it.to_string()));
    let mut cells =
        [text(&field.path), cell(before), cell(after) + &text(&values::remark(change, field))];
    if let (Some(Value::Text(old)), Some(Value::Text(new))) = (before, after)
        && let Some(runs) = words::diff(old, new)
    {
        let side = |own: ChangeTag, tag: &str| -> String {
            let run = |(kind, words): &(ChangeTag, String)| match *kind {
                ChangeTag::Equal => text(words),
                kind if kind == own => {
                    format!("<{tag}>{}</{tag}>", text(words))
                }
                _ => String::new(),
            };
            runs.iter().map(run).collect()
        };
        (cells[1], cells[2]) = (side(ChangeTag::Delete, "del"), side(ChangeTag::Insert, "ins"));
    }
    vec![table_row(&cells)]
}
