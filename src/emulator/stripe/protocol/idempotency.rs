//! Stripe's rules for `Idempotency-Key`.

use hyper::Method;

use super::error::{ApiError, Result};
use super::form::Form;
use crate::emulator::replays::{Attempt, Clash};
use crate::emulator::wire::Request;

const MAX_KEY_LENGTH: usize = 255;

pub fn attempt(request: &Request, form: &Form, now: i64) -> Result<Option<Attempt>> {
    let key = request.header("idempotency-key").filter(|_| request.method == Method::POST);
    let Some(key) = key.filter(|key| !key.is_empty()) else { return Ok(None) };
    if key.len() > MAX_KEY_LENGTH {
        let message = format!("An idempotency key has at most {MAX_KEY_LENGTH} characters.");
        return Err(ApiError::new(400, message));
    }
    Ok(Some(Attempt::new(key, request, form, now)))
}

pub fn refusal(clash: Clash) -> ApiError {
    let condition = match clash {
        Clash::InFlight => {
            let message =
                "There is currently another in-progress request using this Idempotent Key.";
            return ApiError::new(409, message).code("idempotency_key_in_use");
        }
        Clash::OtherEndpoint => "for the same endpoint they were first used for",
        Clash::OtherParameters => "with the same parameters they were first used with",
    };
    let message = format!("Keys for idempotent requests can only be used {condition}.");
    ApiError::new(400, message).kind("idempotency_error")
}
