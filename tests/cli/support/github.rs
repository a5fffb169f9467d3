//! A loopback GitHub with the comment, issue and commit endpoints of its REST API, and GitLab's notes.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};

use axum::extract::{Query, State};
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use serde_json::{Value, json};

use super::Project;

pub const BOT: &str = "github-actions[bot]";
pub const PULL_REQUEST: u64 = 7;
const TOKEN: &str = "ghs_WorkflowToken";
pub const GITLAB_TOKEN: &str = "glpat-ProjectToken";

#[derive(Default)]
pub struct Repository {
    /// Each names its pull request under `on`.
    pub comments: Vec<Value>,
    /// On GitLab's one merge request.
    pub notes: Vec<Value>,
    /// The pull request of each merged commit, besides `merge_commit`.
    pub merged: HashMap<String, u64>,
    /// The files that the branch has changed since a commit.
    pub changed_since: HashMap<String, Vec<&'static str>>,
    /// Who the token posts as, if not the workflow.
    pub app: Option<&'static str>,
    /// So many writes meet a secondary rate limit, with this `retry-after`.
    pub throttled: (usize, Option<&'static str>),
    pub writes: Vec<std::time::Instant>,
    pub issues: Vec<Value>,
    pub merge_commit: Option<String>,
    pub is_read_only: bool,
    /// The next POST takes effect but answers 502.
    pub fumbles_a_post: bool,
    last_id: u64,
}

impl Repository {
    pub fn add_comment(&mut self, login: &str, body: &str) -> Value {
        self.last_id += 1;
        self.comments.push(json!({"id": self.last_id, "on": PULL_REQUEST.to_string(), "body": body, "user": {"login": login}}));
        self.comments[self.comments.len() - 1].clone()
    }

    pub fn add_issue(&mut self, login: &str, title: &Value, body: &str) -> Value {
        self.last_id += 1;
        let (id, user) = (self.last_id, json!({"login": login}));
        self.issues.push(json!({"id": id + 1000, "number": id + 100, "state": "open", "title": title, "body": body, "user": user}));
        self.issues[self.issues.len() - 1].clone()
    }
}

pub struct GitHub {
    repository: Arc<Mutex<Repository>>,
    _runtime: tokio::runtime::Runtime,
}

impl GitHub {
    /// Starts the server and gives the project a workflow's variables.
    pub fn serve(project: &mut Project) -> Self {
        let repository = Arc::<Mutex<Repository>>::default();
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .unwrap();
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        project.set("GITHUB_API_URL", &format!("http://{}/api/v3", listener.local_addr().unwrap()));
        runtime.spawn(
            axum::serve(listener, Router::new().fallback(handle).with_state(repository.clone()))
                .into_future(),
        );

        project.write(".gitignore", "runner/\n");
        project.write(
            "runner/event.json",
            json!({"pull_request": {"number": PULL_REQUEST}}).to_string(),
        );
        for (name, file) in [
            ("GITHUB_EVENT_PATH", "event.json"),
            ("GITHUB_OUTPUT", "output"),
            ("GITHUB_STEP_SUMMARY", "summary"),
        ] {
            let path = project.path("runner").join(file);
            project.set(name, path.to_str().unwrap());
        }
        project
            .set("GITHUB_ACTIONS", "true")
            .set("GITHUB_TOKEN", TOKEN)
            .set("GITHUB_REPOSITORY", "acme/shop");
        Self { repository, _runtime: runtime }
    }

    pub fn repository(&self) -> MutexGuard<'_, Repository> {
        self.repository.lock().unwrap()
    }

    pub fn comments_by(&self, login: &str) -> Vec<String> {
        let all = self.repository().comments.clone();
        all.iter()
            .filter(|it| it["user"]["login"] == login)
            .map(|it| it["body"].as_str().unwrap().to_owned())
            .collect()
    }
}

fn refusal(status: u16, message: &str) -> Response {
    (StatusCode::from_u16(status).unwrap(), Json(json!({"message": message}))).into_response()
}

fn page(items: Vec<Value>, query: &HashMap<String, String>) -> Response {
    let number =
        |name: &str, default: usize| query.get(name).map_or(default, |it| it.parse().unwrap());
    let (size, page) = (number("per_page", 30).min(100), number("page", 1));
    let relation = if page * size < items.len() { "next" } else { "first" };
    let shown: Vec<_> = items.into_iter().skip((page - 1) * size).take(size).collect();
    ([("link", format!("<?page={}>; rel=\"{relation}\"", page + 1))], Json(shown)).into_response()
}

