//! Sends every step of one plan that can be sent.

use futures_util::future::LocalBoxFuture;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};

use super::schedule::{Schedule, StepId};
use super::{KeepSecret, MAX_IN_FLIGHT, Nonce, Observer, Status, StepLog};
use crate::message::Message;
use crate::plan::format::fingerprint;
use crate::plan::{Ids, Plan, Request};
use crate::provider::{Connection, MAX_KEYS_IN_A_LOOK, RemoteError, Written};

enum Event {
    Written(StepId, Result<Written, RemoteError>),
    /// The ids of the objects that hold the keys which these steps asked about.
    Looked(Vec<(StepId, Request)>, Result<Vec<String>, RemoteError>),
}

struct Round<'a> {
    connection: &'a dyn Connection,
    schedule: Schedule<'a>,
    nonce: Nonce,
    ids: Ids,
    in_flight: FuturesUnordered<LocalBoxFuture<'a, Event>>,
    /// Archivals that are ready but for their last look. Another apply may have given the lookup
    /// key back to the price that this one is about to archive.
    unchecked: Vec<(StepId, Request)>,
    looks_in_flight: usize,
}

/// Returns whether it stopped early because the provider is unavailable, when each further write
/// would only wait out its own retries.
pub async fn run(
    connection: &dyn Connection,
    plan: &Plan,
    log: &mut StepLog,
    observer: &Observer<'_>,
    keep_secret: KeepSecret<'_>,
) -> bool {
    let (in_flight, unchecked, looks_in_flight) = Default::default();
    let (schedule, nonce, ids) = (Schedule::new(&plan.changes), Nonce::new(), plan.ids.clone());
    let mut round =
        Round { connection, schedule, nonce, ids, in_flight, unchecked, looks_in_flight };
    let mut done = log.count(|status| *status == Status::Done);
    let mut gave_up = false;
    loop {
        if !gave_up && !observer.is_stopping.get() {
            round.start(log);
        }
        let (id, written) = match round.in_flight.next().await {
            None => return gave_up,
            Some(Event::Written(id, written)) => (id, written),
            Some(Event::Looked(..)) if gave_up || observer.is_stopping.get() => continue,
            Some(Event::Looked(steps, holders)) => {
                round.send_checked(steps, holders);
                continue;
            }
        };
        let (change, step) = round.schedule.step(id);
        if written.as_ref().is_ok_and(|written| written.met_a_lock) {
            round.schedule.serialise(id);
        }
        round.schedule.finish(id, written.is_ok());
        gave_up |= written.as_ref().is_err_and(|error| error.affects_all);
        let status = match written {
            Ok(Written { id, secret, .. }) => {
                if step.creates {
                    round.ids.extend(id.map(|id| (change.address.clone(), id)));
                    secret.inspect(|secret| keep_secret(&change.address, secret));
                }
                done += 1;
                Status::Done
            }
            Err(error) if error.may_have_run => Status::Unknown(error.message),
            Err(error) => match step.advice.filter(|it| error.code.as_deref() == Some(it.code)) {
                Some(advice) => Status::Failed(error.message.hint(advice.text)),
                None => Status::Failed(error.message),
            },
        };
        log.set(change, step, status);
        (observer.on_progress)(done);
    }
}

impl<'a> Round<'a> {
    fn start(&mut self, log: &StepLog) {
        while self.in_flight.len() < MAX_IN_FLIGHT {
            let Some(id) = self.schedule.start_next() else {
                // With nothing else to do, there is no point in waiting for a full batch.
                if self.looks_in_flight == 0 {
                    self.look();
                }
                return;
            };
            let (change, step) = self.schedule.step(id);
            // A write that was refused stays refused, and one that succeeded is never repeated.
            if matches!(log.status(change, step), Some(Status::Failed(_) | Status::Done)) {
                self.schedule.finish(id, false);
                continue;
            }
            match step.request.resolve(&self.ids) {
                Ok(request) if request.unless_holding.is_some() => {
                    self.unchecked.push((id, request))
                }
                Ok(request) => self.send(id, request),
                Err(missing) => {
                    self.refuse(id, RemoteError::refused(format!("{missing} does not exist")))
                }
            }
            if self.unchecked.len() == MAX_KEYS_IN_A_LOOK {
                self.look();
            }
        }
    }

    fn look(&mut self) {
        let (connection, steps) = (self.connection, std::mem::take(&mut self.unchecked));
        if steps.is_empty() {
            return;
        }
        self.looks_in_flight += 1;
        self.in_flight.push(Box::pin(async move {
            let keys: Vec<_> =
                steps.iter().filter_map(|(_, request)| request.unless_holding.clone()).collect();
            let holders = connection.key_holders(&keys).await;
            Event::Looked(steps, holders)
        }));
    }

    /// At once, however many others are in flight, so that the look is still fresh.
    fn send_checked(
        &mut self,
        steps: Vec<(StepId, Request)>,
        holders: Result<Vec<String>, RemoteError>,
    ) {
        self.looks_in_flight -= 1;
        for (id, request) in steps {
            match &holders {
                Err(error) => self.refuse(id, RemoteError { may_have_run: false, ..error.clone() }),
                Ok(holders)
                    if holders
                        .iter()
                        .any(|holder| request.path.segments().last() == Some(holder)) =>
                {
                    let message = Message::new(
                        "left on sale: the lookup key has moved back to it since the plan was made",
                    );
                    self.refuse(
                        id,
                        RemoteError::refused(
                            message.hint("another apply may be running; plan again"),
                        ),
                    );
                }
                Ok(_) => self.send(id, request),
            }
        }
    }

    fn send(&mut self, id: StepId, request: Request) {
        let (connection, (change, step)) = (self.connection, self.schedule.step(id));
        let key = self.nonce.key(&format!("{} {}", change.address, fingerprint(&step.request)));
        self.in_flight.push(Box::pin(async move {
            Event::Written(id, connection.write(&request, &key).await)
        }));
    }

    fn refuse(&mut self, id: StepId, error: RemoteError) {
        self.in_flight.push(std::future::ready(Event::Written(id, Err(error))).boxed_local());
    }
}
