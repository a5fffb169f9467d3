//! Requests and replies as plain data, so that everything behind the server is synchronous.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use hyper::body::Bytes;
use hyper::{HeaderMap, Method};
use serde_json::Value;

pub const FORM: &str = "application/x-www-form-urlencoded";
pub const JSON: &str = "application/json";
pub const TOKEN_PATH: &str = "/oauth/token";
const MAX_UNCOMPRESSED_BYTES: usize = 1000;

#[derive(Clone)]
pub struct Request {
    pub method: Method,
    pub path: String,
    pub query: String,
    pub headers: HeaderMap,
    pub body: String,
}

impl Request {
    pub fn is_write(&self) -> bool {
        self.method != Method::GET && !self.is_for_token()
    }

    /// True under a mistaken prefix too, so that the secret stays out of the log even then.
    pub fn is_for_token(&self) -> bool {
        self.path.contains(TOKEN_PATH)
    }

    pub fn is_for_zuora(&self) -> bool {
        self.is_for_token() || self.path.starts_with("/v2/")
    }

    pub fn has_content_type(&self, wanted: &str) -> bool {
        self.header("content-type").is_some_and(|kind| kind.starts_with(wanted))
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
        Self::new(status, JSON, body.to_string())
    }

    pub fn no_content() -> Self {
        Self { status: 204, headers: Vec::new(), body: Bytes::new() }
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

    /// Compresses a body that is long enough to be worth it.
    pub fn gzipped(self) -> Self {
        if self.body.len() <= MAX_UNCOMPRESSED_BYTES {
            return self;
        }
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        match encoder.write_all(&self.body).and_then(|()| encoder.finish()) {
            Ok(body) => Self { body: body.into(), ..self }.with_header("content-encoding", "gzip"),
            Err(_) => self,
        }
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
