//! GitLab: the one note that a merge request gets for each catalog and environment.

use reqwest::header::HeaderMap;
use reqwest::{Method, StatusCode};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value as Json, json};

use crate::http::{self, Client, Limits, Reply, RetrySettings, Variables, Verdict};
use crate::message::Message;

const PAGE_SIZE: usize = 100;
const MAX_PAGES: usize = 100;

pub struct MergeRequest {
    client: Client,
    project: String,
    pub number: String,
}

#[derive(Deserialize)]
struct Note {
    id: u64,
    body: String,
    author: User,
}

#[derive(Deserialize)]
struct User {
    id: u64,
}

pub fn is_pipeline() -> bool {
    Variables::Process.get("GITLAB_CI").is_some()
}

impl MergeRequest {
    pub fn new(retry: RetrySettings) -> Result<Self, Message> {
        let variables = Variables::Process;
        let required = |name: &str| {
            let missing = || {
                Message::new(format!("{name} is not set"))
                    .hint("--comment works in a merge request pipeline")
            };
            variables.get(name).ok_or_else(missing)
        };
        let token = variables.secret("GITLAB_TOKEN")?.ok_or_else(|| {
            Message::new("GITLAB_TOKEN is not set").hint("set it to a project access token with the `api` scope; a job's own token cannot write notes")
        })?;
        // In a fork's pipeline, the merge request belongs to another project than the job does.
        let project =
            required("CI_MERGE_REQUEST_PROJECT_ID").or_else(|_| required("CI_PROJECT_ID"))?;
        let number = required("CI_MERGE_REQUEST_IID")?;
        required("CI_API_V4_URL")?;
        let mut headers = HeaderMap::new();
        headers.extend(
            http::sensitive("", &token)
                .map(|value| (reqwest::header::HeaderName::from_static("private-token"), value)),
        );
        let limits = Limits { overall: 10, per_endpoint: 10 };
        let client = Client::new(
            variables.base_url("CI_API_V4_URL", "")?,
            headers,
            limits,
            RetrySettings { rate: None, ..retry },
        )?;
        client.conceal(&token);
        Ok(Self { client, project, number })
    }

    async fn send(
        &self,
        method: Method,
        path: &[&str],
        page: Option<usize>,
        body: Option<&str>,
    ) -> Result<Reply, Message> {
        let mut request = self.client.request(method.clone(), path.iter().copied());
        if let Some(page) = page {
            request = request.query(&[("per_page", PAGE_SIZE), ("page", page)]);
        }
        if let Some(body) = body {
            request = request.json(&json!({ "body": body }));
        }
        // GitLab has no idempotency keys, so a POST that may have run is not sent again.
        let is_repeatable = method != Method::POST;
        let classify = |reply: &Reply| match reply.status {
            StatusCode::TOO_MANY_REQUESTS => Verdict::Throttled(reply.seconds("retry-after")),
            status if status.is_server_error() && is_repeatable => Verdict::Retry,
            _ => Verdict::Final,
        };
        let reply = match is_repeatable {
            true => self.client.send("", request, classify).await,
            false => self.client.send_once("", request, classify).await,
        };
        let reply = reply.map_err(|error| Message::new(error.to_string()).hint("try again"))?;
        if reply.status.is_success() {
            return Ok(reply);
        }
        let said = reply.json::<Json>().map(|it| {
            it["message"].as_str().or(it["error"].as_str()).unwrap_or_default().to_owned()
        });
        let said = self.client.quote(&said.unwrap_or_else(|what| what));
        let hint = match reply.status.as_u16() {
            401 | 403 | 404 => {
                "check that GITLAB_TOKEN has the `api` scope, and the Reporter role in this project"
            }
            _ => "try again",
        };
        Err(Message::new(format!(
            "GitLab answered {} to {method} /{}: {said}",
            reply.status.as_u16(),
            path.join("/")
        ))
        .hint(hint))
    }

    async fn get<T: DeserializeOwned>(
        &self,
        path: &[&str],
        page: Option<usize>,
    ) -> Result<T, Message> {
        self.send(Method::GET, path, page, None)
            .await?
            .json()
            .map_err(|what| Message::new(what).hint("check CI_API_V4_URL"))
    }

    /// Posts `text`, or puts it in place of the note that starts with the same line.
    pub async fn keep_note(&self, text: &str) -> Result<(), Message> {
        let marker = text.lines().next().expect("a note starts with its marker");
        let path = ["projects", &self.project, "merge_requests", &self.number, "notes"];
        let user: User = self.get(&["user"], None).await?;
        let mut ours = Vec::new();
        for page in 1..=MAX_PAGES {
            let notes: Vec<Note> = self.get(&path, Some(page)).await?;
            let is_last = notes.len() < PAGE_SIZE;
            // Anyone can type a marker.
            ours.extend(
                notes
                    .into_iter()
                    .filter(|note| note.author.id == user.id && note.body.starts_with(marker)),
            );
            if is_last {
                break;
            }
        }
        ours.sort_by_key(|note| note.id);
        ours.dedup_by_key(|note| note.id);
        if ours.is_empty() {
            self.send(Method::POST, &path, None, Some(text)).await?;
        }
        for (at, note) in ours.iter().enumerate() {
            let id = note.id.to_string();
            let path = [&path[..], &[&id]].concat();
            // Two pipelines at once can each have posted.
            if at > 0 {
                self.send(Method::DELETE, &path, None, None).await?;
            } else if note.body.trim_end() != text.trim_end() {
                self.send(Method::PUT, &path, None, Some(text)).await?;
            }
        }
        Ok(())
    }
}
