//! Replies stored under their idempotency key, and the faults that play on them.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::{Duration, Instant};

use super::config::Config;
use super::faults::Fault;
use super::wire::{Answer, Reply, Request};

const LIFETIME_SECONDS: i64 = 24 * 60 * 60;

/// One use of a key.
pub struct Attempt {
    key: String,
    endpoint: String,
    parameters: u64,
    at: i64,
}

impl Attempt {
    pub fn new(key: &str, request: &Request, parameters: &impl Hash, at: i64) -> Self {
        let mut hasher = DefaultHasher::new();
        parameters.hash(&mut hasher);
        let endpoint = format!("{} {}", request.method, request.path);
        Self { key: key.into(), endpoint, parameters: hasher.finish(), at }
    }
}

/// Why a key cannot be used.
pub enum Clash {
    InFlight,
    OtherEndpoint,
    OtherParameters,
}

/// What running a request gave, and whether a retry gets the same reply.
pub struct Execution {
    pub answer: Answer,
    pub stored: bool,
}

impl Execution {
    /// Runs `endpoint`, unless the fault strikes first.
    pub fn under(
        fault: Option<Fault>,
        server_error: fn() -> Reply,
        endpoint: impl FnOnce() -> Self,
    ) -> Self {
        let unexecuted = |stored| Self { answer: Answer::unexecuted(server_error()), stored };
        match fault {
            Some(Fault::Stored500Before) => unexecuted(true),
            Some(Fault::HangBefore) => unexecuted(false),
            Some(Fault::Stored500After) => {
                Self { answer: Answer { reply: server_error(), ..endpoint().answer }, stored: true }
            }
            _ => endpoint(),
        }
    }
}

struct Record {
    first: Attempt,
    in_flight_until: Instant,
    reply: Option<Reply>,
}

/// Kept in memory only.
#[derive(Default)]
pub struct Replays(HashMap<String, Record>);

impl Replays {
    pub fn find(&self, attempt: Option<&Attempt>) -> Result<Option<Reply>, Clash> {
        let found = attempt.and_then(|attempt| Some((attempt, self.0.get(&attempt.key)?)));
        let Some((attempt, Record { first, in_flight_until, reply })) = found else {
            return Ok(None);
        };
        if Instant::now() < *in_flight_until {
            Err(Clash::InFlight)
        } else if reply.is_none() || attempt.at.saturating_sub(first.at) > LIFETIME_SECONDS {
            Ok(None)
        } else if first.endpoint != attempt.endpoint {
            Err(Clash::OtherEndpoint)
        } else if first.parameters != attempt.parameters {
            Err(Clash::OtherParameters)
        } else {
            Ok(reply.clone())
        }
    }

    /// Holds the key while the reply is delayed. With no reply to store, it is then free again.
    pub fn record(
        &mut self,
        attempt: Option<Attempt>,
        execution: &Execution,
        config: &Config,
        fault: Option<Fault>,
    ) {
        let Some(first) = attempt else { return };
        // After `hang_after` the provider has finished, and only the reply is stuck.
        let working = fault.filter(|fault| *fault != Fault::HangAfter);
        let in_flight_until =
            Instant::now() + config.latency() + working.map_or(Duration::ZERO, Fault::delay);
        let reply = execution.stored.then(|| execution.answer.reply.clone());
        self.0.insert(first.key.clone(), Record { first, in_flight_until, reply });
    }
}
