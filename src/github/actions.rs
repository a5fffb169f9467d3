//! The GitHub Actions runner: its event, step summary, outputs and annotations.

use std::fs::OpenOptions;
use std::io::Write;

use crate::catalog::{Report, Severity};
use crate::http::Variables;
use crate::message::Message;
use crate::plan::Plan;
use crate::text::sanitize;

/// The runner drops a step summary of more than 1 MiB.
pub const MAX_SUMMARY_BYTES: usize = 1_000_000;

/// The number of the pull request that the workflow runs for. Nothing in a merge queue.
pub fn pull_request() -> Result<Option<u64>, Message> {
    let fault = |what: &str| {
        Message::new(what.to_string())
            .hint("--comment works in a workflow that runs on `pull_request`")
    };
    let path = Variables::Process
        .get("GITHUB_EVENT_PATH")
        .ok_or_else(|| fault("GITHUB_EVENT_PATH is not set"))?;
    let bytes = std::fs::read(path)
        .map_err(|error| fault(&format!("cannot read GITHUB_EVENT_PATH: {error}")))?;
    let event: serde_json::Value = serde_json::from_slice(&bytes).unwrap_or_default();
    if event["merge_group"].is_object() {
        return Ok(None);
    }
    let commented_on =
        event["issue"]["number"].as_u64().filter(|_| event["issue"]["pull_request"].is_object());
    let number =
        event["pull_request"]["number"].as_u64().or(event["number"].as_u64()).or(commented_on);
    number.map(Some).ok_or_else(|| fault("this event is not about a pull request"))
}

/// Writes the step summary and the step's outputs, and returns whether there is a summary.
pub fn publish(plan: &Plan, markdown: impl FnOnce() -> String) -> Result<bool, Message> {
    let has_changes = !plan.changes.is_empty();
    append("GITHUB_OUTPUT", || format!("changes={has_changes}\ndigest={}\n", plan.digest))?;
    summarize(markdown)
}

pub fn has_summary() -> bool {
    Variables::Process.get("GITHUB_STEP_SUMMARY").is_some()
}

/// Returns whether there is a summary to write to.
pub fn summarize(markdown: impl FnOnce() -> String) -> Result<bool, Message> {
    append("GITHUB_STEP_SUMMARY", || markdown() + "\n")
}

fn append(variable: &str, text: impl FnOnce() -> String) -> Result<bool, Message> {
    let Some(path) = Variables::Process.get(variable) else { return Ok(false) };
    let file = OpenOptions::new().append(true).create(true).open(path);
    file.and_then(|mut file| file.write_all(text().as_bytes())).map(|()| true).map_err(|error| {
        Message::new(format!("cannot write to {variable}: {error}"))
            .hint("check the path that it names")
    })
}

/// Commands that make the runner mark each diagnostic on its line; empty outside Actions.
pub fn annotations(report: &Report) -> String {
    if Variables::Process.get("GITHUB_ACTIONS").as_deref() != Some("true") {
        return String::new();
    }
    let data = |text: &str| sanitize(text).replace('%', "%25");
    let property = |text: &str| data(text).replace(':', "%3A").replace(',', "%2C");
    let lines = report.findings.iter().map(|finding| {
        let (problem, at) = (&finding.problem, &finding.at.location);
        let level = if problem.severity == Severity::Error { "error" } else { "warning" };
        let place = format!("file={},line={},col={}", property(&at.file), at.line, at.column);
        format!("::{level} {place}::{}%0A{}\n", data(&problem.message), data(&problem.hint))
    });
    lines.collect()
}
