//! HTTP for every remote service: pacing, retries, bounded replies and redaction.

mod base_url;
mod pacer;
mod settings;

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBuilder};
pub use base_url::BaseUrl;
use pacer::Pacer;
use reqwest::header::HeaderMap;
use reqwest::{Method, RequestBuilder, StatusCode};
use secrecy::{ExposeSecret, SecretString};
use serde::de::DeserializeOwned;
pub use settings::{RetrySettings, Variables, bearer, sensitive};
use tokio::time::Instant;

use crate::message::Message;
use crate::text::{clipped, sanitize};

/// After decompression. A full page of prices with many currencies is under 5 MiB.
const MAX_REPLY_BYTES: usize = 32 << 20;
const MAX_ATTEMPTS: usize = 8;
/// A host that cannot be reached at all is rarely a passing fault.
const MAX_CONNECTION_ATTEMPTS: usize = 4;

pub struct Reply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub fn seconds(&self, header: &str) -> Option<Duration> {
        self.header(header)?.trim().parse::<u32>().ok().map(|n| Duration::from_secs(n.into()))
    }

    /// The error says what came instead, and never quotes it.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T, String> {
        serde_json::from_slice(&self.body).map_err(|error| {
            let what = match self.body.trim_ascii_start().first() {
                Some(b'<') => "an HTML page",
                None => "an empty body",
                Some(_) if error.is_data() => "JSON of an unexpected shape",
                Some(_) => "something that is not JSON",
            };
            format!("the server answered {} with {what}", self.status.as_u16())
        })
    }
}

/// What a service's own conventions say about a reply.
pub enum Verdict {
    Final,
    Retry,
    /// Too many requests; wait this long, if the server said.
    Throttled(Option<Duration>),
}

/// No usable reply came. A write may have taken effect all the same.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unanswered(String);

/// Requests per second that a service allows.
#[derive(Clone, Copy)]
pub struct Limits {
    pub overall: u32,
    pub per_endpoint: u32,
}

pub struct Client {
    http: reqwest::Client,
    base: BaseUrl,
    retry: RetrySettings,
    limits: Limits,
    overall: Pacer,
    endpoints: RefCell<HashMap<String, Rc<Pacer>>>,
    secrets: RefCell<Vec<SecretString>>,
}

enum Fault {
    Transport(reqwest::Error),
    TooLarge,
}

impl Client {
    pub fn new(
        base: BaseUrl,
        headers: HeaderMap,
        limits: Limits,
        retry: RetrySettings,
    ) -> Result<Self, Message> {
        let mut builder = reqwest::Client::builder()
            .user_agent(concat!("pricebook/", env!("CARGO_PKG_VERSION")))
            .default_headers(headers)
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(retry.timeout.min(Duration::from_secs(10)))
            .timeout(retry.timeout);
        if base.is_loopback() {
            builder = builder.no_proxy();
        }
        if base.is_plain() {
            // Spares loading the system's certificates, which a bare container does not have.
            builder = builder.tls_certs_only([]);
        }
        let http = builder.build().map_err(|error| {
            let cause = root_cause(&error);
            Message::new(format!("cannot set up HTTPS: {cause}"))
                .hint("install your system's CA certificates")
        })?;
        let limits = retry.rate.map_or(limits, |rate| Limits { overall: rate, per_endpoint: rate });
        let (endpoints, secrets) = Default::default();
        Ok(Self {
            http,
            base,
            retry,
            limits,
            overall: Pacer::new(limits.overall),
            endpoints,
            secrets,
        })
    }

