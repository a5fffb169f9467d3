//! A loopback GitHub with the comment, issue and commit endpoints of its REST API.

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

#[derive(Default)]
pub struct Repository {
    /// All on the one pull request.
    pub comments: Vec<Value>,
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
        self.comments.push(json!({"id": self.last_id, "body": body, "user": {"login": login}}));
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
        ("GET", ["issues", "7", "comments"]) => page(repository.comments.clone(), &query),
        ("POST", ["issues", "7", "comments"]) => {
            (StatusCode::CREATED, Json(repository.add_comment(BOT, text))).into_response()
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
            (StatusCode::CREATED, Json(repository.add_issue(BOT, &sent["title"], text)))
                .into_response()
        }
        ("PATCH", ["issues", number]) => edit(&mut repository.issues, "number", number),
        ("GET", ["commits", sha, "pulls"]) => {
            let merged = repository.merge_commit.iter().filter(|commit| commit == sha);
            page(
                merged
                    .map(|_| json!({"number": PULL_REQUEST, "merged_at": "2027-01-01T00:00:00Z"}))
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
