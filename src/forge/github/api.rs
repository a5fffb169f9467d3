//! Requests to one repository in GitHub's REST API.

use std::time::Duration;

use reqwest::header::{ACCEPT, AUTHORIZATION, HeaderMap, HeaderValue};
use reqwest::{Method, StatusCode};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;
use tokio::sync::OnceCell;

use crate::forge::ForgeError;
use crate::http::{self, Client, Limits, Reply, RetrySettings, Variables, Verdict};
use crate::message::Message;

const PAGE_SIZE: usize = 100;
const MAX_PAGES: usize = 100;

/// A reply that does not read as GitHub's.
pub fn malformed(what: String) -> ForgeError {
    ForgeError::Other(Message::new(what).hint("check GITHUB_API_URL"))
}

#[derive(Deserialize)]
pub struct User {
    pub login: String,
}

pub struct GitHub {
    client: Client,
    repository: [String; 2],
    author: OnceCell<Author>,
}

#[derive(Clone)]
pub enum Author {
    Login(String),
    /// Some App. Any App that can post a comment can edit ours too, so trusting all loses nothing.
    Installation,
}

impl Author {
    pub fn may_be(&self, login: &str) -> bool {
        match self {
            Self::Login(own) => own.eq_ignore_ascii_case(login),
            // No person's login can hold brackets.
            Self::Installation => login.ends_with("[bot]"),
        }
    }
}

impl GitHub {
    pub fn new(retry: RetrySettings) -> Result<Self, Message> {
        let variables = Variables::Process;
        let missing = |name: &str, hint: &str| {
            Message::new(format!("{name} is not set")).hint(hint.to_string())
        };
        let token = (variables.secret("GITHUB_TOKEN")?).ok_or_else(|| {
            missing("GITHUB_TOKEN", "pass the workflow's token in the step's `env`")
        })?;
        let repository = variables.get("GITHUB_REPOSITORY").unwrap_or_default();
        let (owner, name) = (repository.split_once('/')).ok_or_else(|| {
            missing("GITHUB_REPOSITORY", "set it to OWNER/NAME, as GitHub Actions does")
        })?;
        let mut headers = HeaderMap::new();
        headers.extend(http::bearer(&token).map(|value| (AUTHORIZATION, value)));
        headers.insert(ACCEPT, HeaderValue::from_static("application/vnd.github+json"));
        headers.insert("x-github-api-version", HeaderValue::from_static("2022-11-28"));
        let base = variables.base_url("GITHUB_API_URL", "https://api.github.com")?;
        let limits = Limits { overall: 15, per_endpoint: 15 };
        let client = Client::new(base, headers, limits, retry)?;
        client.conceal(&token);
        let author = OnceCell::new_with(variables.get("PRICEBOOK_GITHUB_LOGIN").map(Author::Login));
        Ok(Self { client, repository: [owner, name].map(str::to_owned), author })
    }

    async fn send(
        &self,
        method: Method,
        path: &[&str],
        query: &[(&str, &str)],
        body: Option<&Json>,
    ) -> Result<Reply, ForgeError> {
        let mut request = self.client.request(method.clone(), path.iter().copied()).query(query);
        if let Some(body) = body {
            request = request.json(body);
        }
        // GitHub has no idempotency keys, so a POST that may have run is not sent again.
        let reply = match method {
            Method::POST => self.client.send_once("", request, throttling).await?,
            _ => self.client.send("", request, classify).await?,
        };
        if reply.status.is_success() {
            return Ok(reply);
        }
        let said = reply
            .json::<Json>()
            .map(|body| body["message"].as_str().unwrap_or_default().to_owned());
        let said = self.client.quote(&said.unwrap_or_else(|what| what));
        let message = format!(
            "GitHub answered {} to {method} /{}: {said}",
            reply.status.as_u16(),
            path.join("/")
        );
        Err(match reply.status {
            _ if matches!(throttling(&reply), Verdict::Throttled(_)) => {
                ForgeError::Throttled(message)
            }
            _ if !matches!(classify(&reply), Verdict::Final) => ForgeError::Unavailable(message),
            StatusCode::FORBIDDEN => ForgeError::Forbidden(
                Message::new(message).hint("check the workflow's `permissions`"),
            ),
            StatusCode::UNAUTHORIZED => {
                ForgeError::Other(Message::new(message.to_string()).hint("check GITHUB_TOKEN"))
            }
            _ => ForgeError::Other(
                Message::new(message.to_string())
                    .hint("check GITHUB_REPOSITORY and the token's access to it"),
            ),
        })
    }

