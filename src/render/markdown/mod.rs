//! The plan for a pull request, written for a reviewer who is no engineer.

mod amounts;
mod chart;
mod details;
mod discounts;
mod lead;
mod page;
mod subscribers;

use amounts::Succeeded;
use indexmap::IndexMap;
pub use page::Page;
use rust_decimal::Decimal;

use super::escape::{code, sentence, table_row, text};
use super::view::{ChangeView, View};
use super::{guards, values};
use crate::catalog::Value;
use crate::offer::Role;
use crate::plan::{Action, Change, FieldChange};
use crate::review::{Hazard, Origin, SinceBase, Touched};
use crate::text::{clipped, count, first_few};

const MAX_FIGURES: usize = 5;
const MAX_CHARTS: usize = 5;
/// A longer name would crowd out the figures, so the key stands alone.
const MAX_TITLE: usize = 80;

/// At most `limit` bytes. Charts go first, then details, then the smallest changes of amount.
pub fn plan(view: View, limit: usize) -> String {
    with_footer(view, limit, "")
}

/// The footer goes before the digest, which has to come last.
pub fn with_footer(view: View, limit: usize, footer: &str) -> String {
    let mut changes: Vec<_> = view.changes().collect();
    let limit = limit.saturating_sub(footer.len());
    let whole = |mut page: Page, changes: &[ChangeView]| {
        ending(&mut page, view, changes, footer);
        page
    };
    let first = opening(Page::new(limit), view, &changes, &[]);
    if !first.is_whole() {
        changes.sort_by_cached_key(|shown| std::cmp::Reverse(size(shown)));
        return whole(opening(Page::crowded(limit), view, &changes, &[]), &changes).finish();
    }
    let plain = whole(first, &changes);
    let mut room = plain.room();
    let fits = |chart: &String| room.checked_sub(chart.len() + 2).map(|left| room = left).is_some();
    let charts: Vec<_> =
        changes.iter().filter_map(chart::of).take(MAX_CHARTS).take_while(fits).collect();
    if charts.is_empty() {
        return plain.finish();
    }
    whole(opening(Page::new(limit), view, &changes, &charts), &changes).finish()
}

/// The largest share by which one of its amounts moves. What goes off sale loses all of it.
fn size(shown: &ChangeView) -> Decimal {
    let paired: Vec<_> = shown.other_pairs().flat_map(super::amounts::of_pair).collect();
    let share = |it: &super::amounts::Amount| {
        let (before, after) = (it.before?.amount, it.after?.amount);
        let share = (after - before).abs().checked_div(before);
        (before != after).then(|| share.unwrap_or(Decimal::MAX))
    };
    let withdrawn = shown.goes_off_sale().then_some(Decimal::ONE);
    shown.amounts.iter().chain(&paired).filter_map(share).chain(withdrawn).max().unwrap_or_default()
}

/// All that comes before the details.
fn opening(mut page: Page, view: View, changes: &[ChangeView], charts: &[String]) -> Page {
    let (View { plan, review, .. }, succeeded) = (view, &Succeeded::new(view));
    page.block(&format!(
        "### Pricing plan: {}",
        text(&clipped(&super::heading(plan, view.base()), 300))
    ));
    if plan.changes.is_empty() {
        page.block(&format!("**{}**", super::nothing_to_do(view)));
    } else {
        page.block(&lead::sentences(view, succeeded));
    }
    let causes = review.causes.iter().map(|cause| sentence(&cause.to_string()) + "\n");
    page.list("", causes.collect(), "reason");
    hazards(&mut page, &review.hazards);
    review.since_base.iter().for_each(|base| edited_guards(&mut page, base));
    subscribers::table(&mut page, view, changes);
    let warnings = warnings(changes).into_iter();
    let in_files = review.catalog_warnings.iter().map(|(at, problem)| {
        let (message, hint) =
            (sentence(&problem.message), sentence(&format!("({})", problem.hint)));
        format!("- **{}, line {}**: {message}. {hint}", text(&at.file), at.line)
    });
    page.list("#### Warnings\n\n", warnings.chain(in_files).collect(), "warning");

    let (drift, ours): (Vec<_>, Vec<_>) =
        changes.iter().partition(|it| it.origin() == Some(Origin::Drift));
    let headings = ["#### What customers pay\n\n", "#### Discounts\n\n", "#### Other changes\n\n"];
    overview(&mut page, &ours, succeeded, headings, charts);
    if !drift.is_empty() {
        page.block(&format!("#### {}", super::DRIFT_HEADING));
        page.block(&format!(
            "These were edited in {}, or were merged earlier and have not been applied.",
            plan.provider_title
        ));
        overview(&mut page, &drift, succeeded, [""; 3], &[]);
    }
    let notes = view.notes().into_iter().map(|note| format!("- {}", sentence(&note)));
    page.list("#### Notes\n\n", notes.collect(), "note");
    page
}

