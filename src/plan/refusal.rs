//! A plan keeps its word: its requests are played once more, in an order that `apply` could take,
//! and each is held against what the provider is known to refuse.

use super::change::Change;
use super::rehearsal::{Rehearsal, Write};
use super::snapshot::RemoteObject;
use super::state::State;
use crate::catalog::{Catalog, Diagnostics, Problem, Record};

/// One request, as the provider would meet it.
#[derive(Clone, Copy)]
pub struct Attempt<'a> {
    /// Absent for a creation.
    pub before: Option<&'a RemoteObject>,
    pub after: &'a RemoteObject,
    pub body: &'a Record,
    /// The account, if the request were accepted.
    pub state: State<'a>,
    catalog: &'a Catalog,
}

impl<'a> Attempt<'a> {
    /// The object that a request names by its id. Nothing if its kind was not read, as then nothing
    /// is known against it.
    pub fn referred(
        self,
        kinds: &[&'static str],
        id: &str,
    ) -> Result<Option<&'a RemoteObject>, Problem> {
        let found = self.state.find_among(kinds, id);
        if found.is_some() || !self.catalog.manages(self.state.schema.kind(kinds[0])) {
            return Ok(found);
        }
        let noun = kinds[0].replace('_', " ");
        Err(Problem::new(
            format!("it names {id}, which the account does not have as an active {noun}"),
            format!("correct the id, or declare the {noun} and name it by its key"),
        ))
    }

    /// The same, for what has to be active.
    pub fn active(
        self,
        kinds: &[&'static str],
        id: &str,
    ) -> Result<Option<&'a RemoteObject>, Problem> {
        match self.referred(kinds, id)? {
            Some(object) if !object.is_active() => Err(Problem::new(
                format!("it names {}, which is not active", self.name(object)),
                "name another, or make that one active",
            )),
            found => Ok(found),
        }
    }

    /// Its entry, or else its id.
    pub fn name(self, object: &RemoteObject) -> String {
        let key = object.key_under(&self.catalog.name).or(object.key.as_deref());
        format!("{} {}", object.kind.replace('_', " "), key.unwrap_or(&object.id))
    }
}

/// `sequence` has each step's change, and its place in that change.
pub fn find(
    catalog: &Catalog,
    changes: &[Change],
    sequence: &[(usize, usize)],
    rehearsal: &Rehearsal,
) -> Diagnostics {
    let mut found = Diagnostics::default();
    let (mut replay, provider) = (rehearsal.again(), rehearsal.schema.title);
    for (change, step) in sequence.iter().map(|(at, step)| (&changes[*at], *step)) {
        let request = replay.resolved(&change.steps[step].request);
        let Write { before, after, .. } = replay.play(change, &request);
        let Some(after) = after.as_deref() else { continue };
        let (before, body, state) = (before.as_deref(), &request.body, replay.after());
        let Err(problem) = state.model.accepts(Attempt { before, after, body, state, catalog })
        else {
            continue;
        };
        let message = format!("{provider} would refuse {}: {}", change.address, problem.message);
        let at = catalog.entries.get(&change.address).map(|entry| entry.at).unwrap_or_default();
        found.report_also(at, Problem { message, ..problem });
    }
    if rehearsal.writes.iter().flatten().any(|write| rehearsal.withdraws(write)) {
        for entry in catalog.entries.iter().filter(|entry| entry.kind.parent.is_none()) {
            let object = rehearsal.object_of(&entry.address);
            if let Some(problem) = object.and_then(|it| rehearsal.model.lapse(it, rehearsal)) {
                let message = format!("{} would stop working: {}", entry.address, problem.message);
                found.report_also(entry.at, Problem { message, ..problem });
            }
        }
    }
    found
}
