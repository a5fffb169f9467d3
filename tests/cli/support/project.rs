//! A folder with a catalog in it, an emulator of its own, and the binary to run there.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

use super::emulator::Server;

pub const HEADER: &str = "version: 1\nname: acme\nprovider: stripe\n";
pub const KEY: &str = "sk_test_51VerySecretKey";

pub struct Project {
    pub server: Server,
    pub env: BTreeMap<String, String>,
    folder: TempDir,
}

#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).expect("the output is UTF-8");
        Self {
            code: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.both().contains(words), "{words:?} is not in:\n{}", self.both());
        self
    }

    #[track_caller]
    pub fn never_says(self, words: &str) -> Self {
        assert!(!self.both().contains(words), "{words:?} is in:\n{}", self.both());
        self
    }

    pub fn both(&self) -> String {
        format!("{}{}", self.stdout, self.stderr)
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).expect("stdout is JSON alone")
    }
}

impl Project {
    pub fn new() -> Self {
        let server = Server::start();
        let env = [
            ("STRIPE_API_BASE", server.url()),
            ("STRIPE_API_KEY", KEY),
            ("ZUORA_API_BASE", server.url()),
            ("ZUORA_CLIENT_ID", "11111111-1111-4111-8111-111111111111"),
            ("ZUORA_CLIENT_SECRET", "VerySecretZuoraSecret"),
            ("PATH", &std::env::var("PATH").unwrap()),
            ("GIT_CONFIG_NOSYSTEM", "1"),
        ];
        let env =
            env.into_iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
        Self { server, env, folder: TempDir::new().unwrap() }
    }

    /// A project whose account already matches `catalog`, with an empty request log.
    #[track_caller]
    pub fn applied(catalog: &str) -> Self {
        let project = Self::new();
        project.apply(catalog).exits(0);
        project.server.clear_requests();
        project
    }

    /// The same, with one price created at a time, because ids come in the order of creation.
    /// The catalog must end with its prices, and have a default price first among them.
    pub fn applied_in_order(catalog: &str) -> Self {
        let project = Self::new();
        let first = catalog.find("    prices:\n").unwrap();
        let is_price = |rest: &str| {
            rest.strip_prefix("\n      ").is_some_and(|key| key.starts_with(char::is_alphabetic))
        };
        let starts = (first..catalog.len()).filter(|at| catalog.get(*at..).is_some_and(is_price));
        for end in starts.skip(1).chain([catalog.len()]) {
            project.apply(&catalog[..end]).exits(0);
        }
        project.server.clear_requests();
        project
    }

    /// `text` without the digest and the ids that the server chose. Both depend on the order in
    /// which writes arrived, so a snapshot must not hold them.
    pub fn masked(&self, text: &str) -> String {
        let state = self.server.state();
        let stripe = ["prices", "payment_links", "tax_rates", "shipping_rates"];
        let kinds = stripe.map(|kind| ("stripe", kind)).into_iter().chain([("zuora", "prices")]);
        let mut text = text.to_owned();
        for (provider, kind) in kinds {
            for object in state[provider][kind].as_array().unwrap() {
                text = text.replace(&id(object), &format!("<one of the {kind}>"));
            }
        }
        let digest = text.find("Digest ").expect("a plan has a digest");
        text.replace_range(digest..digest + "Digest 0123456789ab".len(), "Digest");
        text
    }

    pub fn set(&mut self, name: &str, value: &str) -> &mut Self {
        self.env.insert(name.to_owned(), value.to_owned());
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Writes `pricebook.yaml`, with Stripe's header unless it has its own.
    pub fn catalog(&self, text: &str) -> &Self {
        let header = if text.contains("provider:") { "" } else { HEADER };
        self.write("pricebook.yaml", format!("{header}{text}"))
    }

    /// Any program, in the project's folder and with only its variables.
    pub fn program(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(self.folder.path()).env_clear().envs(&self.env).stdin(Stdio::null());
        command
    }

    /// `arguments` is split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_pricebook"));
        command.args(arguments.split_whitespace());
        if !arguments.contains("--rate") {
            command.args(["--rate", "5000"]);
        }
        command
    }

    pub fn run(&self, arguments: &str) -> Ran {
        self.command(arguments).output().unwrap().into()
    }