    pub fn request<'a>(
        &self,
        method: Method,
        path: impl IntoIterator<Item = &'a str>,
    ) -> RequestBuilder {
        self.http.request(method, self.base.join(path))
    }

    /// Keeps a credential out of every message, even one that the server echoes it in.
    pub fn conceal(&self, secret: &SecretString) {
        self.secrets.borrow_mut().push(secret.clone());
    }

    /// Makes a server's words safe to print.
    pub fn quote(&self, text: &str) -> String {
        let secrets = self.secrets.borrow();
        let hide = |text: String, secret: &SecretString| {
            text.replace(secret.expose_secret(), "[redacted]")
        };
        sanitize(&clipped(&secrets.iter().fold(text.to_owned(), hide), 600))
    }

    /// Holds every request back, for a server that says its quota is used up.
    pub fn pause(&self, time: Duration) {
        self.overall.pause(time.min(self.retry.retry_for));
    }

    /// Sends the same request until `classify` is content or the retries run out; then the last
    /// reply is returned, whatever it says. `endpoint` names the rate limit that applies.
    pub async fn send(
        &self,
        endpoint: &str,
        request: RequestBuilder,
        classify: impl Fn(&Reply) -> Verdict,
    ) -> Result<Reply, Unanswered> {
        self.send_retrying(endpoint, request, classify, true).await
    }

    /// For a write that has no idempotency key: never repeated after a broken connection.
    pub async fn send_once(
        &self,
        endpoint: &str,
        request: RequestBuilder,
        classify: impl Fn(&Reply) -> Verdict,
    ) -> Result<Reply, Unanswered> {
        self.send_retrying(endpoint, request, classify, false).await
    }

    async fn send_retrying(
        &self,
        endpoint: &str,
        request: RequestBuilder,
        classify: impl Fn(&Reply) -> Verdict,
        is_repeatable: bool,
    ) -> Result<Reply, Unanswered> {
        let request =
            request.build().map_err(|error| self.unanswered(&Fault::Transport(error), 1))?;
        let pacer = self.endpoint_pacer(&format!("{} {endpoint}", request.method()));
        let mut delays = ExponentialBuilder::new()
            .with_min_delay(Duration::from_millis(200))
            .with_max_delay(Duration::from_secs(4))
            .with_jitter()
            .without_max_times()
            .build();
        let mut started = None;
        let mut faults = 0;
        loop {
            // The few reads of one wave leave together.
            let early = if request.method() == Method::GET { 4 } else { 0 };
            pacer.turn(early).await;
            self.overall.turn(early).await;
            let started = *started.get_or_insert_with(Instant::now);
            let outcome = self.attempt(&request).await;
            let mut delay = delays.next().expect("the backoff has no end");
            let may_retry = match outcome.as_ref().map(&classify) {
                Ok(Verdict::Final) => {
                    [&*pacer, &self.overall].into_iter().for_each(Pacer::speed_up);
                    false
                }
                Ok(Verdict::Throttled(wait)) => {
                    [&*pacer, &self.overall].into_iter().for_each(Pacer::slow_down);
                    delay = delay.max(wait.unwrap_or_default());
                    true
                }
                Ok(Verdict::Retry) | Err(_) => {
                    faults += 1;
                    match &outcome {
                        Ok(_) => faults < MAX_ATTEMPTS,
                        Err(Fault::TooLarge) => false,
                        Err(Fault::Transport(it)) if it.is_connect() => {
                            faults < MAX_CONNECTION_ATTEMPTS
                        }
                        Err(Fault::Transport(_)) => is_repeatable && faults < MAX_ATTEMPTS,
                    }
                }
            };
            if !may_retry || started.elapsed() + delay > self.retry.retry_for {
                return outcome.map_err(|fault| self.unanswered(&fault, faults));
            }
            tracing::debug!(?delay, "retrying");
            tokio::time::sleep(delay).await;
        }
    }

    fn endpoint_pacer(&self, endpoint: &str) -> Rc<Pacer> {
        let mut pacers = self.endpoints.borrow_mut();
        let new = || Rc::new(Pacer::new(self.limits.per_endpoint));
        pacers.entry(endpoint.to_owned()).or_insert_with(new).clone()
    }

    async fn attempt(&self, request: &reqwest::Request) -> Result<Reply, Fault> {
        let started = Instant::now();
        let outcome = self.exchange(request).await;
        let status = outcome.as_ref().map_or("no reply", |reply| reply.status.as_str());
        // Headers and bodies are never logged: they are where credentials and customers are.
        let (method, url) = (request.method(), request.url());
        let target = self.quote(&[url.path(), url.query().unwrap_or_default()].join(" "));
        tracing::debug!(
            "{method} {} → {status} in {} ms",
            target.trim_end(),
            started.elapsed().as_millis()
        );
        outcome
    }

    async fn exchange(&self, request: &reqwest::Request) -> Result<Reply, Fault> {
        let request = request.try_clone().expect("no request has a streaming body");
        let mut response = self.http.execute(request).await.map_err(Fault::Transport)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(Fault::Transport)? {
            if body.len() + chunk.len() > MAX_REPLY_BYTES {
                return Err(Fault::TooLarge);
            }
            body.extend_from_slice(&chunk);
        }
        Ok(Reply {
            status: response.status(),
            headers: std::mem::take(response.headers_mut()),
            body,
        })
    }

    fn unanswered(&self, fault: &Fault, attempts: usize) -> Unanswered {
        let host = self.base.host();
        let tries = crate::text::count(attempts, "attempt");
        Unanswered(match fault {
            Fault::TooLarge => {
                format!("{host} sent a reply of more than {} MiB", MAX_REPLY_BYTES >> 20)
            }
            Fault::Transport(error) if error.is_timeout() => {
                format!("{host} did not answer within {} s ({tries})", self.retry.timeout.as_secs())
            }
            Fault::Transport(error) => {
                format!("no answer from {host}: {} ({tries})", self.quote(&root_cause(error)))
            }
        })
    }
}

fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    let causes = std::iter::successors(Some(error), |error| error.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}
