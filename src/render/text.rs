//! The plan for a terminal.

use similar::ChangeTag;
use unicode_width::UnicodeWidthStr;

use super::style::{self, BAD, BOLD, CAUTION, FAINT, GOOD, PLAIN, paint};
use super::table::{Cell, align};
use super::view::{ChangeView, View};
use super::{amounts, guards, impact, values, words};
use crate::catalog::Value;
use crate::offer::amounts::BillChange;
use crate::plan::{Action, FieldChange, Plan};
use crate::review::{Hazard, Origin, SinceBase};
use crate::text::sanitize;

const REASON_COLUMN: usize = 42;
const LEAST_NAME_WIDTH: usize = 14;
/// A list longer than this gets a line for each item.
const LIST_WIDTH: usize = 64;

pub fn heading(plan: &Plan) -> String {
    paint(BOLD, &super::heading(plan, None))
}

pub fn plan(view @ View { plan, review, .. }: View) -> String {
    let mut blocks = vec![paint(BOLD, &super::heading(plan, view.base()))];
    blocks.extend(review.causes.iter().map(|cause| sanitize(&cause.to_string())));
    let mut drift = Vec::new();
    for shown in view.changes() {
        if shown.origin() == Some(Origin::Drift) { &mut drift } else { &mut blocks }
            .push(change(&shown));
    }
    if !drift.is_empty() {
        blocks.push(paint(BOLD, &format!("{}:", super::DRIFT_HEADING)));
        blocks.append(&mut drift);
    }
    blocks.extend(review.hazards.iter().map(hazard));
    blocks.extend(review.since_base.as_ref().and_then(edited_guards));
    blocks.extend(notes(view));
    blocks.push(match &plan.account {
        _ if plan.changes.is_empty() => paint(GOOD, &super::nothing_to_do(view)),
        Some(_) => {
            format!("{} Digest {}.", paint(BOLD, &format!("Plan: {}.", plan.totals())), plan.digest)
        }
        None => paint(BOLD, &format!("Plan: {}.", plan.totals())),
    });
    blocks.join("\n\n") + "\n"
}

/// The changes alone.
pub fn changes(view: View) -> String {
    view.changes().map(|shown| change(&shown) + "\n\n").collect()
}

fn edited_guards(base: &SinceBase) -> Option<String> {
    let edits = base
        .guards
        .iter()
        .map(|it| paint(if it.is_looser { CAUTION } else { PLAIN }, &guards::line(it)));
    let stopped =
        base.let_through.iter().map(|it| paint(CAUTION, &format!("  {}: {}", it.name, it.message)));
    let lead = (!base.let_through.is_empty()).then(|| format!("{}:", guards::LET_THROUGH));
    let heading = paint(BOLD, "Guards that this revision edits:");
    (!base.guards.is_empty()).then(|| super::indented(&heading, edits.chain(lead).chain(stopped)))
}

pub fn notes(view: View) -> Option<String> {
    let lines: Vec<_> =
        view.notes().iter().map(|note| paint(FAINT, &format!("Note: {note}"))).collect();
    (!lines.is_empty()).then(|| lines.join("\n"))
}

