//! Experiments that show whether a sandbox behaves as pricebook assumes.

use std::cell::Cell;

use futures_util::future::LocalBoxFuture;
use futures_util::{StreamExt, stream};
use reqwest::StatusCode;
use serde_json::Value as Json;

use super::checks::{Check, CheckResult};
use super::{Remote, RemoteError};
use crate::plan::Account;
use crate::text::{clipped, joined};

/// Enough to reach a sandbox's rate limit, and few enough that an interrupt is soon obeyed.
const EXPERIMENTS_AT_ONCE: usize = 6;
const MAX_SEEN_CHARACTERS: usize = 200;

/// One account's probes, and the objects that they have made there.
pub trait Prober {
    /// What a run leaves behind for good, for the user to agree to.
    fn what_stays(&self) -> &'static str;

    /// Its mode is judged by all that it shows before anything is written to it.
    fn account(&self) -> Remote<'_, Account>;

    fn run<'a>(&'a self, is_stopping: &'a Cell<bool>) -> LocalBoxFuture<'a, Report>;

    /// Archives or deletes what this run or an earlier one made. Gives whatever it could not.
    fn clear_up(&self) -> LocalBoxFuture<'_, Vec<RemoteError>>;
}

pub struct Report {
    pub checks: Vec<Check>,
    /// How many experiments this account or these credentials ruled out.
    pub not_run: usize,
}

/// Something that pricebook relies on. `S` is the provider's sandbox.
pub struct Probe<S> {
    pub name: &'static str,
    pub assumed: &'static str,
    pub if_wrong: &'static str,
    pub experiment: Experiment<S>,
}

pub enum Experiment<S> {
    /// With the commands to distrust if it differs.
    Run(fn(&S) -> LocalBoxFuture<'_, Finding>, &'static str),
    /// With the reason.
    Impossible(&'static str),
}

/// Makes an [`Experiment::Run`] of an async function.
macro_rules! experiment {
    ($function:path, distrust $commands:literal) => {
        $crate::provider::probe::Experiment::Run(|sandbox| Box::pin($function(sandbox)), $commands)
    };
}
pub(crate) use experiment;

/// `Ok` when the assumption holds.
pub type Finding = Result<(), Unproven>;

pub enum Unproven {
    /// With what was seen.
    Differs(String),
    /// With the reason.
    Skipped(String),
}

impl Unproven {
    /// For a control, which is sent in the same way as the request under test.
    pub fn in_set_up(self) -> Self {
        let (Self::Differs(why) | Self::Skipped(why)) = self;
        Self::Skipped(format!("its control failed: {why}"))
    }
}

/// A request that only prepares an experiment says nothing about the assumption when it fails.
impl From<RemoteError> for Unproven {
    fn from(error: RemoteError) -> Self {
        Self::Skipped(format!("a request that it needs failed: {}", shareable(&error)))
    }
}

/// The error without what the provider says of the account, which is most of all in a denial.
pub fn shareable(error: &RemoteError) -> String {
    if let Some(status @ (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN)) = error.status {
        let advice = error.message.hints.iter().filter(|hint| *hint != super::ASK_THE_DOCTOR);
        return joined([&format!("the answer was {status}")].into_iter().chain(advice), "; ");
    }
    let words = error.message.text.split(' ');
    joined(words.map(|word| if word.contains("acct_") { "[account]" } else { word }), " ")
}

/// The provider understood the request and said no, as opposed to failing or denying access.
fn is_refusal(error: &RemoteError) -> bool {
    [StatusCode::BAD_REQUEST, StatusCode::UNPROCESSABLE_ENTITY].map(Some).contains(&error.status)
}

/// For the request under test, which is assumed to succeed.
pub fn accepted<T>(outcome: Result<T, RemoteError>) -> Result<T, Unproven> {
    outcome.map_err(|error| match is_refusal(&error) {
        true => Unproven::Differs(shareable(&error)),
        false => error.into(),
    })
}

/// For the request under test, which is assumed to be refused.
pub fn refused<T>(outcome: Result<T, RemoteError>, what: &str) -> Finding {
    match outcome {
        Ok(_) => Err(Unproven::Differs(format!("{what} was accepted"))),
        Err(error) if is_refusal(&error) => Ok(()),
        Err(error) => Err(error.into()),
    }
}

/// Only for values of the probe's own objects, as a report shows them.
pub fn same(what: &str, seen: &Json, expected: impl Into<Json>) -> Finding {
    let expected = expected.into();
    let seen_text = clipped(&seen.to_string(), MAX_SEEN_CHARACTERS);
    ensure(*seen == expected, &format!("{what} is {seen_text}, not {expected}"))
}

pub fn ensure(holds: bool, otherwise: &str) -> Finding {
    if holds { Ok(()) } else { Err(Unproven::Differs(otherwise.to_owned())) }
}

/// Starts the experiments in their order, and no further one once `is_stopping` is set.
pub async fn run_all<S>(sandbox: &S, probes: &[Probe<S>], is_stopping: &Cell<bool>) -> Report {
    let not_run = Cell::new(0);
    let check = async |probe: &Probe<S>| {
        let Probe { name, assumed, if_wrong, experiment } = probe;
        let (result, detail) = match experiment {
            Experiment::Impossible(why) => {
                (CheckResult::Skipped, format!("No probe is possible: {why}"))
            }
            Experiment::Run(..) if is_stopping.get() => {
                (CheckResult::Skipped, "Interrupted".to_owned())
            }
            Experiment::Run(run, commands) => match run(sandbox).await {
                Ok(()) => (CheckResult::Holds, (*assumed).to_owned()),
                Err(Unproven::Skipped(why)) => {
                    not_run.update(|number| number + 1);
                    (CheckResult::Skipped, format!("Not run: {why}"))
                }
                Err(Unproven::Differs(seen)) => (
                    CheckResult::Differs,
                    format!(
                        "Assumed: {assumed}. Seen: {}. {if_wrong}. Distrust {commands}",
                        seen.trim_end_matches('.')
                    ),
                ),
            },
        };
        Check::new(*name, result, detail)
    };
    let checks = stream::iter(probes).map(check).buffered(EXPERIMENTS_AT_ONCE).collect().await;
    Report { checks, not_run: not_run.get() }
}

/// The manual's table of these assumptions.
#[cfg(test)]
pub fn table<S>(probes: &[Probe<S>]) -> String {
    let row = |probe: &Probe<S>| {
        let how = match probe.experiment {
            Experiment::Run(..) => format!("`{}`", probe.name),
            Experiment::Impossible(why) => format!("None is possible: {why}"),
        };
        format!("| {} | {} | {how} |\n", probe.assumed, probe.if_wrong)
    };
    let rows: String = probes.iter().map(row).collect();
    format!("\n| Assumed | If the assumption is wrong | Probe |\n|---|---|---|\n{rows}")
}