    fn in_repository<'a>(&'a self, path: &[&'a str]) -> Vec<&'a str> {
        [&["repos", &self.repository[0], &self.repository[1]], path].concat()
    }

    pub async fn write(
        &self,
        method: Method,
        path: &[&str],
        body: Option<&Json>,
    ) -> Result<Reply, ForgeError> {
        self.send(method, &self.in_repository(path), &[], body).await
    }

    /// Pages by number and never follows a `Link`, which could lead the token to another host.
    pub async fn list<T: DeserializeOwned>(
        &self,
        path: &[&str],
        filters: &[(&str, &str)],
    ) -> Result<Vec<T>, ForgeError> {
        let (path, size) = (self.in_repository(path), PAGE_SIZE.to_string());
        let mut all = Vec::new();
        for page in (1..=MAX_PAGES).map(|page| page.to_string()) {
            let query = [filters, &[("per_page", &size), ("page", &page)]].concat();
            let reply = self.send(Method::GET, &path, &query, None).await?;
            let items: Vec<T> = reply.json().map_err(malformed)?;
            let has_next = reply
                .header("link")
                .map_or(items.len() >= PAGE_SIZE, |it| it.contains("rel=\"next\""));
            all.extend(items);
            if !has_next {
                return Ok(all);
            }
        }
        Err(ForgeError::Other(
            Message::new(format!("GitHub's list goes on past {MAX_PAGES} pages"))
                .hint("check GITHUB_API_URL"),
        ))
    }

    pub async fn read<T: DeserializeOwned>(&self, path: &[&str]) -> Result<T, ForgeError> {
        self.send(Method::GET, &self.in_repository(path), &[], None)
            .await?
            .json()
            .map_err(malformed)
    }

    /// Who the token posts as. GitHub refuses this request from every installation's token: an
    /// App's as well as the workflow's own.
    pub async fn author(&self) -> Result<Author, ForgeError> {
        let ask = async || match self.send(Method::GET, &["user"], &[], None).await {
            Ok(reply) => {
                reply.json::<User>().map(|user| Author::Login(user.login)).map_err(malformed)
            }
            Err(error @ (ForgeError::Unavailable(_) | ForgeError::Throttled(_))) => Err(error),
            Err(_) => Ok(Author::Installation),
        };
        self.author.get_or_try_init(ask).await.cloned()
    }
}

/// A secondary rate limit can come as a 403 that only its message tells from a refusal.
fn throttling(reply: &Reply) -> Verdict {
    let is_used_up = reply.header("x-ratelimit-remaining") == Some("0");
    let says_so = || {
        reply.json::<Json>().is_ok_and(|body| {
            body["message"].as_str().is_some_and(|it| it.to_lowercase().contains("rate limit"))
        })
    };
    let is_limited = match reply.status {
        StatusCode::FORBIDDEN => is_used_up || reply.header("retry-after").is_some() || says_so(),
        status => status == StatusCode::TOO_MANY_REQUESTS,
    };
    if !is_limited {
        return Verdict::Final;
    }
    let until_reset = || {
        let reset: i64 = reply.header("x-ratelimit-reset").filter(|_| is_used_up)?.parse().ok()?;
        Some(Duration::from_secs(
            reset
                .saturating_sub(jiff::Timestamp::now().as_second())
                .clamp(1, 86_400)
                .unsigned_abs(),
        ))
    };
    Verdict::Throttled(
        reply.seconds("retry-after").or_else(until_reset).or(Some(Duration::from_secs(60))),
    )
}

fn classify(reply: &Reply) -> Verdict {
    if reply.status.is_server_error() { Verdict::Retry } else { throttling(reply) }
}