fn change(shown @ ChangeView { change, .. }: &ChangeView) -> String {
    let (symbol, colour) = style::of_action(change.action);
    let title = format!("{symbol} {}", change.address);
    let reason = match (&change.reason, change.action) {
        (Some(reason), Action::Replace) => {
            format!("new {}: {reason}", change.address.kind.replace('_', " "))
        }
        (Some(reason), action) => format!("{action}: {reason}"),
        (None, Action::Create | Action::Update) => String::new(),
        (None, action) => action.to_string(),
    };
    let gap = " ".repeat(REASON_COLUMN.saturating_sub(sanitize(&title).width()).max(2));
    let heading = format!("{}{gap}{}", paint(colour.bold(), &title), paint(colour, &reason));

    let mut named: Vec<_> = values::worth_showing(shown)
        .iter()
        .map(|it| (sanitize(&it.path), field(shown, it)))
        .collect();
    if !shown.bills.is_empty() {
        named.push(("bills".to_owned(), bills(&shown.bills)));
    }
    let widest = named.iter().map(|(name, _)| name.width() + 2).max().unwrap_or_default();
    let width = widest.max(LEAST_NAME_WIDTH);
    let mut lines = Vec::new();
    for (name, values) in named {
        let names = std::iter::once(&*name).chain(std::iter::repeat(""));
        lines.extend(
            names
                .zip(values)
                .map(|(name, value)| format!("{name}{}{value}", " ".repeat(width - name.width()))),
        );
    }
    lines.extend(comparisons(shown));
    if values::lists_steps(change) {
        let number =
            |at: usize| if change.steps.len() > 1 { format!("{at}. ") } else { String::new() };
        for (at, step) in (1..).zip(&change.steps) {
            lines.push(number(at) + &sanitize(&shown.step_summary(at - 1)));
            lines.extend(
                values::step_edits(step).map(|edit| format!("   {}", paint(CAUTION, &edit))),
            );
        }
    }
    let labelled = |style, label: &str, text: &str| paint(style, &format!("{label}: {text}"));
    let impact = shown.impact().iter().flat_map(impact::sentences);
    lines.extend(impact.map(|it| labelled(PLAIN, "impact", &it)));
    let notes = shown.notes();
    let notes = notes.iter().map(String::as_str).chain(super::origin_note(shown.origin()));
    lines.extend(notes.map(|it| labelled(FAINT, "note", it)));
    lines.extend(shown.warnings().iter().map(|it| labelled(CAUTION, "warning", it)));
    super::indented(heading.trim_end(), lines)
}

/// What the change's fields do not show: another key's amounts, a total, or a move.
fn comparisons(shown: &ChangeView) -> Vec<String> {
    let mut lines = Vec::new();
    for pair in shown.other_pairs() {
        let line = |row: amounts::Amount| {
            let [before, after] = [row.before, row.after]
                .map(|it| it.map_or(values::NONE.to_owned(), |it| it.to_string()));
            let label =
                if row.label.is_empty() { String::new() } else { format!("{}: ", row.label) };
            let was = row.interval_before.as_ref().map(|it| format!(" {it}")).unwrap_or_default();
            let remark = row.percent.as_deref().or(row.tax.map(values::tax_change));
            let remark = remark.map(|it| format!(" ({it})")).unwrap_or_default();
            sanitize(&format!("{label}{before}{was} → {after} {}{remark}", row.period()))
        };
        let lead = sanitize(&amounts::lead(shown.view, pair, shown.at));
        match &amounts::of_pair(pair).into_iter().map(line).collect::<Vec<_>>()[..] {
            [] => {}
            [only] => lines.push(format!("{lead}: {only}")),
            rows => lines
                .extend([lead + ":"].into_iter().chain(rows.iter().map(|it| format!("  {it}")))),
        }
    }
    lines
}

fn field(change: &ChangeView, field: &FieldChange) -> Vec<String> {
    let (before, after) = (field.before.as_ref(), field.after.as_ref());
    if values::is_tiers(field) {
        return tiers(change, before, after);
    }
    if let Some(words) = values::item(change.change, field) {
        return vec![paint(if after.is_some() { GOOD } else { BAD }, &words)];
    }
    if let (Some(Value::Text(old)), Some(Value::Text(new))) = (before, after)
        && let Some(runs) = words::diff(old, new)
    {
        let run = |(tag, text): (ChangeTag, String)| match tag {
            ChangeTag::Equal => sanitize(&text),
            ChangeTag::Delete => paint(BAD, &format!("[-{text}-]")),
            ChangeTag::Insert => paint(GOOD, &format!("{{+{text}+}}")),
        };
        // Two runs could spell a log command between them that neither holds alone.
        return vec![format!(
            "\"{}\"",
            runs.into_iter().map(run).collect::<String>().replace("##", "#\\#")
        )];
    }
    let [old, new] = [before, after].map(values::shown);
    let is_new = change.change.action == Action::Create;
    let items = [before, after].map(|side| side.map(Value::items).unwrap_or_default());
    if items.iter().any(|items| !items.is_empty()) && old.len() + new.len() > LIST_WIDTH {
        return list(items, is_new);
    }
    let remark = values::remark(change, field);
    vec![if is_new {
        sanitize(&new) + &remark
    } else {
        format!("{} → {}{remark}", paint(BAD, &old), paint(GOOD, &new))
    }]
}

