//! OAuth tokens. They live in memory only, and neither they nor a secret are ever logged.

use std::collections::HashMap;

use hyper::body::Bytes;
use serde_json::{Value, json};

use super::error::{ApiError, Result};
use crate::emulator::config::Config;
use crate::emulator::wire::{FORM, Reply, Request};

const DEFAULT_LIFETIME_SECONDS: u32 = 3599;
const ENTITY_HEADER: &str = "zuora-entity-ids";
const PARAMETERS: [&str; 3] = ["client_id", "client_secret", "grant_type"];
const REDACTED: &str = "redacted";

/// When each token expires.
#[derive(Default)]
pub struct Tokens(HashMap<String, i64>);

impl Tokens {
    pub fn issue(&mut self, config: &Config, request: &Request) -> Result<Reply> {
        check_credentials(request)?;
        let lifetime = config.zuora_token_seconds.unwrap_or(DEFAULT_LIFETIME_SECONDS);
        let [token, jti] = [(); 2].map(|()| format!("{:032x}", fastrand::u128(..)));
        self.0.insert(token.clone(), config.now().saturating_add(lifetime.into()));
        let entities = (1..=config.zuora_entities.max(1))
            .map(|number| format!("entity.11e643f4-a3ee-8bad-b061-{number:012x} "));
        let body = json!({
            "access_token": token,
            "token_type": "bearer",
            "expires_in": lifetime,
            "scope": format!("{}platform.write tenant.12345", String::from_iter(entities)),
            "jti": jti,
        });
        Ok(Reply::json(200, &body))
    }

    pub fn expire_all(&mut self) {
        self.0.values_mut().for_each(|expiry| *expiry = i64::MIN);
    }

    pub fn authenticate(&self, config: &Config, request: &Request) -> Result<()> {
        let presented = request.header("authorization").and_then(|value| value.split_once(' '));
        let token = presented.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let expiry = token.and_then(|(_, token)| self.0.get(token)).ok_or_else(unauthorized)?;
        if *expiry <= config.now() {
            let message = "The access token has expired";
            return Err(unauthorized().because("authorization_token_expired", "", message));
        }
        match request.header(ENTITY_HEADER) {
            None if config.zuora_entities > 1 => Err(ApiError::missing(ENTITY_HEADER)),
            Some(id) if id.is_empty() || id.contains(',') => {
                Err(ApiError::invalid(ENTITY_HEADER, "must name one entity"))
            }
            _ => Ok(()),
        }
    }
}

fn unauthorized() -> ApiError {
    ApiError::new(401, "unauthorized")
}

fn check_credentials(request: &Request) -> Result<()> {
    if request.headers.contains_key("authorization") {
        return Err(ApiError::invalid("authorization", "must not be sent for a token"));
    }
    if !request.has_content_type(FORM) {
        return Err(ApiError::invalid("content-type", &format!("must be {FORM}")));
    }
    let form: HashMap<_, _> = form_urlencoded::parse(request.body.as_bytes()).collect();
    let [id, secret, grant] = PARAMETERS.map(|name| {
        form.get(name).filter(|value| !value.is_empty()).ok_or_else(|| ApiError::missing(name))
    });
    id?;
    if grant? != "client_credentials" {
        return Err(ApiError::invalid("grant_type", "must be client_credentials"));
    }
    if secret? == "wrong" {
        return Err(unauthorized().because("invalid_request", "", "Bad client credentials"));
    }
    Ok(())
}

/// Makes a token exchange fit for the log, however malformed the request is.
pub fn redact(request: &mut Request, reply: Option<&mut Reply>) {
    for part in [&mut request.query, &mut request.body] {
        let mut kept = form_urlencoded::Serializer::new(String::new());
        for (name, value) in form_urlencoded::parse(part.as_bytes()) {
            if PARAMETERS.contains(&&*name) {
                kept.append_pair(&name, if name == "client_secret" { REDACTED } else { &value });
            }
        }
        *part = kept.finish();
    }
    if let Some(reply) = reply
        && let Ok(mut body) = serde_json::from_slice::<Value>(&reply.body)
        && let Some(token) = body.get_mut("access_token")
    {
        *token = REDACTED.into();
        reply.body = Bytes::from(body.to_string());
    }
}
