//! Everything the emulator knows, and the path of one API request through it.

use std::time::Duration;
use tokio::sync::oneshot;

use serde::{Deserialize, Serialize};

use super::config::Config;
use super::faults::{self, Fault, InjectedFault, Rule};
use super::log::{Entry, Log};
use super::wire::{Answer, Effect, Reply, Request};
use super::{stripe, zuora};

pub const FORMAT_VERSION: u64 = 1;

/// The part of the world that outlives the process. Unknown sections are refused, because
/// saving would drop them.
#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct State {
    format_version: u64,
    pub stripe: stripe::Account,
    pub zuora: zuora::Tenant,
}

impl Default for State {
    fn default() -> Self {
        let (stripe, zuora) = Default::default();
        Self { format_version: FORMAT_VERSION, stripe, zuora }
    }
}

#[derive(Default)]
pub struct World {
    pub state: State,
    pub config: Config,
    pub faults: Vec<Rule>,
    /// Dropping one lets its reply go.
    pub held: Vec<oneshot::Sender<()>>,
    pub log: Log,
    pub unsaved: bool,
    /// Set before the last save, after which a write would be acknowledged and lost.
    pub stopped: bool,
    stripe: stripe::Gateway,
    pub zuora: zuora::Gateway,
}

/// What the connection does next: wait, then reply or break.
#[derive(Default)]
pub struct Outcome {
    pub delay: Duration,
    pub release: Option<oneshot::Receiver<()>>,
    pub reply: Option<Reply>,
}

impl World {
    /// Executes at once and leaves any waiting to the caller, so the log is in execution order.
    pub fn serve(&mut self, request: Request) -> Outcome {
        let scheduled;
        let (injected, fault) = if self.config.admit() {
            let collision = || {
                (request.is_write() && self.config.is_locked())
                    .then_some(InjectedFault { fault: Fault::LockTimeout, message: None })
            };
            scheduled = collision().or_else(|| faults::injected(&mut self.faults, &request));
            (scheduled.as_ref(), scheduled.as_ref().map(|injected| injected.fault))
        } else {
            (Some(&InjectedFault { fault: Fault::RateLimit, message: None }), None)
        };
        let contrary = self.config.contrary;
        let mut usual = |request: &Request| match fault {
            // Neither reaches the provider; a dropped request's reply is discarded below.
            Some(Fault::Html | Fault::DropRequest) => Answer::unexecuted(Reply::html_page()),
            _ if request.is_for_zuora() => {
                self.zuora.answer(&mut self.state.zuora, &self.config, request, injected)
            }
            _ => self.stripe.answer(&mut self.state.stripe, &self.config, request, injected),
        };
        let Answer { reply, effect } = match contrary {
            Some(contrary) => contrary.answer(&request, usual),
            None => usual(&request),
        };
        let reply = (!fault.is_some_and(Fault::breaks_connection)).then_some(reply);
        let compress = request.is_for_zuora()
            && request.header("accept-encoding").is_some_and(|codings| codings.contains("gzip"));

        let executed = effect != Effect::NotExecuted;
        let wrote = executed && request.is_write();
        self.unsaved |= effect == Effect::Changed;
        if wrote {
            self.config.tick();
        }

        let stats = &mut self.log.stats;
        stats.requests += 1;
        stats.writes += u64::from(request.is_write());
        stats.throttled += u64::from(injected.is_some_and(|hit| hit.fault == Fault::RateLimit));
        if self.config.record {
            let after_write = wrote.then_some(&self.state.stripe);
            self.log.entries.push(Entry::new(request, reply.clone(), executed, fault, after_write));
        }

        let reply = reply.map(|reply| if compress { reply.gzipped() } else { reply });
        let (held, release) = (fault == Some(Fault::Hold)).then(oneshot::channel).unzip();
        self.held.extend(held);
        let delay = self.config.latency() + fault.map_or(Duration::ZERO, Fault::delay);
        Outcome { delay, release, reply }
    }
}