fn list(sides: [&[Value]; 2], is_new: bool) -> Vec<String> {
    let [old, new] = sides.map(|items| items.iter().map(Value::to_string).collect::<Vec<_>>());
    if is_new {
        return new.iter().map(|item| sanitize(item)).collect();
    }
    let edits = similar::capture_diff_slices(similar::Algorithm::Myers, &old, &new);
    let line = |edit: similar::Change<String>| match edit.tag() {
        ChangeTag::Equal => paint(FAINT, &format!("  {}", edit.value())),
        ChangeTag::Delete => paint(BAD, &format!("- {}", edit.value())),
        ChangeTag::Insert => paint(GOOD, &format!("+ {}", edit.value())),
    };
    edits.iter().flat_map(|edit| edit.iter_changes(&old, &new)).map(line).collect()
}

/// The two sides next to each other, with an arrow on the tiers that differ.
fn tiers(change: &ChangeView, before: Option<&Value>, after: Option<&Value>) -> Vec<String> {
    let (old, new) = (values::tiers(before), values::tiers(after));
    let cells = |tier: Option<&[String; 2]>, style| -> Vec<Cell> {
        let blank = [values::NONE.to_owned(), String::new()];
        tier.unwrap_or(&blank).iter().map(|text| (style, text.clone())).collect()
    };
    let row = |at: usize| {
        let (old, new) = (old.get(at), new.get(at));
        if change.change.action == Action::Create {
            return cells(new, PLAIN);
        }
        let (left, sign, right) = if old == new { (FAINT, "=", FAINT) } else { (BAD, "→", GOOD) };
        [cells(old, left), vec![(PLAIN, sign.to_owned())], cells(new, right)].concat()
    };
    let interval = values::interval(change).map(|it| paint(FAINT, &format!("by quantity, {it}")));
    let rows: Vec<_> = (0..old.len().max(new.len())).map(row).collect();
    interval.into_iter().chain(align(&rows)).collect()
}

fn bills(bills: &[BillChange]) -> Vec<String> {
    let row = |bill: &BillChange| {
        let (left, sign, right) =
            if bill.before == bill.after { (FAINT, "=", FAINT) } else { (BAD, "→", GOOD) };
        vec![
            (PLAIN, format!("for {}", bill.quantity)),
            (left, bill.before.to_string()),
            (PLAIN, sign.to_owned()),
            (right, bill.after.to_string()),
            (PLAIN, bill.percent.as_ref().map(|it| format!("({it})")).unwrap_or_default()),
        ]
    };
    align(&bills.iter().map(row).collect::<Vec<_>>())
}

fn hazard(hazard: &Hazard) -> String {
    let colour = if hazard.allowed { CAUTION } else { BAD };
    let mut lines = vec![format!(
        "{} {}",
        paint(colour.bold(), &format!("! {}:", hazard.name)),
        sanitize(&hazard.message)
    )];
    lines.extend(hazard.urls.iter().map(|link| sanitize(link)));
    if hazard.allowed {
        lines.push("The catalog allows this.".to_owned());
    } else {
        lines.push(format!(
            "To go ahead, pass --allow {}, or add this under `allow:` in the catalog:",
            hazard.name
        ));
        lines.push(format!("  {}", sanitize(&hazard.waiver())));
    }
    lines.join("\n    ")
}
