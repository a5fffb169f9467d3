//! Runs `pricebook emulator` as a child process and talks to it.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;

use reqwest::Method;
use reqwest::blocking::{Client, RequestBuilder};
use serde::Deserialize;
use serde_json::{Value, json};

use super::openapi;

/// One entry of the emulator's request log.
#[derive(Debug, Clone, Deserialize)]
pub struct Logged {
    pub method: String,
    pub path: String,
    pub query: String,
    pub body: String,
    pub headers: BTreeMap<String, String>,
    pub status: Option<u16>,
    pub reply: Value,
    pub executed: bool,
    pub fault: Option<String>,
    pub on_sale: Option<Vec<String>>,
    #[serde(default)]
    pub storefront: Value,
}

impl Logged {
    /// After this request, a link marked as `key` works and no portal offers an archived price.
    #[track_caller]
    pub fn assert_sells_through(&self, key: &str) {
        let Some(links) = self.storefront["links"].as_array() else {
            return assert!(!self.executed);
        };
        assert!(
            links.iter().any(|it| it["metadata"]["pricebook_key"] == key),
            "no link {key} after {self:?}"
        );
        assert_eq!(self.storefront["archived_in_portals"], json!([]), "after {self:?}");
    }
    pub fn is_for_token(&self) -> bool {
        self.path.contains("/oauth/token")
    }
}

/// Kills the process even when a check panics.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// An empty emulator that records requests, and checks them against the spec before it forgets.
pub struct Server {
    url: String,
    client: Client,
    zuora_token: Mutex<Option<String>>,
    _process: Process,
}

impl Server {
    pub fn start() -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pricebook"));
        command.args(["emulator", "--port", "0"]).stdin(Stdio::null()).stdout(Stdio::piped());
        let mut process = Process(command.spawn().expect("the emulator starts"));
        let mut url = String::new();
        BufReader::new(process.0.stdout.as_mut().unwrap()).read_line(&mut url).unwrap();
        assert!(url.starts_with("http://127.0.0.1:"), "expected the emulator's URL, got {url:?}");

