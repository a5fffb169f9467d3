//! Replies stored under their `Idempotency-Key`. They live in memory only.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::{Duration, Instant};

use axum::http::Method;

use super::error::{ApiError, Result};
use super::form::Form;
use crate::emulator::wire::{Reply, Request};

const MAX_KEY_LENGTH: usize = 255;
const LIFETIME_SECONDS: i64 = 24 * 60 * 60;

/// One use of a key.
pub struct Attempt {
    key: String,
    path: String,
    parameters: u64,
    at: i64,
}

impl Attempt {
    pub fn of(request: &Request, form: &Form, now: i64) -> Result<Option<Self>> {
        let key = request.header("idempotency-key").filter(|_| request.method == Method::POST);
        let Some(key) = key.filter(|key| !key.is_empty()) else { return Ok(None) };
        if key.len() > MAX_KEY_LENGTH {
            let message = format!("An idempotency key has at most {MAX_KEY_LENGTH} characters.");
            return Err(ApiError::new(400, message));
        }
        let mut hasher = DefaultHasher::new();
        form.hash(&mut hasher);
        let (key, path) = (key.into(), request.path.clone());
        Ok(Some(Self { key, path, parameters: hasher.finish(), at: now }))
    }
}

struct Record {
    first: Attempt,
    in_flight_until: Instant,
    reply: Option<Reply>,
}

#[derive(Default)]
pub struct Replays(HashMap<String, Record>);

impl Replays {
    pub fn find(&self, attempt: &Attempt) -> Result<Option<Reply>> {
        let record = self.0.get(&attempt.key);
        let Some(Record { first, in_flight_until, reply }) = record else { return Ok(None) };
        if Instant::now() < *in_flight_until {
            return Err(key_in_use());
        }
        let fresh = attempt.at.saturating_sub(first.at) <= LIFETIME_SECONDS;
        let Some(reply) = reply.as_ref().filter(|_| fresh) else { return Ok(None) };
        let condition = if first.path != attempt.path {
            "for the same endpoint they were first used for"
        } else if first.parameters != attempt.parameters {
            "with the same parameters they were first used with"
        } else {
            return Ok(Some(reply.clone().with_header("idempotent-replayed", "true")));
        };
        let message = format!("Keys for idempotent requests can only be used {condition}.");
        Err(ApiError::new(400, message).kind("idempotency_error"))
    }

    /// Holds the key for `in_flight`. With no reply to store, the key is then free again.
    pub fn record(&mut self, first: Attempt, in_flight: Duration, reply: Option<Reply>) {
        let in_flight_until = Instant::now() + in_flight;
        self.0.insert(first.key.clone(), Record { first, in_flight_until, reply });
    }
}

pub fn key_in_use() -> ApiError {
    let message = "There is currently another in-progress request using this Idempotent Key.";
    ApiError::new(409, message).code("idempotency_key_in_use")
}
