//! An apply that a CI job runs: its gate, and the outcome that the merged request gets.

use std::path::PathBuf;

use super::context::Context;
use super::proposal::Proposal;
use super::reviewed::{self, History};
use super::{Failure, git, output};
use crate::catalog::{Address, Catalog};
use crate::forge::approval::{MAX_FRUITLESS, Outcome};
use crate::forge::{ForgeError, Job, actions, posts};
use crate::message::Message;
use crate::render::comment::{self, Ending, Subject, Topic};

/// More comments at once would meet GitHub's limit on writes.
const MAX_TOLD: usize = 10;

pub struct Delivery {
    job: Job,
    path: PathBuf,
    subject: Subject,
    /// Otherwise a person gave the digest.
    needs_review: bool,
    history: Option<History>,
    approving: Vec<u64>,
    pub has_written: bool,
    pub urls: Vec<(Address, String)>,
}

impl Delivery {
    pub fn new(catalog: &Catalog, path: PathBuf, needs_review: bool, context: &Context) -> Self {
        let subject =
            Subject::new(&catalog.name, context.common.env.as_deref(), &git::in_repository(&path));
        Self {
            job: Job::current(),
            path,
            subject,
            needs_review,
            history: None,
            approving: Vec::new(),
            has_written: false,
            urls: Vec::new(),
        }
    }

    /// Nothing outside a job, where the command's own flags are the way.
    pub fn next_step(&self, proposal @ Proposal { plan, .. }: &Proposal) -> Option<String> {
        let step = self.job.run_by_hand(
            plan.environment.as_deref(),
            &plan.digest,
            &proposal.open_hazards(),
        );
        self.job.commit.is_some().then(|| format!("review this run's plan, then {step}"))
    }

    pub async fn admit(&mut self, proposal: &Proposal, context: &Context) -> Result<(), Failure> {
        reviewed::refuse_if_superseded(std::slice::from_ref(&self.path), context).await?;
        if self.needs_review {
            let next_step = self.next_step(proposal);
            let history = self.history.insert(History::open(&self.path, context)?);
            let checked = history.check(&proposal.plan, &self.subject, context).await;
            self.approving = checked.map_err(|it| next_step.into_iter().fold(it, Failure::hint))?;
        }
        Ok(())
    }

    /// Never fails: the account is as it is, whether or not anyone can be told.
    pub async fn report(mut self, failure: Option<&Failure>, context: &Context) {
        let ending = match failure {
            None => Ending::Applied,
            Some(failure) if self.has_written => Ending::HalfDone(&failure.message),
            Some(failure) => Ending::Refused(&failure.message),
        };
        let text = comment::of_outcome(&self.subject, ending, &self.urls, self.job.url.as_deref());
        let summarized = actions::summarize(|| text.clone());
        let posted = self.post(&text, failure.is_none(), context).await;
        for why in [summarized, posted].into_iter().filter_map(Result::err) {
            output::say(&format!(
                "Warning: the outcome was not posted: {}.",
                why.lines().collect::<Vec<_>>().join("; ")
            ));
        }
    }

    async fn post(
        &mut self,
        text: &str,
        is_applied: bool,
        context: &Context,
    ) -> Result<(), Message> {
        if !self.job.has_token || self.job.commit.is_none() {
            return Ok(());
        }
        let mut history = match self.history.take() {
            Some(history) => history,
            None => History::open(&self.path, context).map_err(|failure| failure.message)?,
        };
        // An apply spends every approval behind its commit, even one behind a direct push.
        let most = is_applied.then_some(MAX_FRUITLESS);
        let Some(newest) = history.newest_request(&self.subject, most).await? else {
            return Ok(());
        };
        // "Applied" is final. And a later run must not call a request unapplied that it knows
        // nothing of, which would revive its approval.
        let is_first_run = self.needs_review && !self.job.is_rerun && !self.job.is_by_hand;
        match newest.outcome {
            Some(Outcome::Applied(_)) => return Ok(()),
            None if !is_applied && !is_first_run => return Ok(()),
            _ => {}
        }
        let others = self.approving.iter().copied().filter(|it| is_applied && *it != newest.number);
        for number in [newest.number].into_iter().chain(others).take(MAX_TOLD) {
            let kept =
                posts::keep_comment(&*history.forge, number, (&self.subject, Topic::Outcome), text);
            kept.await.map_err(|error| match error {
                ForgeError::Forbidden(why) if self.job.service == crate::forge::Service::GitHub => {
                    Message::new(why.text).hint("the job needs `pull-requests: write`")
                }
                other => other.into(),
            })?;
            output::say(&format!("The outcome is on {} {number}.", self.job.service.request()));
        }
        Ok(())
    }
}
