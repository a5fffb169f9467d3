//! In a CI job: whether this run is still the one that should write, and what the merged requests
//! behind its commit showed.

use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};

use super::context::Context;
use super::proposal::Revision;
use super::{Failure, git, output};
use crate::catalog::{Address, Catalog};
use crate::forge::approval::{self, Changes, Comment, Commit, Flaw, Outcome, Request, Verdict};
use crate::forge::{self, Forge, ForgeError, Job, MergedRequest, Post, posts};
use crate::plan::Plan;
use crate::provider;
use crate::render::comment::{Shown, Subject, Topic, says_applied};
use crate::text::first_few;

/// A merge queue lands a hundred pull requests at most.
const MAX_COMMITS: usize = 150;

/// A re-run keeps its commit, and runs can start out of order. Either would bring old prices back.
pub async fn refuse_if_superseded(paths: &[PathBuf], context: &Context) -> Result<(), Failure> {
    let job = Job::current();
    let (Some(commit), Some(branch), true) = (&job.commit, &job.branch, job.has_token) else {
        return Ok(());
    };
    let paths: Vec<_> = paths.iter().map(|path| git::in_repository(path)).collect();
    let is_catalog = |name: &String| paths.iter().any(|path| Path::new(name).starts_with(path));
    match forge::connect(job.service, context.retry())?.files_changed_since(commit, branch).await {
        Ok(Some(files)) if !files.iter().any(is_catalog) => Ok(()),
        Ok(_) => Err(Failure::new(format!(
            "the catalog on {branch} has moved on since this run's commit; nothing was written"
        ))
        .hint("the run for the newest commit applies it; if there is none, start one by hand")),
        // A workflow from before this check may not be allowed to ask.
        Err(ForgeError::Forbidden(why) | ForgeError::Other(why))
            if !job.is_rerun && job.service == forge::Service::GitHub =>
        {
            output::say(&format!(
                "Warning: GitHub did not say whether {branch} has moved on: {}. \
                 The job needs `contents: read`.",
                why.text
            ));
            Ok(())
        }
        Err(error) => {
            Err(Failure::from(error).within(&format!("cannot tell whether {branch} has moved on")))
        }
    }
}

/// The job's commit and the earlier ones that touched the catalog, looked up as they are needed.
pub struct History {
    pub forge: Box<dyn Forge>,
    job: Job,
    path: PathBuf,
    commits: Vec<String>,
    /// How many of them come after the catalog's last edit, with that one.
    latest: usize,
    merged: Vec<Vec<MergedRequest>>,
    comments: HashMap<u64, Vec<Post>>,
    /// The lookup of a commit's request can lag behind the merge.
    pauses: Vec<std::time::Duration>,
}

impl History {
    pub fn open(path: &Path, context: &Context) -> Result<Self, Failure> {
        let job = Job::current();
        let head = job.commit.clone().ok_or_else(|| {
            Failure::new("neither GITHUB_SHA nor CI_COMMIT_SHA is set")
                .hint("--reviewed works in a job that runs on a push")
        })?;
        let mut commits = git::commits_touching(path, &head, MAX_COMMITS);
        let is_head_an_edit = commits.first() == Some(&head);
        if !is_head_an_edit {
            commits.insert(0, head);
        }
        let retry = context.retry();
        Ok(Self {
            forge: forge::connect(job.service, retry)?,
            job,
            path: path.to_owned(),
            latest: if is_head_an_edit { 1 } else { 2 },
            commits,
            merged: Vec::new(),
            comments: HashMap::default(),
            pauses: [15, 30, 60].map(|part| retry.retry_for / part).into(),
        })
    }

    /// Commits are looked up in order.
    async fn requests(
        &mut self,
        at: usize,
        subject: &Subject,
        plan: Option<&Plan>,
    ) -> Result<Vec<Request>, ForgeError> {
        while self.merged.len() <= at {
            let found = self.forge.merged_requests(&self.commits[at]).await?;
            // Only an approval is worth waiting for.
            match self.pauses.pop_if(|_| found.is_empty() && plan.is_some()) {
                Some(pause) => tokio::time::sleep(pause).await,
                None => self.merged.push(found),
            }
        }
        let branch = self.job.branch.clone().or_else(git::default_branch);
        let mut requests = Vec::new();
        for MergedRequest { number, merged_at, branch: target } in &self.merged[at] {
            if !self.comments.contains_key(number) {
                self.comments.insert(*number, self.forge.comments(*number).await?);
            }
            let about = |topic| posts::about(&self.comments[number], subject, topic);
            let outcomes = about(Topic::Outcome);
            let applied = outcomes.iter().find(|post| says_applied(&post.body));
            let outcome = applied.map_or(Outcome::NotApplied, |it| Outcome::Applied(it.updated_at));
            requests.push(Request {
                number: *number,
                is_into_this_branch: target
                    .as_ref()
                    .zip(branch.as_ref())
                    .is_none_or(|(a, b)| a == b),
                merged_at: *merged_at,
                comment: about(Topic::Plan)
                    .first()
                    .map_or(Comment::NoPlan, |post| comment(post, plan)),
                outcome: (!outcomes.is_empty()).then_some(outcome),
            });
        }
        Ok(requests)
    }

