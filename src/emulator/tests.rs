//! The state file's promises. The API itself is tested over the command line.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;
use tempfile::TempDir;

use super::{Emulator, Error, Options};

fn scratch() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("nested/state.json");
    (folder, path)
}

async fn start(path: &Path) -> Result<Emulator, Error> {
    Emulator::start(Options { port: 0, state: Some(path.into()) }).await
}

fn client() -> reqwest::Client {
    reqwest::Client::builder().no_proxy().build().unwrap()
}

async fn create_price(emulator: &Emulator, lookup_key: &str) -> u16 {
    let form = [
        ("currency", "usd"),
        ("unit_amount_decimal", "0.000000000001"),
        ("product_data[name]", "Pro"),
        ("lookup_key", lookup_key),
    ];
    let request = client().post(format!("{}/v1/prices", emulator.url())).form(&form);
    request.bearer_auth("sk_test_secret").send().await.unwrap().status().as_u16()
}

async fn prices(emulator: &Emulator) -> Vec<Value> {
    let reply = client().get(format!("{}/_emulator/state", emulator.url())).send().await.unwrap();
    reply.json::<Value>().await.unwrap()["stripe"]["prices"].as_array().unwrap().clone()
}

#[tokio::test]
async fn the_account_survives_a_restart_without_the_api_key() {
    let (_folder, path) = scratch();
    let first = start(&path).await.unwrap();
    assert_eq!(create_price(&first, "a").await, 200);
    let before = prices(&first).await;
    first.stop().await.unwrap();
    assert!(!fs::read_to_string(&path).unwrap().contains("secret"));

    let second = start(&path).await.unwrap();
    assert_eq!(prices(&second).await, before);
    assert_eq!(create_price(&second, "a").await, 400, "lookup keys are indexed again");
    assert_eq!(create_price(&second, "b").await, 200);
    assert_eq!(prices(&second).await.len(), 2, "ids do not start over");
}

#[tokio::test]
async fn a_read_only_run_creates_and_rewrites_nothing() {
    let (folder, path) = scratch();
    let read = async || {
        let emulator = start(&path).await.unwrap();
        prices(&emulator).await;
        emulator.stop().await.unwrap();
        fs::read_dir(folder.path()).unwrap().count()
    };
    assert_eq!(read().await, 0);

    let contents = "{ \"format_version\": 1 }";
    fs::create_dir(path.parent().unwrap()).unwrap();
    fs::write(&path, contents).unwrap();
    read().await;
    assert_eq!(fs::read_to_string(&path).unwrap(), contents);
}

#[tokio::test]
async fn an_unreadable_file_is_refused_and_left_intact() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (contents, complaint) in [
        ("{\"format_version\": 1, \"str", "is damaged"),
        ("{\"format_version\": 1, \"stripe\": {\"unheard_of\": []}}", "is damaged"),
        ("{\"format_version\": 2, \"stripe\": 7}", "has format 2"),
    ] {
        fs::write(&file, contents).unwrap();
        let error = start(file.path()).await.err().unwrap().to_string();
        assert!(error.contains(complaint), "{error}");
        assert_eq!(fs::read_to_string(&file).unwrap(), contents);
    }
}

#[tokio::test]
async fn two_emulators_on_one_file_take_turns() {
    let (_folder, path) = scratch();
    let (first, second) = (start(&path).await.unwrap(), start(&path).await.unwrap());
    assert_eq!(create_price(&first, "a").await, 200);
    let (late_write, late_start) = tokio::join!(create_price(&second, "b"), start(&path));
    assert_eq!(late_write, 400);
    assert!(matches!(late_start, Err(Error::Busy { .. })));
    first.stop().await.unwrap();

    assert_eq!(create_price(&second, "b").await, 200);
    second.stop().await.unwrap();
    assert_eq!(prices(&start(&path).await.unwrap()).await.len(), 2);
}

#[tokio::test]
async fn a_zuora_tenant_survives_a_restart_without_its_credentials() {
    let (_folder, path) = scratch();
    for expected in [201, 400] {
        let emulator = start(&path).await.unwrap();
        let post = |path| client().post(format!("{}{path}", emulator.url()));
        let form =
            [("client_id", "a"), ("client_secret", "hush"), ("grant_type", "client_credentials")];
        let grant: Value =
            post("/oauth/token").form(&form).send().await.unwrap().json().await.unwrap();
        let token = grant["access_token"].as_str().unwrap();
        let product = serde_json::json!({"name": "Pro", "sku": "PRO"});
        let reply = post("/v2/products").bearer_auth(token).json(&product).send().await.unwrap();
        assert_eq!(reply.status(), expected);
        emulator.stop().await.unwrap();
        let saved = fs::read_to_string(&path).unwrap();
        assert!(!saved.contains(token) && !saved.contains("hush"));
    }
}