fn ending(page: &mut Page, View { plan, .. }: View, changes: &[ChangeView], footer: &str) {
    if !plan.changes.is_empty() {
        page.block(&format!("**{}:** {}.", count(plan.changes.len(), "change"), plan.totals()));
        page.block("<details>\n<summary>Every field and step</summary>");
        page.list("", changes.iter().map(details::of).collect(), "change");
        page.block("</details>");
    }
    if !footer.is_empty() {
        page.block(footer);
    }
    if plan.account.is_some() {
        page.block(&format!("Digest `{}`", plan.digest));
    }
}

/// What is said of many changes is said once.
fn warnings(changes: &[ChangeView]) -> Vec<String> {
    let mut by_words: IndexMap<String, Vec<&Change>> = IndexMap::new();
    for shown in changes {
        shown
            .warnings()
            .into_iter()
            .for_each(|it| by_words.entry(it).or_default().push(shown.change));
    }
    let line = |(words, changes): (String, Vec<&Change>)| match changes[..] {
        [only] => about(only, &words),
        _ => format!("- **{}**: {}", first_few(changes.into_iter().map(name), 5), sentence(&words)),
    };
    by_words.into_iter().map(line).collect()
}

fn about(change: &Change, words: &str) -> String {
    format!("- **{}**: {}", name(change), sentence(words))
}

/// `Pro (pro_monthly)`: the name that a reviewer knows, and then the key.
fn item(shown: &ChangeView) -> String {
    titled(shown.view, shown.own, &key(shown.own))
}

/// A price's key, or anything else's kind and key.
fn key(of: &Touched) -> String {
    match of.role() {
        Some(Role::Price | Role::PlanPrice) => of.address.key.clone(),
        _ => of.address.to_string(),
    }
}

fn titled(view: View, of: &Touched, key: &str) -> String {
    let title = of.title(view.plan).filter(|title| title.chars().count() <= MAX_TITLE);
    text(&title.map_or(key.to_owned(), |title| format!("{title} ({key})")))
}

pub fn name(change: &Change) -> String {
    text(change.address.to_string().trim_end())
}

fn edited_guards(page: &mut Page, base: &SinceBase) {
    if base.guards.is_empty() {
        return;
    }
    page.block("#### Guards");
    let looser = base.guards.iter().filter(|edit| edit.is_looser).count();
    if looser > 0 {
        let number = count(looser, "guard");
        page.block(&format!(
            "> [!WARNING]\n> **This loosens {number}.** A guard decides what stops an apply."
        ));
    }
    let mut edits: Vec<_> = base.guards.iter().collect();
    edits.sort_by_key(|edit| !edit.is_looser);
    let rows = edits.into_iter().map(|edit| {
        let [before, after] = guards::sides(edit).map(text);
        table_row(&[
            text(&guards::name(edit)),
            before,
            if edit.is_looser { format!("**{after}**") } else { after },
        ])
    });
    page.list("| Guard | Before | After |\n|---|---|---|\n", rows.collect(), "guard");
    let stopped =
        base.let_through.iter().map(|it| format!("- **{}**: {}", it.name, sentence(&it.message)));
    page.list(&format!("{}:\n\n", guards::LET_THROUGH), stopped.collect(), "hazard");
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

/// The tables of amounts and of discounts, and a line for each change that neither accounts for.
fn overview(
    page: &mut Page,
    changes: &[&ChangeView],
    succeeded: &Succeeded,
    headings: [&str; 3],
    charts: &[String],
) {
    let (mut prices, mut discounts, mut others) = (Vec::new(), Vec::new(), Vec::new());
    for shown in changes {
        let (rows, discount) = (amounts::rows(shown, succeeded), discounts::row(shown));
        let is_priced =
            shown.repricing.latest().is_some() && (rows.is_some() || succeeded.has(shown.at));
        if discount.is_none() && (!is_priced || shown.amounts.is_empty()) {
            others.push(line(shown));
        }
        prices.extend(rows);
        discounts.extend(discount);
    }
    page.list(&format!("{}{}", headings[0], amounts::HEAD), prices, "amount");
    charts.iter().for_each(|chart| page.block(chart));
    page.list(&format!("{}{}", headings[1], discounts::HEAD), discounts, "discount");
    page.list(headings[2], others, "change");
}

fn line(shown @ ChangeView { change, .. }: &ChangeView) -> String {
    let mut fields: Vec<_> = change.fields.iter().map(|field| field.split().0).collect();
    fields.dedup();
    let edits = (!fields.is_empty() && change.action != Action::Create).then(|| fields.join(", "));
    let why = change.reason.clone().or(edits).map(|why| format!(" ({why})")).unwrap_or_default();
    let off_sale =
        if shown.goes_off_sale() && !change.action.removes() { "; goes off sale" } else { "" };
    let url = match &shown.remarks.url {
        Some(url) if url.ended.is_empty() => "",
        Some(url) if url.is_new => "; **its URL changes**",
        Some(_) => "; **a URL of it stops working**",
        None => "",
    };
    about(change, &format!("{}{why}{}{off_sale}", change.action, figures(change))) + url
}
