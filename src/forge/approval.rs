//! The one rule for `apply --reviewed`: a change is approved if a request into this branch showed
//! it before it was merged, and no apply has spent that approval since.
//!
//! There is no state file, so an approval counts as spent on any of three signs:
//!
//! 1. the request, or a later one, has the outcome "applied";
//! 2. a later request was planned after this one was merged, and did not show the change;
//! 3. the request has no outcome, and the branch stood still for long enough to have applied it.
//!
//! A comment also shows what earlier merges and hand edits have left to do. Any apply after it was
//! written has done those, and so spends that part of its approval.
//!
//! Signs 2 and 3 need no permission to comment. A sign that misleads costs a run by hand, and never
//! a write that nobody saw.

use std::collections::{BTreeMap, BTreeSet};

use jiff::{SignedDuration, Timestamp};

/// Merges that are closer than this can have overtaken each other's runs.
const BURST: SignedDuration = SignedDuration::from_hours(1);
/// The search ends after this many commits in a row that approve nothing more.
pub const MAX_FRUITLESS: usize = 15;

/// Changes, by their positions in the plan.
pub type Changes = BTreeSet<usize>;

/// The job's own commit, or an earlier one on its branch that touched the catalog.
#[derive(Clone, Debug)]
pub struct Commit {
    pub requests: Vec<Request>,
    /// The changes whose entries it edited. No earlier request can approve those.
    pub edited: Changes,
    /// No later commit touched the catalog.
    pub is_latest: bool,
}

#[derive(Clone, Debug)]
pub struct Request {
    pub number: u64,
    pub is_into_this_branch: bool,
    pub merged_at: Timestamp,
    pub comment: Comment,
    pub outcome: Option<Outcome>,
}

#[derive(Clone, Debug)]
pub enum Comment {
    /// There is none, or it holds a failure or an offline plan.
    NoPlan,
    Edited,
    Plan {
        written_at: Option<Timestamp>,
        shows: Changes,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// With when that was reported.
    Applied(Option<Timestamp>),
    /// Refused, or half done.
    NotApplied,
}

/// Why a request approves nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    OtherBranch,
    Edited,
    WrittenAfterMerge,
    Spent,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    /// By these requests.
    Approved(Vec<u64>),
    Refused {
        unseen: Changes,
        flaws: Vec<(u64, Flaw)>,
    },
}

/// `history` runs from the job's commit backwards. Nothing if the verdict depends on an earlier
/// commit, which cannot be so if the history `is_whole`.
pub fn judge(
    changes: usize,
    history: &[Commit],
    is_whole: bool,
    now: Timestamp,
) -> Option<Verdict> {
    let mut search = Search { open: (0..changes).collect(), ..Search::default() };
    let (mut unseen, mut fruitless, mut has_ended) = (Changes::new(), 0, is_whole);
    for commit in history {
        let before = search.open.len();
        let is_spent =
            !commit.requests.iter().all(|request| search.take(request, commit.is_latest));
        search.next_merge.get_or_insert(now);
        fruitless = if search.open.len() < before { 0 } else { fruitless + 1 };
        unseen.extend(search.open.intersection(&commit.edited));
        search.open.retain(|change| !commit.edited.contains(change));
        search.left_over.retain(|change, _| !commit.edited.contains(change));
        if is_spent
            || (search.open.is_empty() && search.left_over.is_empty())
            || fruitless >= MAX_FRUITLESS
        {
            has_ended = true;
            break;
        }
    }
    unseen.append(&mut search.open);
    // Otherwise any direct push could put an earlier approval back to use.
    if unseen.is_empty() && !search.is_latest_reviewed {
        unseen.extend(0..changes);
    }
    has_ended.then_some(match unseen.is_empty() {
        true => Verdict::Approved(search.approving),
        false => Verdict::Refused { unseen, flaws: search.flaws },
    })
}

#[derive(Default)]
struct Search {
    /// The changes that no request has shown so far.
    open: Changes,
    /// The changes that a comment showed and no commit so far has edited, with when it was written.
    left_over: BTreeMap<usize, Option<Timestamp>>,
    /// A request that was rebased has several commits.
    taken: BTreeSet<u64>,
    approving: Vec<u64>,
    flaws: Vec<(u64, Flaw)>,
    is_latest_reviewed: bool,
    /// When the branch next moved on.
    next_merge: Option<Timestamp>,
    /// When the last plan of a later request was written.
    last_planned: Option<Timestamp>,
}

impl Search {
    /// False if the request's approval is spent, and with it every earlier one.
    fn take(&mut self, request: &Request, is_latest: bool) -> bool {
        let Request { number, merged_at, .. } = *request;
        if !self.taken.insert(number) {
            return true;
        }
        if !request.is_into_this_branch {
            self.flaws.push((number, Flaw::OtherBranch));
            return true;
        }
        if let Some(Outcome::Applied(applied_at)) = request.outcome {
            let is_done =
                |written_at: &Option<Timestamp>| written_at.is_some() && *written_at <= applied_at;
            self.open.extend(self.left_over.iter().filter(|it| is_done(it.1)).map(|it| it.0));
        }
        if self.is_spent(request) {
            let was_needed = match &request.comment {
                Comment::Plan { shows, .. } => !shows.is_disjoint(&self.open),
                _ => false,
            };
            self.flaws.extend(was_needed.then_some((number, Flaw::Spent)));
            return false;
        }
        self.next_merge = Some(merged_at);
        match &request.comment {
            Comment::NoPlan => {}
            Comment::Edited => self.flaws.push((number, Flaw::Edited)),
            Comment::Plan { written_at, .. } if *written_at > Some(merged_at) => {
                self.flaws.push((number, Flaw::WrittenAfterMerge));
            }
            Comment::Plan { written_at, shows } => {
                self.is_latest_reviewed |= is_latest;
                self.last_planned = self.last_planned.max(*written_at);
                self.approving.extend((!shows.is_disjoint(&self.open)).then_some(number));
                self.left_over.extend(self.open.intersection(shows).map(|it| (*it, *written_at)));
                self.open.retain(|change| !shows.contains(change));
            }
        }
        true
    }

    fn is_spent(&self, request: &Request) -> bool {
        let had_time =
            self.next_merge.is_some_and(|it| it.duration_since(request.merged_at) > BURST);
        // Whatever is still open was missing from that plan.
        self.last_planned > Some(request.merged_at)
            || request.outcome.map_or(had_time, |outcome| outcome != Outcome::NotApplied)
    }
}

#[cfg(test)]
mod tests;
