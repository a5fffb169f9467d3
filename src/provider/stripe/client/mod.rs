//! Stripe's HTTP conventions: credentials, form bodies, retry signals and errors.
//! Knows no kind of object.

pub mod list;

use std::cell::Cell;

use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;
use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, HeaderMap, HeaderValue};
use reqwest::{RequestBuilder, StatusCode};
use secrecy::ExposeSecret;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;
use tokio::sync::OnceCell;

use crate::catalog::{Mode, Record, Value};
use crate::http::{self, Limits, Reply, RetrySettings, Variables, Verdict};
use crate::message::Message;
use crate::plan::{Account, Method, Path, Request};
use crate::provider::{RemoteError, Written};

const VERSION: &str = "2026-08-26.dahlia";
const KEY_VARIABLES: [&str; 2] = ["STRIPE_API_KEY", "STRIPE_SECRET_KEY"];
const BASE_VARIABLE: &str = "STRIPE_API_BASE";
const LIVE_LIMITS: Limits = Limits { overall: 100, per_endpoint: 25 };
const TEST_LIMITS: Limits = Limits { overall: 25, per_endpoint: 25 };

pub type Query = Vec<(&'static str, String)>;

/// Given the path of a collection, names the permission that a restricted key needs for it.
pub type Permission = fn(&str) -> Option<&'static str>;

pub struct Client {
    http: http::Client,
    permission: Permission,
    key_variable: &'static str,
    /// Absent for a key that does not say.
    pub key_mode: Option<Mode>,
    /// What the objects read so far say.
    seen_mode: Cell<Option<Mode>>,
    /// By the latest reply.
    server_time: Cell<Option<Timestamp>>,
    account_id: OnceCell<Option<String>>,
}

#[derive(Deserialize)]
struct ErrorReply {
    error: ErrorDetail,
}

#[derive(Deserialize)]
struct ErrorDetail {
    message: Option<String>,
    code: Option<String>,
}

impl Client {
    pub fn new(
        variables: &Variables,
        retry: RetrySettings,
        permission: Permission,
    ) -> Result<Self, Message> {
        let is_set = |name: &&str| variables.get(name).is_some();
        let key_variable = KEY_VARIABLES.into_iter().find(is_set).unwrap_or(KEY_VARIABLES[0]);
        let fault = |text: &str| Message::new(format!("{key_variable} {text}"));
        let key = variables.secret(key_variable)?.ok_or_else(|| {
            fault("is not set")
                .hint("set it to a Stripe key, or add --emulator to try without an account")
        })?;
        let mut parts = key.expose_secret().split('_');
        let (role, mode) = (parts.next(), parts.next());
        if role == Some("pk") {
            return Err(
                fault("holds a publishable key").hint("use a restricted (rk_) or secret (sk_) key")
            );
        }
        if mode == Some("org") && variables.get("STRIPE_CONTEXT").is_none() {
            return Err(
                fault("holds an organisation key").hint("set STRIPE_CONTEXT to the account's id")
            );
        }
        // An organisation key has its mode one place later.
        let key_mode = match if mode == Some("org") { parts.next() } else { mode } {
            Some("live") => Some(Mode::Live),
            Some("test") => Some(Mode::Test),
            _ => None,
        };
        let mut headers = HeaderMap::new();
        headers.extend(http::bearer(&key).map(|value| (AUTHORIZATION, value)));
        headers.insert("stripe-version", HeaderValue::from_static(VERSION));
        for (variable, header) in
            [("STRIPE_ACCOUNT", "stripe-account"), ("STRIPE_CONTEXT", "stripe-context")]
        {
            if let Some(value) = variables.header(variable)? {
                headers.insert(header, value);
            }
        }
        let base = variables.base_url(BASE_VARIABLE, "https://api.stripe.com")?;
        let limits = if key_mode == Some(Mode::Live) { LIVE_LIMITS } else { TEST_LIMITS };
        let http = http::Client::new(base, headers, limits, retry)?;
        http.conceal(&key);
        Ok(Self {
            http,
            permission,
            key_variable,
            key_mode,
            seen_mode: Cell::new(None),
            server_time: Cell::new(None),
            account_id: OnceCell::new(),
        })
    }

    /// Asked once. A key that may not read the account is told its id in the refusal.
    pub async fn account_id(&self) -> Result<Option<String>, RemoteError> {
        let fetch = || async {
            match self.get::<Json>(&Path::new("/v1/account"), &Query::new()).await {
                Ok(account) => Ok(account["id"].as_str().map(str::to_owned)),
                Err(error) if error.is_out_of_reach() => {
                    let mut words =
                        error.message.text.split(|c: char| !c.is_alphanumeric() && c != '_');
                    Ok(words.find(|word| word.starts_with("acct_")).map(str::to_owned))
                }
                Err(error) => Err(error),
            }
        };
        self.account_id.get_or_try_init(fetch).await.cloned()
    }

    /// Unless something shows otherwise, an account counts as live.
    pub fn account(&self, id: Option<String>) -> Account {
        let is_live = self.seen_mode.get() == Some(Mode::Live);
        let mode = if is_live { Some(Mode::Live) } else { self.key_mode.or(self.seen_mode.get()) };
        Account { id, mode: mode.unwrap_or(Mode::Live) }
    }

    /// By Stripe's clock, which is the one that renews subscriptions and ends coupons.
    pub fn now(&self) -> Timestamp {
        self.server_time.get().unwrap_or_else(Timestamp::now)
    }

    pub fn observe_mode(&self, object: &Json) {
        if let Some(is_live) = object["livemode"].as_bool() {
            self.seen_mode.set(Some(if is_live { Mode::Live } else { Mode::Test }));
        }
    }

    pub async fn get<T: DeserializeOwned>(
        &self,
        path: &Path,
        query: &Query,
    ) -> Result<T, RemoteError> {
        let request = self.http.request(reqwest::Method::GET, path.segments()).query(query);
        self.call(path, "read", request, &Cell::default())
            .await
            .map_err(|error| error.reading(path))
    }

    /// The object, or nothing if it does not exist.
    pub async fn retrieve(&self, path: &Path, query: &Query) -> Result<Option<Json>, RemoteError> {
        match self.get(path, query).await {
            Err(error) if error.is_missing() => Ok(None),
            found => found.map(Some),
        }
    }

    pub async fn send_write(&self, request: &Request, key: &str) -> Result<Written, RemoteError> {
        let (path, met_a_lock) = (&request.path, Cell::new(false));
        if request.method == Method::Delete {
            let call = self.http.request(reqwest::Method::DELETE, path.segments());
            return RemoteError::unless_gone(
                self.call::<Json>(path, "write", call, &met_a_lock).await,
            );
        }
        let object = self.post(path, form(&request.body), key, &met_a_lock).await?;
        Ok(Written {
            id: object["id"].as_str().map(str::to_owned),
            secret: object["secret"].as_str().map(Into::into),
            met_a_lock: met_a_lock.get(),
        })
    }

    /// A write that is no part of a plan, and whose whole reply matters.
    pub async fn post_form(
        &self,
        path: &Path,
        pairs: &[(&str, &str)],
        key: &str,
    ) -> Result<Json, RemoteError> {
        let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
        self.post(path, body, key, &Cell::default()).await
    }

    /// The object that was written, which has an id.
    async fn post(
        &self,
        path: &Path,
        body: String,
        key: &str,
        met_a_lock: &Cell<bool>,
    ) -> Result<Json, RemoteError> {
        let call = (self.http.request(reqwest::Method::POST, path.segments()))
            .header("idempotency-key", key)
            .header(CONTENT_TYPE, "application/x-www-form-urlencoded")
            .body(body);
        let object: Json = self.call(path, "write", call, met_a_lock).await?;
        if object["id"].is_string() { Ok(object) } else { Err(malformed("the reply has no id")) }
    }

    async fn call<T: DeserializeOwned>(
        &self,
        path: &Path,
        access: &str,
        request: RequestBuilder,
        met_a_lock: &Cell<bool>,
    ) -> Result<T, RemoteError> {
        // Stripe limits each endpoint apart, and all ids share theirs.
        let endpoint = format!("{}{}", path.collection, "/*".repeat(path.below.len()));
        let observe = |reply: &Reply| {
            met_a_lock.set(met_a_lock.get() || is_lock_timeout(reply));
            classify(reply)
        };
        let reply = self.http.send(&endpoint, request, observe).await?;
        if reply.status.is_success() {
            self.server_time.set(
                reply
                    .header("date")
                    .and_then(|date| DateTimeParser::new().parse_timestamp(date).ok()),
            );
            return reply.json().map_err(|what| malformed(&what));
        }
        let (said, code) = match reply.json::<ErrorReply>() {
            Ok(ErrorReply { error }) => (error.message.unwrap_or_default(), error.code),
            Err(what) => (what, None),
        };
        let request_id =
            reply.header("request-id").map(|id| format!(" (request {})", self.http.quote(id)));
        let text = format!(
            "Stripe answered {}: {}{}",
            reply.status.as_u16(),
            self.http.quote(&without_keys(&said)),
            request_id.unwrap_or_default()
        );
        let variable = self.key_variable;
        let hint = match (reply.status, (self.permission)(path.collection)) {
            (StatusCode::UNAUTHORIZED, _) => Some(format!(
                "check {variable}: the key is \
                wrong, expired or revoked"
            )),
            // No permission helps where a connected account cannot have the object at all.
            (StatusCode::FORBIDDEN, _) if said.contains("connected account") => None,
            (StatusCode::FORBIDDEN, Some(name)) => Some(format!(
                "give the key in {variable} \
                the `{name}_{access}` permission"
            )),
            (StatusCode::TOO_MANY_REQUESTS, _) if concerns_one_object(&reply) => {
                Some("something else keeps using this object; try again later".to_owned())
            }
            (StatusCode::TOO_MANY_REQUESTS, _) => Some("try again with a lower --rate".to_owned()),
            _ if said.contains("Managed Payments") || said.contains("managed_payments") => Some(
                "Managed Payments is on for this account. Give the product an eligible \
                 `tax_code` and use \
                 only the fields that it allows, or write `managed_payments: {enabled: \
                 false}` on the link"
                    .to_owned(),
            ),
            _ if said.contains("created by Stripe automatically") => Some(
                "Stripe made this object itself, for example for a payment with an inline \
                 price, and \
                 takes no edit to it, pricebook's marks included. Take it out of the \
                 catalog"
                    .to_owned(),
            ),
            (status, _) if status.is_redirection() => Some(format!(
                "redirects are not \
                followed; check {BASE_VARIABLE}"
            )),
            _ => None,
        };
        let message = Message { text, hints: hint.into_iter().collect() };
        let was_retried = !matches!(classify(&reply), Verdict::Final);
        let error = RemoteError::answered(reply.status, message, code, was_retried);
        Err(if concerns_one_object(&reply) { error.of_one_object() } else { error })
    }
}

pub fn malformed(what: &str) -> RemoteError {
    RemoteError::malformed(what, BASE_VARIABLE)
}

fn is_lock_timeout(reply: &Reply) -> bool {
    !reply.status.is_success()
        && reply
            .json::<ErrorReply>()
            .is_ok_and(|it| it.error.code.as_deref() == Some("lock_timeout"))
}

fn concerns_one_object(reply: &Reply) -> bool {
    is_lock_timeout(reply)
        || reply.header("stripe-rate-limited-reason") == Some("resource-specific")
}

fn classify(reply: &Reply) -> Verdict {
    let should_retry = reply.header("stripe-should-retry");
    // A replayed failure is stored: asking again with this key can only repeat it.
    if reply.status.is_success() || reply.header("idempotent-replayed") == Some("true") {
        return Verdict::Final;
    }
    match reply.status {
        // Nothing was executed, so these are retried even when the reply advises against it.
        StatusCode::TOO_MANY_REQUESTS if concerns_one_object(reply) => Verdict::Retry,
        StatusCode::TOO_MANY_REQUESTS => Verdict::Throttled(reply.seconds("retry-after")),
        _ if should_retry == Some("false") => Verdict::Final,
        status if status == StatusCode::CONFLICT || status.is_server_error() => Verdict::Retry,
        _ if should_retry == Some("true") => Verdict::Retry,
        _ => Verdict::Final,
    }
}

/// Stripe quotes both ends of a key that it refuses.
fn without_keys(message: &str) -> String {
    let is_key = |word: &str| {
        let word = word.trim_start_matches(|c: char| !c.is_alphanumeric());
        word.starts_with("sk_") || word.starts_with("rk_")
    };
    crate::text::joined(
        message.split(' ').map(|word| if is_key(word) { "[redacted]" } else { word }),
        " ",
    )
}

/// Stripe's nested form encoding: `tiers[0][up_to]=10`.
fn form(body: &Record) -> String {
    fn append(form: &mut form_urlencoded::Serializer<String>, name: &str, value: &Value) {
        match value {
            Value::Map(record) => {
                record
                    .iter()
                    .for_each(|(member, value)| append(form, &format!("{name}[{member}]"), value));
            }
            Value::List(items) => {
                (0..)
                    .zip(items)
                    .for_each(|(at, item)| append(form, &format!("{name}[{at}]"), item));
            }
            leaf => {
                form.append_pair(
                    name,
                    &leaf.as_str().map_or_else(|| leaf.to_string(), str::to_owned),
                );
            }
        }
    }
    let mut form = form_urlencoded::Serializer::new(String::new());
    body.iter().for_each(|(name, value)| append(&mut form, name, value));
    form.finish()
}
