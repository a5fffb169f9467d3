//! OAuth client credentials.

use std::time::Duration;

use reqwest::{Method, StatusCode};
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::api::{self, malformed};
use crate::http::Client;
use crate::message::Message;
use crate::provider::RemoteError;

#[derive(Clone)]
pub struct Token {
    pub secret: SecretString,
    /// From the token's scope.
    pub tenant: Option<String>,
    renew_at: Instant,
}

pub struct Credentials {
    id: SecretString,
    secret: SecretString,
    /// Held while renewing, so that requests side by side share one renewal.
    token: Mutex<Option<Token>>,
}

#[derive(Deserialize)]
struct Grant {
    access_token: String,
    expires_in: Option<f64>,
    scope: Option<String>,
}

impl Credentials {
    pub fn new(id: SecretString, secret: SecretString) -> Self {
        Self { id, secret, token: Mutex::new(None) }
    }

    /// A token that is not about to expire, and is not the one that was just `refused`.
    pub async fn token(
        &self,
        client: &Client,
        refused: Option<&Token>,
    ) -> Result<Token, RemoteError> {
        let mut held = self.token.lock().await;
        let is_refused = |token: &Token| refused.is_some_and(|it| it.renew_at == token.renew_at);
        if let Some(token) =
            held.as_ref().filter(|it| Instant::now() < it.renew_at && !is_refused(it))
        {
            return Ok(token.clone());
        }
        Ok(held.insert(self.renew(client).await?).clone())
    }

    async fn renew(&self, client: &Client) -> Result<Token, RemoteError> {
        let asked_at = Instant::now();
        let form = [
            ("client_id", self.id.expose_secret()),
            ("client_secret", self.secret.expose_secret()),
            ("grant_type", "client_credentials"),
        ];
        let request = client.request(Method::POST, ["oauth", "token"]).form(&form);
        let reply = client.send("/oauth/token", request, api::classify).await?;
        if !reply.status.is_success() {
            let hint = match reply.status {
                StatusCode::BAD_REQUEST | StatusCode::UNAUTHORIZED => {
                    "check ZUORA_CLIENT_ID and ZUORA_CLIENT_SECRET, and that ZUORA_API_BASE \
                     is their tenant's"
                }
                _ => "check ZUORA_API_BASE",
            };
            let message = Message::new(api::refusal(client, &reply).0)
                .within("cannot get a token")
                .hint(hint)
                .hint(crate::provider::ASK_THE_DOCTOR);
            return Err(RemoteError { affects_all: true, ..RemoteError::refused(message) });
        }
        let grant: Grant =
            reply.json().map_err(|what| malformed(&format!("cannot get a token: {what}")))?;
        let secret = SecretString::from(grant.access_token);
        client.conceal(&secret);
        let lifetime =
            Duration::from_secs_f64(grant.expires_in.unwrap_or(3600.0).clamp(0.0, 86_400.0));
        let tenant = grant
            .scope
            .iter()
            .flat_map(|scope| scope.split(' '))
            .find_map(|word| word.strip_prefix("tenant."));
        Ok(Token {
            secret,
            tenant: tenant.map(str::to_owned),
            renew_at: asked_at + lifetime.mul_f64(0.9),
        })
    }
}
