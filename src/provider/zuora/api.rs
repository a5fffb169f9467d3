//! Zuora's HTTP conventions: hosts, headers, paging, retry signals and errors.

use std::cell::Cell;

use foldhash::HashSet;
use reqwest::header::{AUTHORIZATION, HeaderMap};
use reqwest::{Method, RequestBuilder, StatusCode};
use serde::Deserialize;
use serde_json::Value as Json;

use super::token::Credentials;
use crate::catalog::Mode;
use crate::http::{self, Client, Limits, Reply, RetrySettings, Variables, Verdict};
use crate::message::Message;
use crate::plan::{Account, Path};
use crate::provider::RemoteError;
use crate::text::joined;

const BASE_VARIABLE: &str = "ZUORA_API_BASE";
const SANDBOXES: [&str; 6] = [
    "rest.sandbox.na.zuora.com",
    "rest.apisandbox.zuora.com",
    "rest.sandbox.eu.zuora.com",
    "rest.test.zuora.com",
    "rest.test.eu.zuora.com",
    "rest.test.ap.zuora.com",
];
/// Inside the smallest tenant's 2,500 a minute.
const LIMITS: Limits = Limits { overall: 40, per_endpoint: 40 };
const PAGE_SIZE: &str = "99";
const MAX_PAGES: usize = 5_000;
/// Zuora replays a write's failure without saying so, so a server error is not retried long.
const MAX_WRITE_ATTEMPTS: usize = 3;

/// How long to keep looking for an object whose creation got no clear answer.
pub const LOOKS_MS: [u64; 5] = [0, 250, 500, 1000, 2000];

pub struct Api {
    client: Client,
    credentials: Credentials,
    entity: Option<String>,
    pub mode: Mode,
    /// How many replies have said that something was locked.
    pub lock_conflicts: Cell<usize>,
}

#[derive(Default, Deserialize)]
struct ErrorReply {
    r#type: Option<String>,
    #[serde(default)]
    errors: Vec<ErrorDetail>,
    retryable: Option<bool>,
    /// The token endpoint's.
    message: Option<String>,
}

#[derive(Deserialize)]
struct ErrorDetail {
    code: Option<String>,
    parameter: Option<String>,
    message: Option<String>,
}

impl Api {
    pub fn new(variables: &Variables, retry: RetrySettings) -> Result<Self, Message> {
        let missing = |name: &str| {
            Message::new(format!("{name} is not set")).hint(format!(
                "set ZUORA_CLIENT_ID, \
                ZUORA_CLIENT_SECRET and {BASE_VARIABLE}, or add --emulator to try without a tenant"
            ))
        };
        let required = |name| variables.secret(name)?.ok_or_else(|| missing(name));
        let (id, secret) = (required("ZUORA_CLIENT_ID")?, required("ZUORA_CLIENT_SECRET")?);
        let address = variables.get(BASE_VARIABLE).ok_or_else(|| missing(BASE_VARIABLE))?;
        if address.trim_end_matches('/').ends_with("/v2") {
            return Err(Message::new(format!("{BASE_VARIABLE} ends in /v2"))
                .hint("leave that out; tokens come from outside it"));
        }
        let base = variables.base_url(BASE_VARIABLE, &address)?;
        let mode = mode_of(&base);
        let mut headers = HeaderMap::new();
        let track_id = format!("pricebook-{:016x}", fastrand::u64(..));
        tracing::debug!("zuora-track-id {track_id}");
        headers.extend(
            track_id
                .parse()
                .ok()
                .map(|id| (reqwest::header::HeaderName::from_static("zuora-track-id"), id)),
        );
        let client = Client::new(base, headers, LIMITS, retry)?;
        client.conceal(&secret);
        Ok(Self {
            client,
            credentials: Credentials::new(id, secret),
            entity: variables.token("ZUORA_ENTITY_ID")?,
            lock_conflicts: Cell::default(),
            mode,
        })
    }

