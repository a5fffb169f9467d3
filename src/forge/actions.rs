//! The GitHub Actions runner: its event, step summary, outputs and annotations.

use std::fs::OpenOptions;
use std::io::Write;

use super::OpenRequest;
use crate::catalog::{Report, Severity};
use crate::http::Variables;
use crate::message::Message;
use crate::plan::Plan;
use crate::text::sanitize;

/// The runner drops a step summary of more than 1 MiB.
pub const MAX_SUMMARY_BYTES: usize = 1_000_000;

/// The pull request that the workflow runs for. Nothing in a merge queue.
pub fn pull_request() -> Result<Option<OpenRequest>, Message> {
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
    let number = number.ok_or_else(|| fault("this event is not about a pull request"))?;
    let [head, base] = ["head", "base"].map(|side| &event["pull_request"][side]);
    let is_dependabot =
        Variables::Process.get("GITHUB_ACTOR").as_deref() == Some("dependabot[bot]");
    // An event that does not name the source cannot show that it is no fork.
    let source = &head["repo"]["full_name"];
    let own = Variables::Process.get("GITHUB_REPOSITORY");
    let is_own = source.is_string()
        && (*source == base["repo"]["full_name"] || source.as_str() == own.as_deref());
    Ok(Some(OpenRequest {
        number,
        commit: head["sha"].as_str().map(str::to_owned),
        is_from_outside: is_dependabot || !is_own,
    }))
}

/// Writes the step summary and the step's outputs.
pub fn publish(plan: &Plan, markdown: impl FnOnce() -> String) -> Result<(), Message> {
    let has_changes = !plan.changes.is_empty();
    append("GITHUB_OUTPUT", || format!("changes={has_changes}\ndigest={}\n", plan.digest))?;
    summarize(markdown)
}

pub fn has_summary() -> bool {
    Variables::Process.get("GITHUB_STEP_SUMMARY").is_some()
}

pub fn summarize(markdown: impl FnOnce() -> String) -> Result<(), Message> {
    append("GITHUB_STEP_SUMMARY", || markdown() + "\n")
}

fn append(variable: &str, text: impl FnOnce() -> String) -> Result<(), Message> {
    let Some(path) = Variables::Process.get(variable) else { return Ok(()) };
    let file = OpenOptions::new().append(true).create(true).open(path);
    file.and_then(|mut file| file.write_all(text().as_bytes())).map_err(|error| {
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