        // Plain HTTP needs no certificates, and loading the system's is slow.
        let client = Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
        let server = Self {
            url: url.trim().into(),
            client,
            zuora_token: Mutex::default(),
            _process: process,
        };
        server.configure_for_tests();
        server
    }

    fn configure_for_tests(&self) {
        let jitter = std::env::var("PRICEBOOK_JITTER_MS").map_or(0, |it| it.parse().unwrap());
        self.config(json!({"record": true, "jitter_ms": jitter}));
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    /// A request without credentials, for tests that choose their own headers.
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.client.request(method, format!("{}{path}", self.url()))
    }

    /// A request with a test-mode key.
    pub fn api(&self, method: Method, path: &str) -> RequestBuilder {
        self.request(method, path).bearer_auth("sk_test_support")
    }

    #[track_caller]
    pub fn post(&self, path: &str, form: &[(&str, &str)]) -> Value {
        succeeded(self.try_post(path, form))
    }

    pub fn try_post(&self, path: &str, form: &[(&str, &str)]) -> (u16, Value) {
        send(self.api(Method::POST, path).form(form))
    }

    #[track_caller]
    pub fn get(&self, path_and_query: &str) -> Value {
        succeeded(send(self.api(Method::GET, path_and_query)))
    }

    #[track_caller]
    pub fn delete(&self, path: &str) -> Value {
        succeeded(send(self.api(Method::DELETE, path)))
    }

    /// Calls Zuora with a token, which is renewed when it stops working. An empty reply is null.
    pub fn zuora(&self, method: Method, path: &str, body: Option<Value>) -> (u16, Value) {
        let attempt = || {
            let request = self.zuora_api(method.clone(), path);
            send(body.iter().fold(request, RequestBuilder::json))
        };
        match attempt() {
            (401, _) => {
                *self.zuora_token.lock().unwrap() = None;
                attempt()
            }
            reply => reply,
        }
    }

    /// A request with the current Zuora token and an entity.
    pub fn zuora_api(&self, method: Method, path: &str) -> RequestBuilder {
        let mut token = self.zuora_token.lock().unwrap();
        let token = token.get_or_insert_with(|| {
            let grant = succeeded(send(self.token_request("support-secret")));
            grant["access_token"].as_str().unwrap().into()
        });
        self.request(method, path).bearer_auth(token).header("zuora-entity-ids", "support")
    }

    pub fn token_request(&self, secret: &str) -> RequestBuilder {
        let form = [
            ("client_id", "support"),
            ("client_secret", secret),
            ("grant_type", "client_credentials"),
        ];
        self.request(Method::POST, "/oauth/token").form(&form)
    }

    /// The Zuora `products`, `plans` or `prices`, oldest first.
    pub fn zuora_objects(&self, kind: &str) -> Vec<Value> {
        self.objects_of("zuora", kind)
    }

    pub fn state(&self) -> Value {
        self.get("/_emulator/state")
    }

    /// The Stripe objects of one kind, such as `prices`, oldest first.
    pub fn objects(&self, kind: &str) -> Vec<Value> {
        self.objects_of("stripe", kind)
    }

    fn objects_of(&self, provider: &str, kind: &str) -> Vec<Value> {
        serde_json::from_value(self.state()[provider][kind].take()).expect("a known kind")
    }

    /// Posts to a control endpoint, such as `redeem`.
    #[track_caller]
    pub fn control(&self, endpoint: &str, body: Value) -> Value {
        succeeded(send(self.request(Method::POST, &format!("/_emulator/{endpoint}")).json(&body)))
    }

    #[track_caller]
    pub fn config(&self, settings: Value) {
        self.control("config", settings);
    }

    #[track_caller]
    pub fn fault(&self, rule: Value) {
        self.control("faults", rule);
    }

    /// Pauses, resumes, schedules or cancels a subscription.
    pub fn alter(&self, change: Value) {
        self.control("subscriptions/alter", change);
    }

    pub fn clear_faults(&self) {
        self.delete("/_emulator/faults");
    }

    pub fn reset(&self) {
        self.check_against_spec();
        self.post("/_emulator/reset", &[]);
        *self.zuora_token.lock().unwrap() = None;
        self.configure_for_tests();
    }

    pub fn requests(&self) -> Vec<Logged> {
        serde_json::from_value(self.get("/_emulator/requests")).unwrap()
    }

    /// Every logged request but GETs and token requests, whether or not it was executed.
    pub fn writes(&self) -> Vec<Logged> {
        let is_write = |request: &Logged| request.method != "GET" && !request.is_for_token();
        self.requests().into_iter().filter(is_write).collect()
    }

    pub fn clear_requests(&self) {
        self.check_against_spec();
        self.delete("/_emulator/requests");
    }

    /// `{requests, writes, throttled}`.
    pub fn stats(&self) -> Value {
        self.get("/_emulator/stats")
    }

    fn check_against_spec(&self) {
        if openapi::folder().is_none() {
            return;
        }
        let problems: Vec<_> = self.requests().iter().flat_map(openapi::check).collect();
        assert!(problems.is_empty(), "departures from the spec:\n{}", problems.join("\n"));
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.check_against_spec();
        }
    }
}

/// The status and JSON body of the reply.
pub fn send(request: RequestBuilder) -> (u16, Value) {
    let reply = request.send().expect("the emulator answers");
    match reply.status().as_u16() {
        204 => (204, Value::Null),
        status => (status, reply.json().expect("the reply is JSON")),
    }
}

#[track_caller]
fn succeeded((status, body): (u16, Value)) -> Value {
    assert_eq!(status, 200, "{body}");
    body
}

/// Faults that a run, or after a kill one rerun, has to get past.
pub const PASSING_FAULTS: [&str; 6] = [
    "lose_reply",
    "stored_500_after",
    "stored_500_before",
    "rate_limit",
    "unavailable",
    "hang_after",
];
