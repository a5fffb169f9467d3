//! What every Stripe request passes through: key, route, permission, idempotency, faults.

use jiff::fmt::rfc2822::DateTimePrinter;

use super::error::{ApiError, Result};
use super::params::Params;
use super::resource::{Call, Handler};
use super::{auth, form, idempotency, ids};
use crate::emulator::config::Config;
use crate::emulator::faults::{self, Fault, InjectedFault};
use crate::emulator::replays::{Clash, Execution, Replays};
use crate::emulator::stripe::{Account, KINDS};
use crate::emulator::wire::{Answer, Effect, FORM, Reply, Request};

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
        injected: Option<&InjectedFault>,
    ) -> Answer {
        let now = config.now();
        account.renew_until(now);
        let Answer { mut reply, effect } = match injected.and_then(injected_refusal) {
            Some(reply) => Answer::unexecuted(reply),
            None => self
                .execute(account, config, request, injected.map(|injected| injected.fault))
                .unwrap_or_else(|error| Answer::unexecuted(error.reply())),
        };
        self.requests += 1;
        let date = jiff::Timestamp::from_second(now)
            .and_then(|now| DateTimePrinter::new().timestamp_to_rfc9110_string(&now));
        reply.headers.extend(date.map(|date| ("date", date)));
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

        let attempt = idempotency::attempt(request, &form, now)?;
        if let Some(reply) = self.replays.find(attempt.as_ref()).map_err(idempotency::refusal)? {
            return Ok(Answer::unexecuted(reply.with_header("idempotent-replayed", "true")));
        }

        let mut call = Call { account, config, livemode, now, parent_id, id, path: &request.path };
        let mut done = Execution::under(fault, server_error, || {
            let (reply, effect, stored) = match handler(&mut call, Params::new(form)) {
                Ok(body) if request.is_write() => (Reply::json(200, &body), Effect::Changed, true),
                Ok(body) => (Reply::json(200, &body), Effect::Unchanged, false),
                Err(error) => (error.reply(), Effect::Unchanged, !error.malformed),
            };
            Execution { answer: Answer { reply, effect }, stored }
        });
        if done.stored {
            done.answer.reply = done.answer.reply.with_header(SHOULD_RETRY, "false");
        }
        self.replays.record(attempt, &done, config, fault);
        Ok(done.answer)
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
        let lack =
            "pricebook's emulator has the catalog's routes, and is no place to test payments";
        ApiError::new(404, format!("Unrecognized request URL ({method}: {path}). {lack}."))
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
    let undeclared = request.header("content-type").is_none();
    if request.body.is_empty() || undeclared || request.has_content_type(FORM) {
        return Ok(());
    }
    Err(ApiError::new(400, format!("Invalid request: the content type must be {FORM}.")))
}

fn server_error() -> Reply {
    ApiError::new(500, "An unknown error occurred.").reply()
}

/// The reply for a fault that turns a request away before anything is executed or stored.
fn injected_refusal(injected: &InjectedFault) -> Option<Reply> {
    let error = |status, usual| ApiError::new(status, injected.message.as_deref().unwrap_or(usual));
    Some(match injected.fault {
        Fault::RateLimit => error(429, "Request rate limit exceeded.")
            .code("rate_limit")
            .reply()
            .with_header("stripe-rate-limited-reason", "global-rate"),
        Fault::ResourceLimit => error(429, "Too many requests for this resource.")
            .code("rate_limit")
            .reply()
            .with_header("stripe-rate-limited-reason", "resource-specific")
            .with_header(SHOULD_RETRY, "false"),
        Fault::LockTimeout => error(429, "Another request is accessing this object.")
            .code("lock_timeout")
            .reply()
            .with_header(SHOULD_RETRY, "true"),
        Fault::Conflict => idempotency::refusal(Clash::InFlight).reply(),
        Fault::Unavailable => error(503, "The service is temporarily unavailable.").reply(),
        Fault::Refuse => error(400, faults::REFUSAL).reply().with_header(SHOULD_RETRY, "false"),
        _ => return None,
    })
}
