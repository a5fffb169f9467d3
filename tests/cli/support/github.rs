//! A loopback GitHub with the comment, issue and commit endpoints of its REST API, and GitLab's
//! like them.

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
    /// The pull request of each merged commit, besides `merge_commit`.
    pub merged: HashMap<String, u64>,
    /// When each request was merged, and into which branch. One that is missing here was merged
    /// into main after everything else.
    pub merges: HashMap<u64, (String, &'static str)>,
    /// So many lookups of a commit's request find nothing.
    pub lagging: usize,
    pub requests: usize,
    /// Seconds. Each comment and merge takes one.
    pub clock: i64,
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
    /// Far in the future, so that the real time makes no difference.
    fn tick(&mut self) -> String {
        self.clock += 1;
        jiff::Timestamp::from_second(4_000_000_000 + self.clock).unwrap().to_string()
    }

    pub fn merge(&mut self, number: u64, commit: &str, branch: &'static str) {
        let now = self.tick();
        self.merges.insert(number, (now, branch));
        self.merged.insert(commit.to_owned(), number);
    }

    /// In the shapes of both services at once.
    fn request(&self, number: u64, otherwise: Option<&str>) -> Value {
        let (at, branch) =
            self.merges.get(&number).map_or((otherwise, "main"), |it| (Some(&*it.0), it.1));
        json!({"number": number, "iid": number, "merged_at": at, "base": {"ref": branch},
            "target_branch": branch})
    }

    fn requests_of(&mut self, sha: &str) -> Vec<Value> {
        if self.lagging > 0 {
            self.lagging -= 1;
            return Vec::new();
        }
        let first = self.merge_commit.iter().filter(|commit| *commit == sha).map(|_| PULL_REQUEST);
        let numbers = first.chain(self.merged.get(sha).copied());
        numbers.map(|number| self.request(number, Some("2100-01-01T00:00:00Z"))).collect()
    }

    pub fn add_comment(&mut self, login: &str, body: &str) -> Value {
        self.last_id += 1;
        let now = self.tick();
        self.comments.push(
            json!({"id": self.last_id, "on": PULL_REQUEST.to_string(), "body": body,
            "user": {"login": login}, "author": {"id": if login == BOT { 9 } else { 5 }},
                "updated_at": now}),
        );
        self.comments[self.comments.len() - 1].clone()
    }

    pub fn add_issue(&mut self, login: &str, title: &Value, body: &str) -> Value {
        self.last_id += 1;
        let (id, user) = (self.last_id, json!({"login": login}));
        self.issues.push(json!({"id": id + 1000, "number": id + 100, "state": "open",
            "title": title, "body": body, "user": user}));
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

    /// The same server, with a pipeline's variables in place of a workflow's.
    pub fn serve_gitlab(project: &mut Project) -> Self {
        let server = Self::serve(project);
        let api = project.env["GITHUB_API_URL"].replace("v3", "v4");
        project.env.retain(|name, _| !name.starts_with("GITHUB"));
        project
            .set("GITLAB_CI", "true")
            .set("CI_API_V4_URL", &api)
            .set("GITLAB_TOKEN", GITLAB_TOKEN);
        project.set("CI_PROJECT_ID", "42");
        server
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
    repository.requests += 1;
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
    let mut sent: Value = serde_json::from_str(&body).unwrap_or(json!({}));
    if method == Method::PATCH {
        sent["updated_at"] = repository.tick().into();
    }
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
            Json(json!({"status": if files.is_some() { "ahead" } else { "identical" },
                "files": listed}))
            .into_response()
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
        ("GET", ["commits", sha, "pulls"]) => page(repository.requests_of(sha), &query),
        ("GET", ["pulls", number]) => {
            Json(repository.request(number.parse().unwrap(), None)).into_response()
        }
        _ => refusal(404, "Not Found"),
    };
    if method == Method::POST && std::mem::take(&mut repository.fumbles_a_post) {
        refusal(502, "Bad Gateway")
    } else {
        reply
    }
}

/// Project 42. The token's user is 9, and notes come newest first.
fn gitlab(
    repository: &mut Repository,
    method: &Method,
    path: &str,
    query: &HashMap<String, String>,
    body: &str,
) -> Response {
    if path == "user" {
        return Json(json!({"id": 9})).into_response();
    }
    let sent: Value = serde_json::from_str(body).unwrap_or_default();
    let path: Vec<_> = path.strip_prefix("projects/42/").unwrap_or_default().split('/').collect();
    let has = |field: &'static str, id: &str| {
        let id = id.parse().ok();
        move |post: &&mut Value| post[field].as_u64() == id
    };
    let as_issue = |it: &Value| {
        json!({"id": it["id"], "iid": it["number"],
        "description": it["body"], "author": {"id": 9}})
    };
    let reply = match (method.as_str(), &path[..]) {
        ("GET", ["merge_requests", number]) => repository.request(number.parse().unwrap(), None),
        ("GET", ["merge_requests", number, "notes"]) => {
            let notes = repository.comments.iter().rev().filter(|it| it["on"] == *number);
            return page(notes.cloned().collect(), query);
        }
        ("POST", ["merge_requests", number, "notes"]) => {
            let note = repository.add_comment(BOT, sent["body"].as_str().unwrap());
            repository.comments.last_mut().unwrap()["on"] = json!(number);
            note
        }
        ("PUT", ["merge_requests", _, "notes", id]) => {
            let now = repository.tick();
            let note = repository.comments.iter_mut().find(has("id", id)).unwrap();
            (note["body"], note["updated_at"]) = (sent["body"].clone(), now.into());
            note.clone()
        }
        ("DELETE", ["merge_requests", _, "notes", id]) => {
            repository.comments.retain(|note| note["id"].as_u64() != id.parse().ok());
            json!({})
        }
        ("GET", ["repository", "commits", sha, "merge_requests"]) => {
            return page(repository.requests_of(sha), query);
        }
        ("GET", ["repository", "compare"]) => {
            let files = repository.changed_since.get(&query["from"]).into_iter().flatten();
            json!({"diffs": files.map(|it| json!({"old_path": it,
                "new_path": it})).collect::<Vec<_>>()})
        }
        ("GET", ["issues"]) => {
            let open = repository.issues.iter().filter(|it| it["state"] == "open");
            return page(open.map(as_issue).collect(), query);
        }
        ("POST", ["issues"]) => as_issue(&repository.add_issue(
            BOT,
            &sent["title"],
            sent["description"].as_str().unwrap(),
        )),
        ("PUT", ["issues", number]) => {
            let issue = repository.issues.iter_mut().find(has("number", number)).unwrap();
            match sent["state_event"] == "close" {
                true => issue["state"] = "closed".into(),
                false => issue["body"] = sent["description"].clone(),
            }
            as_issue(issue)
        }
        _ => return refusal(404, "404 Not found"),
    };
    Json(reply).into_response()
}
