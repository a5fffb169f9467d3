//! Credentials and hosts, which come from variables and never from a catalog.

use std::collections::HashMap;
use std::time::Duration;

use reqwest::header::HeaderValue;
use secrecy::{ExposeSecret, SecretString};

use super::BaseUrl;
use crate::message::Message;

pub enum Variables {
    Process,
    Given(HashMap<&'static str, String>),
}

impl Variables {
    /// Trimmed, because secrets are often pasted with a newline. Blank counts as unset.
    pub fn get(&self, name: &str) -> Option<String> {
        let value = match self {
            Self::Process => std::env::var_os(name)?.to_string_lossy().into_owned(),
            Self::Given(values) => values.get(name)?.clone(),
        };
        let value = value.trim_start_matches('\u{feff}').trim();
        (!value.is_empty()).then(|| value.to_owned())
    }

    /// A value that can go into a header as it is.
    pub fn token(&self, name: &str) -> Result<Option<String>, Message> {
        match self.get(name) {
            Some(value) if !value.bytes().all(|byte| byte.is_ascii_graphic()) => {
                Err(Message::new(format!("{name} holds a space or an unusual character"))
                    .hint("copy the value again"))
            }
            value => Ok(value),
        }
    }

    pub fn header(&self, name: &str) -> Result<Option<HeaderValue>, Message> {
        Ok(self.token(name)?.and_then(|value| HeaderValue::try_from(value).ok()))
    }

    pub fn secret(&self, name: &str) -> Result<Option<SecretString>, Message> {
        Ok(self.token(name)?.map(SecretString::from))
    }

    pub fn base_url(&self, name: &str, default: &str) -> Result<BaseUrl, Message> {
        BaseUrl::parse(self.get(name).as_deref().unwrap_or(default))
            .map_err(|fault| Message { text: format!("{name} {}", fault.text), ..fault })
    }
}

pub fn bearer(secret: &SecretString) -> Option<HeaderValue> {
    sensitive("Bearer ", secret)
}

/// Marked so that no library logs it.
pub fn sensitive(scheme: &str, secret: &SecretString) -> Option<HeaderValue> {
    let mut value = HeaderValue::try_from(format!("{scheme}{}", secret.expose_secret())).ok()?;
    value.set_sensitive(true);
    Some(value)
}

/// How hard to try.
#[derive(Clone, Copy, Debug)]
pub struct RetrySettings {
    /// Requests per second, in place of the provider's own limit.
    pub rate: Option<u32>,
    /// For one attempt.
    pub timeout: Duration,
    /// For one request, after which no new attempt starts.
    pub retry_for: Duration,
}
