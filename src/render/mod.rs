//! Text, Markdown and JSON, all from one [`View`] of a plan.

mod amounts;
pub mod checks;
pub mod comment;
pub mod drift;
pub mod edits;
mod escape;
pub mod export;
mod guards;
mod impact;
pub mod json;
pub mod log;
pub mod markdown;
pub mod mentions;
pub mod migration;
pub mod notice_list;
pub mod outcome;
pub mod price_list;
pub mod quote;
mod spreadsheet;
mod style;
mod table;
pub mod text;
mod values;
mod view;
mod words;

pub use view::View;

use crate::plan::Plan;
use crate::review::Origin;

/// The heading, with each line indented under it. All of it is already safe to print.
fn indented(heading: &str, lines: impl IntoIterator<Item = String>) -> String {
    let mut block = heading.to_owned();
    lines.into_iter().for_each(|line| block.extend(["\n    ", &line]));
    block
}

/// `acme → Stripe acct_1Nv0 (test mode)`. Not yet escaped.
pub fn heading(plan: &Plan, base: Option<&str>) -> String {
    let environment =
        plan.environment.as_ref().map(|name| format!(" ({name})")).unwrap_or_default();
    let (catalog, provider) = (&plan.catalog, plan.provider_title);
    let place = match (&plan.account, base) {
        (Some(_), _) if plan.emulator => {
            format!("→ {provider} emulator (local; no real account is touched)")
        }
        (Some(account), _) => {
            let id = account.id.as_ref().map(|id| format!(" {id}")).unwrap_or_default();
            format!("→ {provider}{id} ({} mode)", account.mode)
        }
        (None, base) => {
            format!(
                "compared with {} (offline; {provider} was not read)",
                base.unwrap_or("its base")
            )
        }
    };
    format!("{catalog}{environment} {place}")
}

fn nothing_to_do(View { plan, review, .. }: View) -> String {
    let guards = review.since_base.as_ref().map_or(0, |base| base.guards.len());
    match plan.account {
        _ if guards > 0 => {
            format!(
                "Nothing changes in {}, but this edits {}.",
                plan.provider_title,
                crate::text::count(guards, "guard")
            )
        }
        Some(_) if plan.is_partial => "No changes. Nothing is left of the saved plan.".to_owned(),
        Some(_) => format!("No changes. {} matches the catalog.", plan.provider_title),
        None => "No changes between the two revisions.".to_owned(),
    }
}

const DRIFT_HEADING: &str = "Not part of this change, but applying would also do this";

fn origin_note(origin: Option<Origin>) -> Option<&'static str> {
    (origin == Some(Origin::Both)).then_some(
        "the account had also departed from the base revision here; applying undoes that too",
    )
}
