//! What every Zuora request passes through: token, headers, permission, idempotency, faults.

use hyper::Method;

use super::Tenant;
use super::auth::Tokens;
use super::endpoints::{self, Call};
use super::error::{ApiError, Result};
use crate::emulator::config::Config;
use crate::emulator::faults::{self, Fault, InjectedFault};
use crate::emulator::replays::{Attempt, Clash, Execution, Replays};
use crate::emulator::wire::{Answer, Effect, Reply, Request, TOKEN_PATH};

const KEY_HEADER: &str = "idempotency-key";
const TRACK_HEADER: &str = "zuora-track-id";
const MAX_KEY_LENGTH: usize = 254;
const MAX_TRACK_LENGTH: usize = 64;
const SANDBOX_LIMITS: &str = "2500, 2500;w=60, 5000;w=3600, 10000;w=86400";

#[derive(Default)]
pub struct Gateway {
    pub tokens: Tokens,
    replays: Replays,
    requests: u64,
}

impl Gateway {
    pub fn answer(
        &mut self,
        tenant: &mut Tenant,
        config: &Config,
        request: &Request,
        injected: Option<&InjectedFault>,
    ) -> Answer {
        let fault = injected.map(|injected| injected.fault);
        let executed = match injected.and_then(injected_refusal) {
            Some(error) => Err(error),
            None => self.execute(tenant, config, request, fault),
        };
        let mut answer = executed.unwrap_or_else(|error| Answer::unexecuted(error.reply()));
        answer.reply = self.sign(answer.reply, request, fault == Some(Fault::RateLimit));
        answer
    }

    fn execute(
        &mut self,
        tenant: &mut Tenant,
        config: &Config,
        request: &Request,
        fault: Option<Fault>,
    ) -> Result<Answer> {
        track_id(request)?;
        if request.path == TOKEN_PATH && request.method == Method::POST {
            let issue = || execution(self.tokens.issue(config, request), request);
            return Ok(Execution::under(fault, server_error, issue).answer);
        }
        self.tokens.authenticate(config, request)?;
        let (kind, id) = endpoints::route(&request.path)?;
        if let Some(needed) = config.denial(&format!("zuora_{}", kind.collection), request) {
            let message = format!("The user lacks the permission {needed}");
            return Err(ApiError::new(403, "forbidden").because("invalid_request", "", &message));
        }

        let attempt = attempt(request, config.now())?;
        if let Some(reply) = self.replays.find(attempt.as_ref()).map_err(key_refusal)? {
            return Ok(Answer::unexecuted(reply));
        }
        let call = Call { tenant, config, request, kind };
        let done =
            Execution::under(fault, server_error, || execution(call.run(id.as_deref()), request));
        self.replays.record(attempt, &done, config, fault);
        Ok(done.answer)
    }

    /// Adds the headers of every reply. The limits are nominal: only a 429 shows them used up.
    fn sign(&mut self, mut reply: Reply, request: &Request, throttled: bool) -> Reply {
        self.requests += 1;
        if let Ok(Some(id)) = track_id(request) {
            reply = reply.with_header(TRACK_HEADER, id);
        }
        let (remaining, reset) = if throttled { ("0", "1") } else { ("2499", "60") };
        reply
            .with_header(
                "zuora-request-id",
                &format!("5f0c1d2e-7a3b-4c4d-8e5f-{:012x}", self.requests),
            )
            .with_header("ratelimit-limit", SANDBOX_LIMITS)
            .with_header("ratelimit-remaining", remaining)
            .with_header("ratelimit-reset", reset)
    }
}

/// Zuora stores failures too.
fn execution(result: Result<Reply>, request: &Request) -> Execution {
    let changed = result.is_ok() && request.is_write();
    let effect = if changed { Effect::Changed } else { Effect::Unchanged };
    let reply = result.unwrap_or_else(|error| error.reply());
    Execution { answer: Answer { reply, effect }, stored: true }
}

fn track_id(request: &Request) -> Result<Option<&str>> {
    let Some(sent) = request.headers.get(TRACK_HEADER) else { return Ok(None) };
    match sent.to_str() {
        Ok(id) if id.len() <= MAX_TRACK_LENGTH && !id.contains([':', ';', '"', '\'']) => {
            Ok(Some(id))
        }
        _ => {
            let complaint =
                "must be at most 64 ASCII characters, without colons, semicolons or quotes";
            Err(ApiError::invalid(TRACK_HEADER, complaint))
        }
    }
}

fn attempt(request: &Request, now: i64) -> Result<Option<Attempt>> {
    let Some(key) = request.header(KEY_HEADER) else { return Ok(None) };
    if ![Method::POST, Method::PATCH].contains(&request.method) {
        return Err(ApiError::invalid(KEY_HEADER, "is only for POST and PATCH"));
    }
    if !(1..=MAX_KEY_LENGTH).contains(&key.len()) {
        return Err(ApiError::invalid(KEY_HEADER, "must have 1 to 254 characters"));
    }
    Ok(Some(Attempt::new(key, request, &request.body, now)))
}

fn key_refusal(clash: Clash) -> ApiError {
    let (error, message) = match clash {
        Clash::InFlight => (
            ApiError::new(409, "conflict").retryable(Some(true)),
            "A request with this idempotency key is still running",
        ),
        Clash::OtherEndpoint | Clash::OtherParameters => (
            ApiError::new(422, "unprocessable_entity"),
            "This idempotency key was used for a different request",
        ),
    };
    error.because("invalid_request", KEY_HEADER, message)
}

fn server_error() -> Reply {
    ApiError::new(500, "internal_server_error").reply()
}

/// The error for a fault that turns a request away before anything is executed or stored.
fn injected_refusal(injected: &InjectedFault) -> Option<ApiError> {
    let (error, usual) = match injected.fault {
        Fault::RateLimit | Fault::ResourceLimit => {
            (ApiError::new(429, "too_many_requests").retryable(None), None)
        }
        Fault::LockTimeout => (ApiError::new(429, "locked").retryable(Some(true)), None),
        Fault::Conflict => (key_refusal(Clash::InFlight), None),
        Fault::Unavailable => (ApiError::new(503, "service_unavailable").retryable(None), None),
        Fault::Refuse => (ApiError::new(400, "bad_request"), Some(faults::REFUSAL)),
        _ => return None,
    };
    Some(match injected.message.as_deref().or(usual) {
        Some(message) => error.because("invalid_request", "", message),
        None => error,
    })
}