    /// The tenant's number, followed by the entity where one is chosen.
    pub async fn account(&self) -> Result<Account, RemoteError> {
        let tenant = self.credentials.token(&self.client, None).await?.tenant;
        let id = tenant.map(|tenant| joined([&tenant].into_iter().chain(&self.entity), "/"));
        Ok(Account { id, mode: self.mode })
    }

    /// Sends a request, renewing the token once if it is refused.
    pub async fn call(
        &self,
        method: Method,
        path: &Path,
        fill: impl Fn(RequestBuilder) -> RequestBuilder,
    ) -> Result<Reply, RemoteError> {
        let server_errors = Cell::new(0);
        let classify_here = |reply: &Reply| {
            if is_locked(reply) {
                self.lock_conflicts.set(self.lock_conflicts.get() + 1);
            }
            let is_failed_write = method != Method::GET && reply.status.is_server_error();
            server_errors.set(server_errors.get() + usize::from(is_failed_write));
            if server_errors.get() >= MAX_WRITE_ATTEMPTS { Verdict::Final } else { classify(reply) }
        };
        let mut refused = None;
        let reply = loop {
            let token = self.credentials.token(&self.client, refused.as_ref()).await?;
            let bearer = http::bearer(&token.secret)
                .ok_or_else(|| malformed("the token cannot be sent in a header"))?;
            let mut request = fill(self.client.request(method.clone(), path.segments()))
                .header(AUTHORIZATION, bearer);
            if let Some(entity) = &self.entity {
                request = request.header("zuora-entity-ids", entity);
            }
            let reply = self.client.send("", request, &classify_here).await?;
            if reply.status != StatusCode::UNAUTHORIZED || refused.replace(token).is_some() {
                break reply;
            }
        };
        if let Some(wait) = exhausted_for(&reply) {
            self.client.pause(wait);
        }
        if reply.status.is_success() {
            return Ok(reply);
        }
        let (text, code) = refusal(&self.client, &reply);
        let hint = match reply.status {
            StatusCode::UNAUTHORIZED => {
                Some("check ZUORA_CLIENT_ID, ZUORA_CLIENT_SECRET and ZUORA_ENTITY_ID")
            }
            StatusCode::FORBIDDEN => {
                Some("give the user of ZUORA_CLIENT_ID a role that may manage the product catalog")
            }
            _ if text.contains("accounting_code") => Some(
                "this tenant demands accounting codes; write \
                 `recognized_revenue_accounting_code` and `deferred_revenue_accounting_code` \
                 on the price",
            ),
            _ if text.contains("zuora-entity-ids") => Some("set ZUORA_ENTITY_ID"),
            _ => None,
        };
        let message = Message { text, hints: hint.into_iter().map(str::to_owned).collect() };
        let was_retried =
            server_errors.get() < MAX_WRITE_ATTEMPTS && !matches!(classify(&reply), Verdict::Final);
        let error = RemoteError::answered(reply.status, message, code, was_retried);
        Err(if is_locked(&reply) { error.of_one_object() } else { error })
    }

    pub async fn get<T: serde::de::DeserializeOwned>(
        &self,
        path: &Path,
        query: &[(&str, &str)],
    ) -> Result<T, RemoteError> {
        let reply = self.call(Method::GET, path, |request| request.query(query)).await;
        reply
            .and_then(|reply| reply.json().map_err(|what| malformed(&what)))
            .map_err(|error| error.reading(path))
    }

    pub async fn retrieve(&self, path: &Path) -> Result<Option<Json>, RemoteError> {
        match self.get(path, &[]).await {
            Err(error) if error.is_missing() => Ok(None),
            found => found.map(Some),
        }
    }

