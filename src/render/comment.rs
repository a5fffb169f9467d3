//! The comment on a pull request or a merge request, and the hidden lines that lead it. Those are a
//! stored format: the marker, then the digest, then in any order what later releases add.

use foldhash::HashSet;

use super::escape::{code, sentence, text};
use super::markdown::Page;
use super::{View, drift, markdown};
use crate::catalog::{Address, Report};
use crate::message::Message;
use crate::plan::{Change, Plan, parts_of};
use crate::text::{clipped, joined, sha256};

/// The most that GitHub takes. GitLab takes more.
pub const MAX_CHARACTERS: usize = 65_536;
/// A plan with more parts than fit here is approved only as a whole.
const MAX_PARTS: usize = 2_000;
const CHECKSUM_LENGTH: usize = 12;
/// It has to fit in a job's summary after the longest plan.
const MAX_OUTCOME_BYTES: usize = 40_000;
const APPLIED: &str = "applied";

#[derive(Clone, Copy)]
pub enum Topic {
    Plan,
    Outcome,
    Drift,
}

/// The catalog and environment that a post is about.
pub struct Subject {
    /// Both names are validated as plain, so neither can end an HTML comment.
    catalog: String,
    environment: Option<String>,
    /// Tells apart two catalogs of one name in a repository.
    path_hash: String,
}

impl Subject {
    /// `path` is from the repository's root.
    pub fn new(catalog: &str, environment: Option<&str>, path: &str) -> Self {
        // A catalog stays the same one when its file becomes a folder.
        let stem = [".yaml", ".yml", ".json"].iter().find_map(|it| path.strip_suffix(it));
        Self {
            catalog: catalog.to_owned(),
            environment: environment.map(str::to_owned),
            path_hash: sha256([stem.unwrap_or(path)])[..CHECKSUM_LENGTH].to_owned(),
        }
    }

    fn marker(&self, topic: Topic) -> String {
        let topic = match topic {
            Topic::Plan => "plan",
            Topic::Outcome => "outcome",
            Topic::Drift => "drift",
        };
        let environment = joined(self.environment.iter().map(|name| format!(" env={name}")), "");
        format!("<!-- pricebook {topic} catalog={}{environment} -->", self.catalog)
    }

    /// The hidden lines that every post starts with.
    fn head(&self, topic: Topic, digest: Option<&str>) -> String {
        let digest = digest.map(|it| hidden("digest", it)).unwrap_or_default();
        format!("{}\n{digest}{}", self.marker(topic), hidden("path", &self.path_hash))
    }

    /// Releases before 0.2.0 wrote no path.
    pub fn owns(&self, topic: Topic, body: &str) -> bool {
        body.starts_with(&self.marker(topic))
            && hidden_value(body, "path").is_none_or(|it| it == self.path_hash)
    }

    pub fn title(&self) -> String {
        let environment = joined(self.environment.iter().map(|name| format!(" ({name})")), "");
        format!("{}{environment}", self.catalog)
    }
}

fn hidden_value<'a>(body: &'a str, name: &str) -> Option<&'a str> {
    let (start, mut head) =
        (format!("<!-- {name} "), body.lines().take_while(|it| it.starts_with("<!-- ")));
    head.find_map(|line| line.trim_end().strip_prefix(&start)?.strip_suffix("-->")).map(str::trim)
}

/// `words` as a link to the job's page, if that has a plain address.
fn job_link(words: &str, url: Option<&str>) -> Option<String> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || ":/._-~%".contains(c);
    url.filter(|it| it.len() < 500 && it.chars().all(is_plain))
        .map(|url| format!("[{words}]({url})"))
}

/// Where a plan was made.
pub struct Planned<'a> {
    pub commit: Option<&'a str>,
    pub job_url: Option<&'a str>,
}

impl Planned<'_> {
    fn sentences(&self) -> String {
        let commit = self.commit.map(|it| {
            format!("Planned at commit {}.", code(&it.chars().take(12).collect::<String>()))
        });
        let link = job_link("the job's page", self.job_url)
            .map(|it| format!("The whole plan is on {it}."));
        joined(commit.into_iter().chain(link), " ")
    }
}

