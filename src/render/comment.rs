//! The comment on a pull request or a merge request, and the hidden lines that lead it. Those are a
//! stored format: the marker, then the digest, then in any order what later releases add.

use foldhash::HashSet;

use super::escape::text;
use super::{View, markdown};
use crate::catalog::Report;
use crate::message::Message;
use crate::plan::{Change, Plan, parts_of};
use crate::text::{clipped, joined, sha256};

/// The most that GitHub takes. GitLab takes more.
pub const MAX_CHARACTERS: usize = 65_536;
/// A plan with more parts than fit here is approved only as a whole.
const MAX_PARTS: usize = 2_000;
const CHECKSUM_LENGTH: usize = 12;

/// What a post is about. Both names are validated as plain, so neither can end the HTML comment.
pub fn marker(subject: &str, catalog: &str, environment: Option<&str>) -> String {
    let environment = environment.map(|name| format!(" env={name}")).unwrap_or_default();
    format!("<!-- pricebook {subject} catalog={catalog}{environment} -->")
}

fn hidden(name: &str, value: &str) -> String {
    format!("<!-- {name} {value} -->\n")
}

pub fn of_plan(view @ View { plan, .. }: View) -> String {
    let mut head = marker("plan", &plan.catalog, plan.environment.as_deref()) + "\n";
    // An offline plan describes no account, so it approves nothing.
    if plan.account.is_none() {
        return head.clone() + &markdown::plan(view, MAX_CHARACTERS - head.len());
    }
    head += &hidden("digest", &plan.digest);
    let parts = parts_of(plan);
    let parts =
        if parts.len() <= MAX_PARTS { hidden("parts", &parts.join(" ")) } else { String::new() };
    let room =
        MAX_CHARACTERS - head.len() - parts.len() - hidden("checksum", "").len() - CHECKSUM_LENGTH;
    let rest = parts + &markdown::plan(view, room);
    format!("{head}{}{rest}", hidden("checksum", &checksum(head.lines().chain(rest.lines()))))
}

/// Stands in place of a plan that no longer holds.
pub fn of_failure(marker: &str, message: &Message, report: &Report) -> String {
    let findings = report.findings.iter().take(20).map(|finding| {
        let (at, problem) = (&finding.at.location, &finding.problem);
        format!(
            "- **{}, line {}**: {}",
            text(&at.file),
            at.line,
            super::escape::sentence(&clipped(&problem.message, 300))
        )
    });
    let reasons =
        message.lines().map(|line| format!("- {}", super::escape::sentence(&clipped(line, 600))));
    format!(
        "{marker}\n### Pricing plan: failed\n\n> [!CAUTION]\n> There is no plan for the latest push, so this comment approves nothing.\n\n{}\n",
        joined(reasons.chain(findings), "\n")
    )
}

/// A server may change line ends, and trim the end.
fn checksum<'a>(lines: impl Iterator<Item = &'a str>) -> String {
    sha256(lines.map(str::trim_end).filter(|line| !line.is_empty()))[..CHECKSUM_LENGTH].to_owned()
}

/// What a comment has put before its readers.
pub enum Shown {
    /// A failure, or an offline plan.
    Nothing,
    /// Its hidden lines do not belong to its text.
    Edited,
    Plan {
        digest: String,
        parts: HashSet<String>,
    },
}

impl Shown {
    pub fn read(body: &str) -> Self {
        let head = || body.lines().take_while(|line| line.starts_with("<!-- "));
        let value = |name: &str| {
            head()
                .find_map(|line| {
                    line.trim_end().strip_prefix(&format!("<!-- {name} "))?.strip_suffix("-->")
                })
                .map(str::trim)
        };
        let Some(digest) = value("digest") else { return Self::Nothing };
        let is_visible = body.trim_end().lines().last() == Some(&format!("Digest `{digest}`"));
        // The first release wrote neither a checksum nor parts.
        let is_intact = match value("checksum") {
            Some(sum) => {
                sum == checksum(body.lines().filter(|line| !line.starts_with("<!-- checksum ")))
            }
            None => value("parts").is_none(),
        };
        if !is_visible || !is_intact {
            return Self::Edited;
        }
        let parts = value("parts").unwrap_or_default().split(' ').map(str::to_owned).collect();
        Self::Plan { digest: digest.to_owned(), parts }
    }

    /// Whether it showed this change, or one of which this is what is left to do.
    pub fn covers(&self, plan: &Plan, change: &Change) -> bool {
        matches!(self, Self::Plan { parts, .. } if crate::plan::is_among(plan, change, parts))
    }
}
