//! Requests to one project in GitLab's REST API.

use reqwest::header::{HeaderMap, HeaderName};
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

pub struct GitLab {
    client: Client,
    project: String,
    user: OnceCell<u64>,
}

#[derive(Deserialize)]
pub struct User {
    pub id: u64,
}

/// A reply that does not read as GitLab's.
pub fn malformed(what: String) -> ForgeError {
    ForgeError::Other(Message::new(what).hint("check CI_API_V4_URL"))
}

impl GitLab {
    pub fn new(retry: RetrySettings) -> Result<Self, Message> {
        let variables = Variables::Process;
        let required = |name: &str| {
            let missing =
                || Message::new(format!("{name} is not set")).hint("GitLab sets it in every job");
            variables.get(name).ok_or_else(missing)
        };
        let token = variables.secret("GITLAB_TOKEN")?.ok_or_else(|| {
            Message::new("GITLAB_TOKEN is not set").hint(
                "set it to an access token with the `api` scope; a job's own cannot write notes",
            )
        })?;
        // In a fork's pipeline, the merge request belongs to another project than the job does.
        let project =
            required("CI_MERGE_REQUEST_PROJECT_ID").or_else(|_| required("CI_PROJECT_ID"))?;
        required("CI_API_V4_URL")?;

        let mut headers = HeaderMap::new();
        let name = HeaderName::from_static("private-token");
        headers.extend(http::sensitive("", &token).map(|value| (name, value)));
        let limits = Limits { overall: 10, per_endpoint: 10 };
        let client = Client::new(variables.base_url("CI_API_V4_URL", "")?, headers, limits, retry)?;
        client.conceal(&token);
        Ok(Self { client, project, user: OnceCell::new() })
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
        // GitLab has no idempotency keys, so a POST that may have run is not sent again.
        let is_repeatable = method != Method::POST;
        let classify = |reply: &Reply| match reply.status {
            StatusCode::TOO_MANY_REQUESTS => Verdict::Throttled(reply.seconds("retry-after")),
            status if status.is_server_error() && is_repeatable => Verdict::Retry,
            _ => Verdict::Final,
        };
        let reply = match is_repeatable {
            true => self.client.send("", request, classify).await?,
            false => self.client.send_once("", request, classify).await?,
        };
        if reply.status.is_success() {
            return Ok(reply);
        }
        let words = |it: Json| {
            it["message"].as_str().or(it["error"].as_str()).unwrap_or_default().to_owned()
        };
        let said = self.client.quote(&reply.json().map_or_else(|what| what, words));
        let status = reply.status.as_u16();
        let text = format!("GitLab answered {status} to {method} /{}: {said}", path.join("/"));
        let hint =
            "check that GITLAB_TOKEN has the `api` scope, and the Reporter role in this project";
        Err(match status {
            403 => ForgeError::Forbidden(Message::new(text).hint(hint)),
            429 => ForgeError::Throttled(text),
            500.. => ForgeError::Unavailable(text),
            _ => ForgeError::Other(Message::new(text).hint(hint)),
        })
    }

    fn in_project<'a>(&'a self, path: &[&'a str]) -> Vec<&'a str> {
        [&["projects", &self.project], path].concat()
    }

    pub async fn write(
        &self,
        method: Method,
        path: &[&str],
        body: Option<&Json>,
    ) -> Result<Reply, ForgeError> {
        self.send(method, &self.in_project(path), &[], body).await
    }

    pub async fn read<T: DeserializeOwned>(
        &self,
        path: &[&str],
        query: &[(&str, &str)],
    ) -> Result<T, ForgeError> {
        self.send(Method::GET, &self.in_project(path), query, None).await?.json().map_err(malformed)
    }

    pub async fn list<T: DeserializeOwned>(
        &self,
        path: &[&str],
        filters: &[(&str, &str)],
    ) -> Result<Vec<T>, ForgeError> {
        let (mut all, size) = (Vec::new(), PAGE_SIZE.to_string());
        for page in (1..=MAX_PAGES).map(|page| page.to_string()) {
            let query = [filters, &[("per_page", &size), ("page", &page)]].concat();
            let items: Vec<T> = self.read(path, &query).await?;
            let is_last = items.len() < PAGE_SIZE;
            all.extend(items);
            if is_last {
                return Ok(all);
            }
        }
        Err(malformed(format!("GitLab's list goes on past {MAX_PAGES} pages")))
    }

    /// The id of the token's user.
    pub async fn user(&self) -> Result<u64, ForgeError> {
        let ask = async || {
            let reply = self.send(Method::GET, &["user"], &[], None).await?;
            reply.json().map(|user: User| user.id).map_err(malformed)
        };
        self.user.get_or_try_init(ask).await.copied()
    }
}
