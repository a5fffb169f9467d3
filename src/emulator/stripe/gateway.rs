//! What every Stripe request passes through: key, route, permission, idempotency, faults.

use std::time::Duration;

use super::error::{ApiError, Result};
use super::idempotency::{self, Attempt, Replays};
use super::params::Params;
use super::resource::{Call, Handler};
use super::{Account, KINDS, auth, form, ids};
use crate::emulator::config::Config;
use crate::emulator::faults::{Fault, Strike};
use crate::emulator::wire::{Answer, Effect, Reply, Request};

const API_VERSION: &str = "2026-08-26.dahlia";
const SHOULD_RETRY: &str = "stripe-should-retry";

#[derive(Default)]
pub struct Gateway {
    replays: Replays,
    requests: u64,
}

impl Gateway {
    pub fn answer(
        &mut self,
        account: &mut Account,
        config: &Config,
        request: &Request,
        strike: Option<&Strike>,
    ) -> Answer {
        let Answer { mut reply, effect } = match strike.and_then(injected_refusal) {
            Some(reply) => Answer::unexecuted(reply),
            None => self
                .execute(account, config, request, strike.map(|strike| strike.fault))
                .unwrap_or_else(|error| Answer::unexecuted(error.reply())),
        };
        self.requests += 1;
        reply = reply
            .with_header("request-id", &ids::numbered("req_", self.requests, 14))
            .with_header("stripe-version", request.header("stripe-version").unwrap_or(API_VERSION));
        Answer { reply, effect }
    }

    fn execute(
        &mut self,
        account: &mut Account,
        config: &Config,
        request: &Request,
        fault: Option<Fault>,
    ) -> Result<Answer> {
        let livemode = auth::authenticate(request)?.livemode;
        let (permission, handler, PathIds { parent_id, id }) = route(request)?;
        auth::authorize(config, permission, request)?;
        require_form_body(request)?;
        let form = form::parse(&request.query, &request.body)?;
        let now = config.now();

        let attempt = Attempt::of(request, &form, now)?;
        if let Some(attempt) = &attempt
            && let Some(reply) = self.replays.find(attempt)?
        {
            return Ok(Answer::unexecuted(reply));
        }

        let (mut answer, mut stored) = match fault {
            Some(Fault::Stored500Before) => (Answer::unexecuted(server_error()), true),
            Some(Fault::HangBefore) => (Answer::unexecuted(server_error()), false),
            _ => {
                let mut call =
                    Call { account, config, livemode, now, parent_id, id, path: &request.path };
                let (reply, effect, stored) = match handler(&mut call, Params::new(form)) {
                    Ok(body) if request.is_write() => {
                        (Reply::json(200, &body), Effect::Changed, true)
                    }
                    Ok(body) => (Reply::json(200, &body), Effect::Unchanged, false),
                    Err(error) => (error.reply(), Effect::Unchanged, !error.malformed),
                };
                (Answer { reply, effect }, stored)
            }
        };
        if fault == Some(Fault::Stored500After) {
            (answer.reply, stored) = (server_error(), true);
        }
        if stored {
            answer.reply = answer.reply.with_header(SHOULD_RETRY, "false");
        }
        if let Some(attempt) = attempt {
            let reply = stored.then(|| answer.reply.clone());
            self.replays.record(attempt, time_in_flight(config, fault), reply);
        }
        Ok(answer)
    }
}

#[derive(Default)]
struct PathIds<'a> {
    parent_id: &'a str,
    id: &'a str,
}

/// The permission and handler for a request, and the ids in its path.
fn route(request: &Request) -> Result<(&'static str, Handler, PathIds<'_>)> {
    let found = KINDS.iter().find_map(|kind| {
        let mut routes = kind.routes.iter().filter(|(method, ..)| request.method == *method);
        routes.find_map(|(_, pattern, handler)| {
            Some((kind.permission, *handler, match_path(pattern, &request.path)?))
        })
    });
    found.ok_or_else(|| {
        let Request { method, path, .. } = request;
        ApiError::new(404, format!("Unrecognized request URL ({method}: {path})."))
    })
}

fn match_path<'a>(pattern: &str, path: &'a str) -> Option<PathIds<'a>> {
    let (mut ids, mut segments) = (PathIds::default(), path.split('/'));
    for wanted in pattern.split('/') {
        match (wanted, segments.next()?) {
            ("{parent}", segment) if !segment.is_empty() => ids.parent_id = segment,
            ("{id}", segment) if !segment.is_empty() => ids.id = segment,
            (_, segment) if segment == wanted => {}
            _ => return None,
        }
    }
    segments.next().is_none().then_some(ids)
}

fn require_form_body(request: &Request) -> Result<()> {
    const FORM: &str = "application/x-www-form-urlencoded";
    let content_type = request.header("content-type");
    if request.body.is_empty() || content_type.is_none_or(|kind| kind.starts_with(FORM)) {
        return Ok(());
    }
    Err(ApiError::new(400, format!("Invalid request: the content type must be {FORM}.")))
}

fn time_in_flight(config: &Config, fault: Option<Fault>) -> Duration {
    // After `hang_after` Stripe has finished, and only the reply is stuck.
    let working = fault.filter(|fault| *fault != Fault::HangAfter);
    config.latency() + working.map_or(Duration::ZERO, Fault::delay)
}

fn server_error() -> Reply {
    ApiError::new(500, "An unknown error occurred.").reply()
}

/// The reply for a fault that turns a request away before anything is executed or stored.
fn injected_refusal(strike: &Strike) -> Option<Reply> {
    let error = |status, usual| ApiError::new(status, strike.message.as_deref().unwrap_or(usual));
    Some(match strike.fault {
        Fault::RateLimit => error(429, "Request rate limit exceeded.")
            .code("rate_limit")
            .reply()
            .with_header("stripe-rate-limited-reason", "global-rate"),
        Fault::LockTimeout => error(429, "Another request is accessing this object.")
            .code("lock_timeout")
            .reply()
            .with_header(SHOULD_RETRY, "true"),
        Fault::Conflict => idempotency::key_in_use().reply(),
        Fault::Unavailable => error(503, "The service is temporarily unavailable.").reply(),
        Fault::Refuse => error(400, "The emulator was told to refuse this request.")
            .reply()
            .with_header(SHOULD_RETRY, "false"),
        _ => return None,
    })
}
