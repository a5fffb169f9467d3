//! Zuora's error replies.

use serde_json::{Value, json};

use crate::emulator::wire::Reply;

pub type Result<T> = std::result::Result<T, ApiError>;

pub struct ApiError {
    status: u16,
    kind: &'static str,
    errors: Vec<Value>,
    retryable: Option<bool>,
}

impl ApiError {
    pub fn new(status: u16, kind: &'static str) -> Self {
        Self { status, kind, errors: Vec::new(), retryable: Some(false) }
    }

    pub fn bad_request(code: &str, parameter: &str, message: &str) -> Self {
        Self::new(400, "bad_request").because(code, parameter, message)
    }

    /// `complaint` completes a sentence that starts with the parameter's name.
    pub fn invalid(parameter: &str, complaint: &str) -> Self {
        Self::bad_request("invalid_value", parameter, &format!("'{parameter}' {complaint}"))
    }

    pub fn missing(parameter: &str) -> Self {
        Self::bad_request("missing_parameter", parameter, &format!("'{parameter}' is required"))
    }

    pub fn unknown(parameter: &str) -> Self {
        let message = format!("'{parameter}' is not a known parameter");
        Self::bad_request("unknown_parameter", parameter, &message)
    }

    /// An unknown id in a body. One in the path also takes [`ApiError::in_path`].
    pub fn no_such(parameter: &str, id: &str) -> Self {
        let message = format!("Resource {id} could not be found");
        Self::bad_request("resource_not_found", parameter, &message)
    }

    pub fn in_path(self) -> Self {
        Self { status: 404, kind: "not_found", ..self }
    }

    /// Adds a cause. `parameter` is empty when none is to blame.
    pub fn because(mut self, code: &str, parameter: &str, message: &str) -> Self {
        let mut error = json!({"code": code, "message": message});
        if !parameter.is_empty() {
            error["parameter"] = parameter.into();
        }
        self.errors.push(error);
        self
    }

    /// `None` leaves the field out, as Zuora does when it throttles or is unavailable.
    pub fn retryable(self, retryable: Option<bool>) -> Self {
        Self { retryable, ..self }
    }

    pub fn reply(&self) -> Reply {
        let mut body = json!({"type": self.kind, "errors": self.errors});
        if let Some(retryable) = self.retryable {
            body["retryable"] = retryable.into();
        }
        Reply::json(self.status, &body)
    }
}