async fn handle(
    State(repository): State<Arc<Mutex<Repository>>>,
    Query(query): Query<HashMap<String, String>>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: String,
) -> Response {
    let mut repository = repository.lock().unwrap();
    if let Some(path) = uri.path().strip_prefix("/api/v4/") {
        if headers.get("private-token").is_none_or(|it| it != GITLAB_TOKEN) {
            return refusal(401, "401 Unauthorized");
        }
        return gitlab(&mut repository, &method, path, &query, &body);
    }
    if method != Method::GET {
        repository.writes.push(std::time::Instant::now());
        if let (left @ 1.., wait) = &mut repository.throttled {
            *left -= 1;
            let mut reply = refusal(403, "You have exceeded a secondary rate limit");
            reply
                .headers_mut()
                .extend(wait.map(|it| (axum::http::header::RETRY_AFTER, it.parse().unwrap())));
            return reply;
        }
    }
    let author = repository.app.unwrap_or(BOT);
    if headers.get("authorization").is_none_or(|it| *it != format!("Bearer {TOKEN}")) {
        return refusal(401, "Bad credentials");
    }
    if uri.path() == "/api/v3/user"
        || (repository.is_read_only && method != Method::GET)
        || !headers.contains_key("user-agent")
    {
        return refusal(403, "Resource not accessible by integration");
    }
    let sent: Value = serde_json::from_str(&body).unwrap_or_default();
    let text = sent["body"].as_str().unwrap_or_default();
    if text.chars().count() > 65_536 {
        return refusal(422, "Body is too long (maximum is 65536 characters)");
    }
    let path: Vec<_> = uri
        .path()
        .strip_prefix("/api/v3/repos/acme/shop/")
        .unwrap_or_default()
        .split('/')
        .collect();
    let edit = |all: &mut Vec<Value>, field: &str, id: &str| match all
        .iter_mut()
        .find(|it| it[field].as_u64() == id.parse().ok())
    {
        Some(post) => {
            post.as_object_mut().unwrap().extend(sent.as_object().unwrap().clone());
            Json(post.clone()).into_response()
        }
        None => refusal(404, "Not Found"),
    };
    let reply = match (method.as_str(), &path[..]) {
        ("GET", ["issues", number, "comments"]) => page(
            repository.comments.iter().filter(|it| it["on"] == *number).cloned().collect(),
            &query,
        ),
        ("POST", ["issues", number, "comments"]) => {
            let comment = repository.add_comment(author, text);
            repository.comments.last_mut().unwrap()["on"] = json!(number);
            (StatusCode::CREATED, Json(comment)).into_response()
        }
        ("GET", ["compare", range]) => {
            let files = repository.changed_since.get(range.split("...").next().unwrap());
            let listed: Vec<_> =
                files.into_iter().flatten().map(|name| json!({"filename": name})).collect();
            Json(json!({"status": if files.is_some() { "ahead" } else { "identical" }, "files": listed})).into_response()
        }
        ("PATCH", ["issues", "comments", id]) => edit(&mut repository.comments, "id", id),
        ("DELETE", ["issues", "comments", id]) => {
            repository.comments.retain(|comment| comment["id"].as_u64() != id.parse().ok());
            StatusCode::NO_CONTENT.into_response()
        }
        ("GET", ["issues"]) => page(
            repository.issues.iter().filter(|it| it["state"] == query["state"]).cloned().collect(),
            &query,
        ),
        ("POST", ["issues"]) => {
            (StatusCode::CREATED, Json(repository.add_issue(author, &sent["title"], text)))
                .into_response()
        }
        ("PATCH", ["issues", number]) => edit(&mut repository.issues, "number", number),
        ("GET", ["commits", sha, "pulls"]) => {
            let first =
                repository.merge_commit.iter().filter(|commit| commit == sha).map(|_| PULL_REQUEST);
            let merged = first.chain(repository.merged.get(*sha).copied());
            page(
                merged
                    .map(|number| json!({"number": number, "merged_at": "2027-01-01T00:00:00Z"}))
                    .collect(),
                &query,
            )
        }
        _ => refusal(404, "Not Found"),
    };
    if method == Method::POST && std::mem::take(&mut repository.fumbles_a_post) {
        refusal(502, "Bad Gateway")
    } else {
        reply
    }
}

/// Merge request 3 of project 42. The token's user is 9, and notes come newest first.
fn gitlab(
    repository: &mut Repository,
    method: &Method,
    path: &str,
    query: &HashMap<String, String>,
    body: &str,
) -> Response {
    let sent: Value = serde_json::from_str(body).unwrap_or_default();
    let id = path
        .strip_prefix("projects/42/merge_requests/3/notes")
        .map(|rest| rest.trim_start_matches('/').parse::<u64>().ok());
    let at = repository.notes.iter().position(|note| note["id"].as_u64() == id.flatten());
    match (method.as_str(), id, at) {
        ("GET", None, _) if path == "user" => return Json(json!({"id": 9})).into_response(),
        ("GET", Some(None), _) => {
            return page(repository.notes.iter().rev().cloned().collect(), query);
        }
        ("POST", Some(None), _) => {
            repository.last_id += 1;
            repository.notes.push(
                json!({"id": 1000 + repository.last_id, "body": sent["body"], "author": {"id": 9}}),
            );
        }
        ("PUT", _, Some(at)) => repository.notes[at]["body"] = sent["body"].clone(),
        ("DELETE", _, Some(at)) => drop(repository.notes.remove(at)),
        _ => return refusal(404, "404 Not found"),
    }
    Json(json!({})).into_response()
}