    pub fn spawn(&self, arguments: &str) -> Child {
        self.command(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    pub fn apply(&self, catalog: &str) -> Ran {
        self.catalog(catalog).run("apply --yes")
    }

    /// Applies with every hazard allowed.
    pub fn force(&self, catalog: &str) -> Ran {
        let hazards =
            "price-jump,mass-archive,irreversible,breaks-payment-link,new-destination,short-notice";
        self.catalog(catalog).run(&format!("apply --yes --allow {hazards}"))
    }

    #[track_caller]
    pub fn assert_in_sync(&self) {
        self.run("plan --detailed-exitcode").exits(0);
    }

    #[track_caller]
    pub fn assert_no_writes(&self) {
        let writes = self.server.writes();
        assert!(writes.is_empty(), "{writes:#?}");
    }

    /// `kind key action` for each change of a fresh plan.
    pub fn changes(&self) -> Vec<String> {
        let plan = self.run("plan --format json").exits(0).json();
        let line =
            |it: &Value| ["kind", "key", "action"].map(|name| it[name].as_str().unwrap()).join(" ");
        plan["changes"].as_array().unwrap().iter().map(line).collect()
    }

    /// The names of the hazards that `catalog` would raise.
    pub fn hazards(&self, catalog: &str) -> Vec<String> {
        let plan = self.catalog(catalog).run("plan --format json").exits(0).json();
        let hazards = plan["hazards"].as_array().unwrap().iter();
        hazards.map(|it| it["name"].as_str().unwrap().to_owned()).collect()
    }

    /// Refuses every write whose body holds `part`.
    pub fn refuse(&self, part: &str) {
        self.server.fault(
            serde_json::json!({"writes": true, "body": part, "fault": "refuse", "times": 1000}),
        );
    }

    pub fn move_key(&self, key: &str, to: &str) {
        self.edit("prices", to, &[("lookup_key", key), ("transfer_lookup_key", "true")]);
    }

    #[track_caller]
    pub fn git(&self, arguments: &str) -> String {
        let identity = ["-c", "user.name=Test", "-c", "user.email=test@example.com"];
        let output = self.program("git").args(identity).args(arguments.split_whitespace()).output();
        Ran::from(output.unwrap()).exits(0).stdout.trim().to_owned()
    }

    /// Commits everything, to a new repository if need be.
    pub fn commit(&self) {
        if !self.path(".git").exists() {
            self.git("init -b main");
        }
        self.git("add --all");
        self.git("commit -m edit");
    }

    #[track_caller]
    pub fn find(&self, kind: &str, field: &str, value: &str) -> Value {
        let found = self.server.objects(kind).into_iter().find(|object| object[field] == value);
        found.unwrap_or_else(|| panic!("none of the {kind} has {field} {value}"))
    }

    #[track_caller]
    pub fn product(&self, id: &str) -> Value {
        self.find("products", "id", id)
    }

    /// The holder of a lookup key.
    #[track_caller]
    pub fn price(&self, key: &str) -> Value {
        self.find("prices", "lookup_key", key)
    }

    #[track_caller]
    pub fn price_id(&self, key: &str) -> String {
        id(&self.price(key))
    }

    /// The objects of this kind that are marked as `key` and in use.
    pub fn marked(&self, kind: &str, key: &str) -> Vec<Value> {
        let is_it = |it: &Value| it["metadata"]["pricebook_key"] == key && it["active"] != false;
        self.server.objects(kind).into_iter().filter(is_it).collect()
    }

    /// The only one of those.
    #[track_caller]
    pub fn current(&self, kind: &str, key: &str) -> Value {
        let mut all = self.marked(kind, key);
        assert_eq!(all.len(), 1, "{kind} marked as {key}: {all:#?}");
        all.remove(0)
    }

    pub fn active(&self, kind: &str) -> Vec<Value> {
        self.server.objects(kind).into_iter().filter(|object| object["active"] == true).collect()
    }

    /// Edits an object as the dashboard would.
    #[track_caller]
    pub fn edit(&self, kind: &str, id: &str, form: &[(&str, &str)]) -> Value {
        self.server.post(&format!("/v1/{kind}/{id}"), form)
    }

    /// Makes a monthly price on `product` as the dashboard would, and returns its id.
    #[track_caller]
    pub fn hand_made_price(&self, product: &str, cents: &str, more: &[(&str, &str)]) -> String {
        let form = [
            ("product", product),
            ("currency", "usd"),
            ("unit_amount", cents),
            ("recurring[interval]", "month"),
        ];
        id(&self.server.post("/v1/prices", &[&form, more].concat()))
    }

    /// Seeds one subscription to `price`, or as many as `more` says, and returns the first's id.
    pub fn subscribe(&self, price: &str, quantity: Option<u64>, more: Value) -> String {
        let mut seed = serde_json::json!({"items": [{"price": price, "quantity": quantity}]});
        seed.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        self.server.control("subscriptions", seed)["ids"][0].as_str().unwrap().to_owned()
    }

    pub fn kill_at_the_fault(&self, arguments: &str) {
        let mut child = self.spawn(arguments);
        self.await_fault();
        child.kill().unwrap();
        child.wait().unwrap();
    }

    /// Lets the replies go that a `hold` fault has kept back, and waits for the run to end.
    pub fn released(&self, child: Child) -> Ran {
        self.server.clear_faults();
        self.server.control("release", serde_json::json!({}));
        finished(child)
    }

    /// Waits until the emulator has injected a fault.
    pub fn await_fault(&self) {
        let deadline = Instant::now() + Duration::from_secs(60);
        while !self.server.requests().iter().any(|request| request.fault.is_some()) {
            assert!(Instant::now() < deadline, "the fault never fired");
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

pub fn id(object: &Value) -> String {
    object["id"].as_str().unwrap().to_owned()
}

/// Sends a signal such as `-INT`, and waits until the run has taken note of it.
pub fn interrupt(child: &mut Child, signal: &str) {
    let kill = format!("kill {signal} {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    let (stderr, mut said) = (child.stderr.as_mut().unwrap(), Vec::new());
    while !said.ends_with(b"stop at once.\n") {
        let mut byte = [0];
        std::io::Read::read_exact(stderr, &mut byte).unwrap();
        said.extend(byte);
    }
}

pub fn finished(child: Child) -> Ran {
    child.wait_with_output().unwrap().into()
}