fn hidden(name: &str, value: &str) -> String {
    format!("<!-- {name} {value} -->\n")
}

pub fn of_plan(view @ View { plan, .. }: View, subject: &Subject, planned: &Planned) -> String {
    let footer = planned.sentences();
    // An offline plan describes no account, so it approves nothing.
    if plan.account.is_none() {
        let head = subject.head(Topic::Plan, None);
        return head.clone() + &markdown::with_footer(view, MAX_CHARACTERS - head.len(), &footer);
    }
    let head = subject.head(Topic::Plan, Some(&plan.digest));
    let parts = parts_of(plan);
    let parts =
        if parts.len() <= MAX_PARTS { hidden("parts", &parts.join(" ")) } else { String::new() };
    let room =
        MAX_CHARACTERS - head.len() - parts.len() - hidden("checksum", "").len() - CHECKSUM_LENGTH;
    let rest = parts + &markdown::with_footer(view, room, &footer);
    format!("{head}{}{rest}", hidden("checksum", &checksum(head.lines().chain(rest.lines()))))
}

/// Stands in place of a plan that no longer holds.
pub fn of_failure(subject: &Subject, message: &Message, report: &Report) -> String {
    let findings = report.findings.iter().take(20).map(|finding| {
        let (at, problem) = (&finding.at.location, &finding.problem);
        format!(
            "- **{}, line {}**: {}",
            text(&at.file),
            at.line,
            sentence(&clipped(&problem.message, 300))
        )
    });
    let reasons = message.lines().map(|line| format!("- {}", sentence(&clipped(line, 600))));
    format!(
        "{}### Pricing plan: failed\n\n> [!CAUTION]\n\
         > There is no plan for the latest push, so this comment approves nothing.\n\n{}\n",
        subject.head(Topic::Plan, None),
        joined(reasons.chain(findings), "\n")
    )
}

/// `undo` says how a person applies the plan.
pub fn of_drift(view: View, subject: &Subject, undo: &str) -> String {
    let head = subject.head(Topic::Drift, None);
    head.clone() + &drift::markdown(view, MAX_CHARACTERS - head.len(), undo)
}

#[derive(Clone, Copy)]
pub enum Ending<'a> {
    Applied,
    Refused(&'a Message),
    HalfDone(&'a Message),
}

/// What became of a merged request.
pub fn of_outcome(
    subject: &Subject,
    ending: Ending,
    urls: &[(Address, String)],
    job_url: Option<&str>,
) -> String {
    let (result, title, why) = match ending {
        Ending::Applied => (APPLIED, "applied and verified", None),
        Ending::Refused(why) => ("refused", "refused", Some(why)),
        Ending::HalfDone(why) => ("half-done", "half done", Some(why)),
    };
    let mut page = Page::new(MAX_OUTCOME_BYTES);
    page.block(&format!("### Pricing of {}: {title}", text(&subject.title())));
    let reasons = why.into_iter().flat_map(Message::lines);
    page.list(
        "",
        reasons.map(|it| format!("- {}", sentence(&clipped(it, 2000)))).collect(),
        "reason",
    );
    let url = |(entry, url): &(Address, String)| {
        format!("- **{}**: {}", text(&entry.to_string()), code(url))
    };
    page.list("New URLs:\n\n", urls.iter().map(url).collect(), "URL");
    job_link("The job's page", job_url)
        .inspect(|link| page.block(&format!("{link} has the plan and each step.")));
    subject.head(Topic::Outcome, None) + &hidden("result", result) + &page.finish()
}

pub fn says_applied(outcome: &str) -> bool {
    hidden_value(outcome, "result") == Some(APPLIED)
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
        let value = |name| hidden_value(body, name);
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
        let Self::Plan { digest, parts } = self else { return false };
        *digest == plan.digest || crate::plan::is_among(plan, change, parts)
    }
}
