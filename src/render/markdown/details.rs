//! Every field and step of a change, for the folded part of the comment.

use similar::ChangeTag;

use super::name;
use crate::catalog::Value;
use crate::plan::FieldChange;
use crate::render::escape::{sentence, table_row, text};
use crate::render::view::ChangeView;
use crate::render::{origin_note, values, words};
use crate::text::joined;

pub fn of(shown @ ChangeView { change, .. }: &ChangeView) -> String {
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
        values::worth_showing(shown).iter().flat_map(|field| field_rows(shown, field)).collect();
    if !rows.is_empty() {
        blocks.push(format!("| Field | Before | After |\n|---|---|---|\n{}", rows.join("\n")));
    }
    if !shown.bills.is_empty() {
        let rows = shown.bills.iter().map(|bill| {
            let percent = bill.percent.clone().unwrap_or_default();
            table_row(&[
                bill.quantity.to_string(),
                bill.before.to_string(),
                bill.after.to_string(),
                percent,
            ])
        });
        let head = "| Quantity | Bill before | Bill after | Change |\n|--:|--:|--:|--:|\n";
        blocks.push(head.to_owned() + &joined(rows, "\n"));
    }
    if values::lists_steps(change) {
        let steps = (1..).zip(&change.steps).map(|(at, step)| {
            let indent = " ".repeat(format!("{at}. ").len());
            let edits = values::step_edits(step).map(|edit| format!("\n{indent}- {}", text(&edit)));
            format!("{at}. {}{}", sentence(&shown.step_summary(at - 1)), edits.collect::<String>())
        });
        blocks.push(joined(steps, "\n"));
    }
    let notes = shown.notes();
    let notes = notes.iter().map(String::as_str).chain(origin_note(shown.origin()));
    blocks.extend(notes.map(|note| format!("Note: {}", sentence(note))));
    blocks.join("\n\n") + "\n"
}

fn field_rows(change: &ChangeView, field: &FieldChange) -> Vec<String> {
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
    if let Some(words) = values::item(change.change, field) {
        return vec![table_row(&[text(&field.path), String::new(), text(&words)])];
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
