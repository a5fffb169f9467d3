//! Stripe's error replies.

use serde_json::json;

use crate::emulator::wire::Reply;

pub type Result<T> = std::result::Result<T, ApiError>;

pub struct ApiError {
    status: u16,
    kind: &'static str,
    code: Option<&'static str>,
    param: Option<String>,
    pub message: String,
    /// Found while reading parameters, and so not stored under the idempotency key.
    pub malformed: bool,
}

impl ApiError {
    pub fn new(status: u16, message: impl Into<String>) -> Self {
        let kind = if status >= 500 { "api_error" } else { "invalid_request_error" };
        Self { status, kind, code: None, param: None, message: message.into(), malformed: false }
    }

    /// A well-formed request that breaks a business rule.
    pub fn refused(param: &str, message: impl Into<String>) -> Self {
        Self::new(400, message).param(param)
    }

    /// A parameter of the wrong shape.
    pub fn invalid(param: &str, message: impl Into<String>) -> Self {
        Self { malformed: true, ..Self::refused(param, message) }
    }

    pub fn missing(param: &str) -> Self {
        Self::invalid(param, format!("Missing required param: {param}.")).code("parameter_missing")
    }

    pub fn exclusive(first: &str, second: &str) -> Self {
        let message = format!("You may only specify one of these parameters: {first}, {second}.");
        Self::invalid(first, message)
    }

    pub fn already_exists(kind: &str) -> Self {
        Self::refused("id", format!("{kind} already exists.")).code("resource_already_exists")
    }

    /// An unknown id in a parameter. One in the path also takes status 404.
    pub fn no_such(object: &str, id: &str, param: &str) -> Self {
        Self::refused(param, format!("No such {object}: '{id}'")).code("resource_missing")
    }

    pub fn status(self, status: u16) -> Self {
        Self { status, ..self }
    }

    pub fn kind(self, kind: &'static str) -> Self {
        Self { kind, ..self }
    }

    pub fn code(self, code: &'static str) -> Self {
        Self { code: Some(code), ..self }
    }

    fn param(self, param: &str) -> Self {
        Self { param: Some(param.into()), ..self }
    }

    pub fn reply(&self) -> Reply {
        let mut error = json!({"message": self.message, "type": self.kind});
        if let Some(code) = self.code {
            error["code"] = code.into();
            let page = code.replace('_', "-");
            error["doc_url"] = format!("https://stripe.com/docs/error-codes/{page}").into();
        }
        if let Some(param) = &self.param {
            error["param"] = param.as_str().into();
        }
        Reply::json(self.status, &json!({"error": error}))
    }
}