    /// Flat, because Zuora cuts the lists inside an expansion short.
    pub async fn list<T>(
        &self,
        path: &Path,
        decode: impl Fn(&Json) -> Result<T, RemoteError>,
    ) -> Result<Vec<T>, RemoteError> {
        #[derive(Deserialize)]
        struct Page {
            data: Vec<Json>,
            next_page: Option<String>,
        }
        let (mut objects, mut cursors, mut cursor) =
            (Vec::new(), HashSet::default(), None::<String>);
        loop {
            let query: Vec<_> = [("page_size", PAGE_SIZE)]
                .into_iter()
                .chain(cursor.as_deref().map(|it| ("cursor", it)))
                .collect();
            let page: Page = self.get(path, &query).await?;
            for object in &page.data {
                objects.push(decode(object)?);
            }
            let Some(next) = page.next_page.filter(|next| !next.is_empty()) else {
                return Ok(objects);
            };
            if !cursors.insert(next.clone()) {
                return Err(malformed("the server keeps sending the same page").reading(path));
            }
            if cursors.len() >= MAX_PAGES {
                return Err(
                    malformed(&format!("the list goes on past {MAX_PAGES} pages")).reading(path)
                );
            }
            cursor = Some(next);
        }
    }
}

fn is_locked(reply: &Reply) -> bool {
    [StatusCode::CONFLICT, StatusCode::LOCKED].contains(&reply.status)
}

/// A host that is not known to be a sandbox counts as live.
fn mode_of(base: &http::BaseUrl) -> Mode {
    if base.is_loopback() || SANDBOXES.contains(&base.host()) { Mode::Test } else { Mode::Live }
}

pub fn malformed(what: &str) -> RemoteError {
    RemoteError::malformed(what, BASE_VARIABLE)
}

/// An error reply in words, and its first code.
pub fn refusal(client: &Client, reply: &Reply) -> (String, Option<String>) {
    let body = reply
        .json::<ErrorReply>()
        .unwrap_or_else(|what| ErrorReply { message: Some(what), ..ErrorReply::default() });
    let details = body
        .errors
        .iter()
        .map(|it| joined([&it.code, &it.parameter, &it.message].into_iter().flatten(), ": "));
    let said = joined(details.chain(body.message.clone()), "; ");
    let said = if said.is_empty() { body.r#type.unwrap_or_default() } else { said };
    let request_id =
        reply.header("zuora-request-id").map(|id| format!(" (request {id})")).unwrap_or_default();
    let message = format!(
        "Zuora answered {}: {}{}",
        reply.status.as_u16(),
        client.quote(&said),
        client.quote(&request_id)
    );
    (message, body.errors.into_iter().find_map(|detail| detail.code))
}

/// How long until the rate limit's window turns, if nothing is left of it.
fn exhausted_for(reply: &Reply) -> Option<std::time::Duration> {
    if reply.header("ratelimit-remaining") == Some("0") {
        reply.seconds("ratelimit-reset")
    } else {
        None
    }
}

pub fn classify(reply: &Reply) -> Verdict {
    if reply.status.is_success() {
        return Verdict::Final;
    }
    let body = reply.json::<ErrorReply>().unwrap_or_default();
    let is_in_use = body.errors.iter().any(|detail| detail.code.as_deref() == Some("in_use"));
    match (reply.status, body.retryable) {
        (StatusCode::TOO_MANY_REQUESTS, _) => {
            Verdict::Throttled(reply.seconds("retry-after").or(exhausted_for(reply)))
        }
        (StatusCode::UNAUTHORIZED, _) | (_, Some(false)) => Verdict::Final,
        _ if is_in_use => Verdict::Final,
        (StatusCode::CONFLICT | StatusCode::LOCKED, _) | (_, Some(true)) => Verdict::Retry,
        (status, None) if status.is_server_error() => Verdict::Retry,
        _ => Verdict::Final,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_known_sandboxes_and_loopback_are_not_live() {
        for (address, mode) in [
            ("https://rest.apisandbox.zuora.com", Mode::Test),
            ("http://127.0.0.1:1", Mode::Test),
            ("https://rest.zuora.com", Mode::Live),
            ("https://rest.test.zuora.com.example", Mode::Live),
        ] {
            assert_eq!(mode_of(&http::BaseUrl::parse(address).unwrap()), mode, "{address}");
        }
    }
}
