//! Zuora's tokens, headers, idempotency and faults, and the spec check on its traffic.

use reqwest::Method;
use reqwest::blocking::{Client, RequestBuilder};
use serde_json::json;

use crate::emulator_control::header;
use crate::emulator_zuora::create;
use crate::support::emulator::{Server, send};

const PRODUCTS: &str = "/v2/products";

fn keyed(server: &Server, key: &str, path: &str) -> RequestBuilder {
    let request = server.zuora_api(Method::POST, path).header("idempotency-key", key);
    request.json(&json!({"name": "Pro", "sku": "PRO"}))
}

#[test]
fn tokens_expire_and_stay_out_of_the_log() {
    let server = Server::start();
    server.config(json!({"now": 0, "zuora_token_seconds": 60}));
    server.fault(json!({"writes": true, "fault": "refuse"}));
    assert_eq!(send(server.token_request("wrong")).0, 401);
    assert_eq!(send(server.token_request("hush").bearer_auth("old")).0, 400);
    send(server.request(Method::POST, "/oauth/token").json(&json!({"client_secret": "hush"})));
    let (_, grant) = send(server.token_request("hush"));
    assert!(grant["scope"].as_str().unwrap().contains("tenant.12345"));

    let token = grant["access_token"].as_str().unwrap();
    let list = || send(server.request(Method::GET, PRODUCTS).bearer_auth(token)).0;
    assert_eq!(list(), 200);
    server.config(json!({"zuora_entities": 2}));
    assert_eq!(list(), 400);
    server.config(json!({"now": 60}));
    assert_eq!(list(), 401);

    assert_eq!(server.zuora(Method::GET, PRODUCTS, None).0, 200);
    server.control("zuora/expire_tokens", json!({}));
    assert_eq!(send(server.zuora_api(Method::GET, PRODUCTS)).0, 401);
    assert_eq!(server.zuora(Method::GET, PRODUCTS, None).0, 200);

    let log = format!("{:?}", server.requests());
    assert!(!log.contains("hush") && !log.contains(token));
    assert_eq!((server.writes().len(), &server.stats()["writes"]), (0, &json!(0)));
}

#[test]
fn keys_replay_successes_and_failures() {
    let server = Server::start();
    let attempt = |key| send(keyed(&server, key, PRODUCTS));
    let (created, refused) = (attempt("a"), attempt("b"));
    assert_eq!((created.0, refused.0), (201, 400));
    let path = format!("{PRODUCTS}/{}", created.1["id"].as_str().unwrap());
    assert_eq!(send(server.zuora_api(Method::DELETE, &path).header("idempotency-key", "c")).0, 400);
    server.zuora(Method::DELETE, &path, None);
    assert_eq!((attempt("a"), attempt("b")), (created, refused));
    assert_eq!(send(keyed(&server, "a", "/v2/plans")).0, 422);
}

#[test]
fn faults_and_denials_answer_in_zuoras_format() {
    let server = Server::start();
    for (fault, status, retryable, products, retry) in [
        ("stored_500_after", 500, Some(false), 1, 500),
        ("stored_500_before", 500, Some(false), 0, 500),
        ("rate_limit", 429, None, 0, 201),
        ("lock_timeout", 429, Some(true), 0, 201),
        ("conflict", 409, Some(true), 0, 201),
        ("unavailable", 503, None, 0, 201),
        ("refuse", 400, Some(false), 0, 201),
    ] {
        server.reset();
        server.fault(json!({"writes": true, "fault": fault}));
        let (sent, body) = send(keyed(&server, "key", PRODUCTS));
        assert_eq!((sent, body["retryable"].as_bool()), (status, retryable), "{fault}");
        assert_eq!(server.zuora_objects("products").len(), products, "{fault}");
        assert_eq!(send(keyed(&server, "key", PRODUCTS)).0, retry, "{fault}");
    }
    server.config(json!({"denied": ["zuora_products_read"]}));
    assert_eq!(server.zuora(Method::GET, PRODUCTS, None).1["type"], "forbidden");
}

#[test]
fn replies_are_tracked_and_long_ones_compressed() {
    let server = Server::start();
    let raw = Client::builder().no_proxy().no_gzip().tls_certs_only([]).build().unwrap();
    let list = |track| {
        let request = server.zuora_api(Method::GET, PRODUCTS).header("zuora-track-id", track);
        raw.execute(request.header("accept-encoding", "gzip").build().unwrap()).unwrap()
    };
    assert_eq!(list("a:b").status(), 400);
    let short = list("run-1");
    assert_eq!(header(&short, "zuora-track-id"), Some("run-1"));
    assert!(header(&short, "zuora-request-id").and(header(&short, "ratelimit-limit")).is_some());
    assert_eq!(header(&short, "content-encoding"), None);

    for name in ["A", "B"] {
        create(&server, "products", json!({"name": name, "description": "x".repeat(500)}));
    }
    assert_eq!(header(&list("run-2"), "content-encoding"), Some("gzip"));
    let logged = server.requests().pop().unwrap().reply;
    assert_eq!(server.zuora(Method::GET, PRODUCTS, None).1, logged);
}
