//! Runs a plan's steps in dependency order, then reads back. Makes no pricing decision.

pub mod migrate;
pub mod notice;
mod round;
mod schedule;

use std::cell::Cell;

use foldhash::HashMap;
use indexmap::IndexMap;
use secrecy::SecretString;

use crate::catalog::{Address, Catalog, Location};
use crate::message::Message;
use crate::plan::format::fingerprint;
use crate::plan::{Approval, Change, Method, Plan, Stale, Step};
use crate::provider::{self, Connection, PlanError};
use crate::review;
use crate::text::sha256;

/// Enough to use the whole rate limit at a latency of over half a second.
const MAX_IN_FLIGHT: usize = 16;
/// Rounds in a row that may end with an unknown outcome and nothing gained.
const MAX_IDLE_ROUNDS: usize = 3;

/// How a run reports progress and learns that it should stop.
pub struct Observer<'a> {
    pub is_stopping: &'a Cell<bool>,
    /// Called after each write, with how many have succeeded.
    pub on_progress: &'a dyn Fn(usize),
}

/// Is given each secret as soon as it arrives, with its entry.
pub type KeepSecret<'a> = &'a dyn Fn(&Address, &SecretString);

/// Makes idempotency keys that no other run, and no other round of this run, can share.
struct Nonce(String);

impl Nonce {
    fn new() -> Self {
        let now = jiff::Timestamp::now().as_nanosecond();
        Self(format!("{:032x} {now} {}", fastrand::u128(..), std::process::id()))
    }

