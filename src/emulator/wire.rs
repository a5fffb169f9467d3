//! Requests and replies as plain data, so that everything behind the server is synchronous.

use axum::body::Bytes;
use axum::http::{HeaderMap, Method};
use serde_json::Value;

pub struct Request {
    pub method: Method,
    pub path: String,
    pub query: String,
    pub headers: HeaderMap,
    pub body: String,
}

impl Request {
    pub fn is_write(&self) -> bool {
        self.method != Method::GET
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }
}

#[derive(Clone)]
pub struct Reply {
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
    pub body: Bytes,
}

impl Reply {
    pub fn json(status: u16, body: &Value) -> Self {
        Self::new(status, "application/json", body.to_string())
    }

    /// What a captive portal or a misconfigured proxy answers.
    pub fn html_page() -> Self {
        let page = "<!doctype html><html><body><h1>Sign in to this network</h1></body></html>";
        Self::new(200, "text/html", page.into())
    }

    pub fn with_header(mut self, name: &'static str, value: &str) -> Self {
        self.headers.push((name, value.into()));
        self
    }

    fn new(status: u16, content_type: &str, body: String) -> Self {
        Self { status, headers: vec![("content-type", content_type.into())], body: body.into() }
    }
}

/// What a provider did with a request.
pub struct Answer {
    pub reply: Reply,
    pub effect: Effect,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    /// The endpoint never ran: the request was turned away or replayed.
    NotExecuted,
    /// The endpoint ran, and either only read or refused.
    Unchanged,
    Changed,
}

impl Answer {
    pub fn unexecuted(reply: Reply) -> Self {
        Self { reply, effect: Effect::NotExecuted }
    }
}
