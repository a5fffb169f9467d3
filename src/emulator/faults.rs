//! Failures that a test schedules for chosen requests.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::wire::Request;

pub const REFUSAL: &str = "The emulator was told to refuse this request.";

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fault {
    LoseReply,
    DropRequest,
    #[serde(rename = "stored_500_after")]
    Stored500After,
    #[serde(rename = "stored_500_before")]
    Stored500Before,
    RateLimit,
    ResourceLimit,
    LockTimeout,
    Conflict,
    Unavailable,
    Refuse,
    HangAfter,
    HangBefore,
    Slow,
    Hold,
    Html,
}

impl Fault {
    pub fn delay(self) -> Duration {
        match self {
            Self::HangAfter | Self::HangBefore => Duration::from_secs(60),
            Self::Slow => Duration::from_secs(1),
            _ => Duration::ZERO,
        }
    }

    pub fn breaks_connection(self) -> bool {
        matches!(self, Self::LoseReply | Self::DropRequest | Self::HangAfter | Self::HangBefore)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    method: Option<String>,
    path: Option<String>,
    body: Option<String>,
    #[serde(default)]
    writes: bool,
    #[serde(default)]
    skip: u64,
    #[serde(default = "once")]
    times: u64,
    /// How many matching requests to let through between two that it fires on.
    #[serde(default)]
    gap: u64,
    fault: Fault,
    message: Option<String>,
}

fn once() -> u64 {
    1
}

impl Rule {
    fn matches(&self, request: &Request) -> bool {
        let method = request.method.as_str();
        (!self.writes || request.is_write())
            && self.method.as_ref().is_none_or(|wanted| wanted.eq_ignore_ascii_case(method))
            && self.path.as_ref().is_none_or(|part| request.path.contains(part))
            && self.body.as_ref().is_none_or(|part| decoded_body(request).contains(part))
    }
}

fn decoded_body(request: &Request) -> String {
    if request.header("content-type").is_some_and(|kind| kind.contains("json")) {
        return request.body.clone();
    }
    let pairs = form_urlencoded::parse(request.body.as_bytes());
    pairs.map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join("&")
}

/// A fault that is happening to one request.
pub struct InjectedFault {
    pub fault: Fault,
    /// Replaces the wording of an injected error.
    pub message: Option<String>,
}

/// Finds the first rule that fires. Later rules do not see the request, so rules form a sequence.
pub fn injected(rules: &mut [Rule], request: &Request) -> Option<InjectedFault> {
    for rule in rules.iter_mut().filter(|rule| rule.times > 0 && rule.matches(request)) {
        if rule.skip == 0 {
            (rule.times, rule.skip) = (rule.times - 1, rule.gap);
            return Some(InjectedFault { fault: rule.fault, message: rule.message.clone() });
        }
        rule.skip -= 1;
    }
    None
}
