//! In a GitHub workflow: whether this run is still the one that should apply, and whether each
//! change in its plan was put before a reviewer.

use std::path::Path;

use foldhash::HashSet;

use super::context::Context;
use super::proposal::Revision;
use super::{Failure, git, output};
use crate::catalog::{Address, Catalog};
use crate::github::{GitHub, GitHubError};
use crate::http::Variables;
use crate::plan::{Change, Plan};
use crate::provider;
use crate::render::comment::{self, Shown};
use crate::text::{first_few, joined};

/// A merge queue lands a hundred pull requests at most.
const MAX_COMMITS: usize = 150;

/// A re-run keeps its commit, and runs can start out of order. Either would bring old prices back.
pub async fn refuse_if_superseded(path: &Path, context: &Context) -> Result<(), Failure> {
    let variable = |name| Variables::Process.get(name);
    let branch =
        variable("GITHUB_REF").and_then(|it| it.strip_prefix("refs/heads/").map(str::to_owned));
    let (Some(commit), Some(branch), Some(_)) =
        (variable("GITHUB_SHA"), branch, variable("GITHUB_TOKEN"))
    else {
        return Ok(());
    };
    let is_rerun = variable("GITHUB_RUN_ATTEMPT").is_some_and(|attempt| attempt != "1");
    match GitHub::new(context.retry())?.has_moved_on(&commit, &branch, &git::in_repository(path)).await {
        Ok(false) => Ok(()),
        Ok(true) => Err(Failure::new(format!("the catalog on {branch} has moved on since this run's commit; nothing was written"))
            .hint("the run for the newest commit applies it; if there is none, start this workflow by hand")),
        // A workflow from before this check may not be allowed to ask.
        Err(error @ (GitHubError::Forbidden(_) | GitHubError::Other(_))) if !is_rerun => {
let why = Failure::from(error).message.text;
output::say(&format!("Warning: GitHub did not say whether {branch} has moved on: {why}. The job needs `contents: read`."));
            Ok(())
        }
        Err(error) => Err(Failure::from(error).within(&format!("cannot tell whether {branch} has moved on"))),
    }
}

/// Goes back through the commits that touched the catalog. A change counts as seen if it is in the
/// comment of the pull request that last changed its entry, or of a later one.
pub async fn check(plan: &Plan, path: &Path, context: &Context) -> Result<(), Failure> {
    let head = Variables::Process.get("GITHUB_SHA").ok_or_else(|| {
        Failure::new("GITHUB_SHA is not set")
            .hint("--reviewed works in a workflow that runs on `push`")
    })?;
    let (github, digest) = (GitHub::new(context.retry())?, &plan.digest);
    let marker = comment::marker("plan", &plan.catalog, plan.environment.as_deref());
    let touching = git::commits_touching(path, &head, MAX_COMMITS);
    let earlier = touching.iter().filter(|commit| **commit != head).cloned();
    // Otherwise any direct push could put a long-applied approval back to use.
    let mut is_latest_reviewed = false;
    let (mut open, mut unseen): (Vec<&Change>, Vec<&Change>) =
        (plan.changes.iter().collect(), Vec::new());
    let (mut why, mut edited) = (
        "no merged pull request of this commit shows a plan for this account".to_owned(),
        Vec::new(),
    );
    for commit in [head.clone()].into_iter().chain(earlier) {
        for (number, shown) in github.shown_for(&commit, &marker).await? {
            let is_latest = commit == head || touching.first() == Some(&commit);
            is_latest_reviewed |= is_latest && matches!(shown, Shown::Plan { .. });
            match &shown {
                Shown::Plan { digest: theirs, .. } if commit == head && theirs == digest => {
                    return Ok(());
                }
                Shown::Plan { digest: theirs, .. } if commit == head => {
                    why = format!(
                        "the pull request showed the plan {theirs}, but the plan is now {digest}"
                    );
                }
                Shown::Edited => edited.push(number),
                _ => {}
            }
            open.retain(|change| !shown.covers(plan, change));
        }
        if !open.is_empty() {
            let changed = changed_by(&commit, path, context);
            unseen.extend(open.extract_if(.., |change| {
                changed.as_ref().is_none_or(|it| it.contains(&change.address))
            }));
        }
        if open.is_empty() {
            break;
        }
    }
    unseen.append(&mut open);
    if unseen.is_empty() && is_latest_reviewed {
        return Ok(());
    }
    if unseen.is_empty() {
        unseen.extend(&plan.changes);
    }
    let names = unseen.iter().map(|change| format!("{} ({})", change.address, change.action));
    let mut failure = Failure::new(format!("{why}; nothing was written"))
        .hint(format!("no pull request showed: {}", first_few(names, 30)));
    if !edited.is_empty() {
        failure = failure.hint(format!(
            "the comment on pull request {} was edited, so it approves nothing",
            joined(edited, ", ")
        ));
    }
    if git::is_shallow(path) {
        failure =
            failure.hint("earlier pull requests count only if the checkout has `fetch-depth: 0`");
    }
    Err(failure.hint(format!("review the plan above, then run this workflow by hand with the digest {digest} (or `apply --expect {digest}`)")))
}

/// The entries that a commit changes, with those that follow from them. Nothing if that is unknown.
fn changed_by(commit: &str, path: &Path, context: &Context) -> Option<HashSet<Address>> {
    let after = Catalog::load(
        git::read(path, commit).ok()?,
        &provider::schemas(),
        context.common.env.as_deref(),
    )
    .ok()?;
    let before = git::read(path, &format!("{commit}^")).ok()?;
    let plan = Revision::compare(before, &after, context).ok()?.edits;
    Some(plan.changes.into_iter().map(|change| change.address).collect())
}