    fn key(&self, operation: &str) -> String {
        sha256([&*self.0, operation])
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Status {
    Done,
    Failed(Message),
    /// Sent, but neither confirmed nor refused.
    Unknown(Message),
    /// Not sent.
    Skipped,
}

pub struct Task {
    pub address: Address,
    pub source: Option<Location>,
    pub summary: String,
    /// The place among the tasks of a removal that has to come before this creation.
    pub follows_removal: Option<usize>,
    /// It creates an object with a secret, which can be looked up at this place.
    pub secret_at: Option<&'static str>,
    pub status: Status,
}

pub enum Ending {
    /// Everything approved is in the account. These other entries differ from the catalog.
    Verified {
        unrelated: Vec<Address>,
    },
    /// Some writes did not succeed.
    Incomplete,
    Interrupted,
    /// Every write succeeded, yet this plan is still due.
    Diverged(Box<Plan>),
    /// Someone else changed what the plan depends on while it ran.
    ChangedMeanwhile(Vec<Stale>),
    Unverified(PlanError),
}

pub struct Outcome {
    pub tasks: Vec<Task>,
    pub ending: Ending,
    /// The entries that have a new URL, as far as the last reading shows them.
    pub urls: Vec<(Address, String)>,
    /// What the provider chose for new objects.
    pub reports: Vec<(Address, &'static str)>,
}

/// Every approved step and what became of it, across rounds.
struct StepLog(IndexMap<(Address, String), Task>);

impl StepLog {
    fn key(change: &Change, step: &Step) -> (Address, String) {
        (change.address.clone(), fingerprint(&step.request))
    }

    fn new(plan: &Plan) -> Self {
        let deletions =
            steps(plan).enumerate().filter(|(_, (_, step))| step.request.method == Method::Delete);
        let deletions: HashMap<_, _> = deletions
            .flat_map(|(at, (_, step))| step.reaches.iter().map(move |it| (it, at)))
            .collect();
        let tasks = steps(plan).enumerate().map(|(at, (change, step))| {
            let removal = match change.removes_first {
                true => at.checked_sub(1),
                false => step.waits_for.iter().find_map(|it| deletions.get(it).copied()),
            };
            let (address, source) = (change.address.clone(), change.source.clone());
            let (summary, follows_removal) =
                (step.summary.clone(), removal.filter(|_| step.creates));
            let task = Task {
                address,
                source,
                summary,
                follows_removal,
                secret_at: step.secret_at,
                status: Status::Skipped,
            };
            (Self::key(change, step), task)
        });
        Self(tasks.collect())
    }

    fn status(&self, change: &Change, step: &Step) -> Option<&Status> {
        self.0.get(&Self::key(change, step)).map(|task| &task.status)
    }

    fn set(&mut self, change: &Change, step: &Step, status: Status) {
        if let Some(task) = self.0.get_mut(&Self::key(change, step)) {
            task.status = status;
        }
    }

    fn count(&self, wanted: impl Fn(&Status) -> bool) -> usize {
        self.0.values().filter(|task| wanted(&task.status)).count()
    }

    /// A write of unknown outcome that a fresh plan no longer holds did take effect.
    fn resolve_unknown(&mut self, fresh: &Plan) {
        let due: std::collections::HashSet<_> =
            steps(fresh).map(|(c, s)| Self::key(c, s)).collect();
        for (key, task) in &mut self.0 {
            if matches!(task.status, Status::Unknown(_)) && !due.contains(key) {
                task.status = Status::Done;
            }
        }
    }
}

fn steps(plan: &Plan) -> impl Iterator<Item = (&Change, &Step)> {
    plan.changes.iter().flat_map(|change| change.steps.iter().map(move |step| (change, step)))
}

/// Writes `plan`, and replans after every unknown outcome without ever leaving `approval`.
pub async fn run(
    connection: &dyn Connection,
    catalog: &Catalog,
    mut plan: Plan,
    approval: &Approval,
    observer: Observer<'_>,
    keep_secret: KeepSecret<'_>,
) -> Outcome {
    let mut log = StepLog::new(&plan);
    let with_new_url = review::entries_with_new_urls(&plan);
    let (mut urls, mut reports) = (Vec::new(), Vec::new());
    let reporting: Vec<_> = steps(&plan)
        .filter_map(|(change, step)| Some((change.address.clone(), step.report?)))
        .collect();
    let is_done = |status: &Status| *status == Status::Done;
    let is_unknown = |status: &Status| matches!(status, Status::Unknown(_));
    let mut idle_rounds = 0;
    let ending = loop {
        let done_before = log.count(is_done);
        let gave_up = round::run(connection, &plan, &mut log, &observer, keep_secret).await;
        if observer.is_stopping.get() {
            break Ending::Interrupted;
        }
        // Only a fresh plan can tell whether a write with an unknown outcome took effect.
        let was_in_doubt = log.count(is_unknown) > 0;
        plan = match provider::read_and_plan(connection, catalog).await {
            Ok(fresh) => fresh,
            Err(error) => break Ending::Unverified(error),
        };
        urls = with_new_url
            .iter()
            .filter_map(|entry| Some((entry.clone(), plan.url_of(entry)?)))
            .collect();
        reports = reporting
            .iter()
            .filter_map(|(entry, report)| Some((entry.clone(), report(plan.kept(entry)?))))
            .collect();
        let unrelated;
        (plan, unrelated) = match plan.restricted_to(approval) {
            Ok(both) => both,
            Err(stale) => break Ending::ChangedMeanwhile(stale),
        };
        log.resolve_unknown(&plan);
        idle_rounds = if log.count(is_done) > done_before { 0 } else { idle_rounds + 1 };
        if plan.changes.is_empty() && log.count(|it| matches!(it, Status::Failed(_))) == 0 {
            break Ending::Verified { unrelated };
        }
        if log.count(|status| !is_done(status)) == 0 {
            break Ending::Diverged(Box::new(plan));
        }
        // Another round helps only after an unknown outcome, and only while rounds gain something.
        if !was_in_doubt || idle_rounds >= MAX_IDLE_ROUNDS || (gave_up && idle_rounds > 0) {
            break Ending::Incomplete;
        }
        tracing::debug!("the outcome of a write was unknown; going on from a fresh plan");
    };
    Outcome { tasks: log.0.into_values().collect(), ending, urls, reports }
}