    /// Returns the requests that approve the plan.
    pub async fn check(
        &mut self,
        plan: &Plan,
        subject: &Subject,
        context: &Context,
    ) -> Result<Vec<u64>, Failure> {
        let (mut history, now) = (Vec::new(), jiff::Timestamp::now());
        let verdict = loop {
            let at = history.len();
            let requests = self.requests(at, subject, Some(plan)).await?;
            let entries = edited_by(&self.commits[at], &self.path, context);
            let is_edited = |at: &usize| {
                entries.as_ref().is_none_or(|it| it.contains(&plan.changes[*at].address))
            };
            let edited = (0..plan.changes.len()).filter(is_edited).collect();
            history.push(Commit { requests, edited, is_latest: at < self.latest });
            let is_whole = history.len() == self.commits.len();
            if let Some(verdict) = approval::judge(plan.changes.len(), &history, is_whole, now) {
                break verdict;
            }
        };
        match verdict {
            Verdict::Approved(requests) => Ok(requests),
            Verdict::Refused { unseen, flaws } => Err(self.refusal(plan, &unseen, &flaws)),
        }
    }

    fn refusal(&self, plan: &Plan, unseen: &Changes, flaws: &[(u64, Flaw)]) -> Failure {
        let request = self.job.service.request();
        let names = unseen
            .iter()
            .map(|at| &plan.changes[*at])
            .map(|it| format!("{} ({})", it.address, it.action));
        let flaw = |(number, flaw): &(u64, Flaw)| match flaw {
            Flaw::OtherBranch => format!("{request} {number} was merged into another branch"),
            Flaw::Edited => {
                format!("the comment on {request} {number} was edited, so it approves nothing")
            }
            Flaw::WrittenAfterMerge => {
                format!("the comment on {request} {number} was changed after the merge")
            }
            Flaw::Spent => format!(
                "the approval of {request} {number} is spent: its apply has run, or may have"
            ),
        };
        let lead = if flaws.is_empty() {
            format!("no {request} showed")
        } else {
            "not approved".to_owned()
        };
        let shallow =
            "earlier merges count only if the checkout has the whole history (`fetch-depth: 0`)";
        let hints =
            [format!("{lead}: {}", first_few(names, 30))].into_iter().chain(flaws.iter().map(flaw));
        hints.chain(git::is_shallow(&self.path).then(|| shallow.to_owned())).fold(
            Failure::new(format!(
                "the plan {} was not approved before the merge; nothing was written",
                plan.digest
            )),
            Failure::hint,
        )
    }

    /// The newest request into this branch that concerns the catalog, among the first `most`
    /// commits.
    pub async fn newest_request(
        &mut self,
        subject: &Subject,
        most: Option<usize>,
    ) -> Result<Option<Request>, ForgeError> {
        for at in 0..most.unwrap_or(self.latest).min(self.commits.len()) {
            let is_an_edit = at + 1 >= self.latest;
            let concerns = |it: &Request| {
                it.is_into_this_branch && (is_an_edit || !matches!(it.comment, Comment::NoPlan))
            };
            if let Some(request) =
                self.requests(at, subject, None).await?.into_iter().find(concerns)
            {
                return Ok(Some(request));
            }
        }
        Ok(None)
    }
}

fn comment(post: &Post, plan: Option<&Plan>) -> Comment {
    match Shown::read(&post.body) {
        Shown::Nothing => Comment::NoPlan,
        Shown::Edited => Comment::Edited,
        shown @ Shown::Plan { .. } => {
            let covered = |plan: &Plan| {
                (0..plan.changes.len())
                    .filter(|at| shown.covers(plan, &plan.changes[*at]))
                    .collect()
            };
            Comment::Plan {
                written_at: post.updated_at,
                shows: plan.map(covered).unwrap_or_default(),
            }
        }
    }
}

/// The entries that a commit changes, with those that follow from them. Nothing if that is unknown.
fn edited_by(commit: &str, path: &Path, context: &Context) -> Option<HashSet<Address>> {
    let files = git::read(path, commit).ok()?;
    let after = Catalog::load(files, &provider::schemas(), context.common.env.as_deref()).ok()?;
    let before = git::read(path, &format!("{commit}^")).ok()?;
    let plan = Revision::compare(before, &after, context).ok()?.edits;
    Some(plan.changes.into_iter().map(|change| change.address).collect())
}
