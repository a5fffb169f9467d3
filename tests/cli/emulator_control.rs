//! The emulator's idempotency, faults, settings and log, and the spec check on that log.

use reqwest::Method;
use reqwest::blocking::{RequestBuilder, Response};
use serde_json::json;

use crate::support::emulator::{Server, send};

const PRODUCT: &[(&str, &str)] = &[("name", "Pro")];

fn keyed(server: &Server, key: &str, form: &[(&str, &str)]) -> RequestBuilder {
    server.api(Method::POST, "/v1/products").header("idempotency-key", key).form(form)
}

pub fn header<'a>(reply: &'a Response, name: &str) -> Option<&'a str> {
    reply.headers().get(name).map(|value| value.to_str().unwrap())
}

/// The status, and whether it was replayed.
fn attempt(server: &Server, key: &str, form: &[(&str, &str)]) -> (u16, bool) {
    let reply = keyed(server, key, form).send().unwrap();
    assert!(header(&reply, "request-id").unwrap().starts_with("req_"));
    (reply.status().as_u16(), header(&reply, "idempotent-replayed") == Some("true"))
}

#[test]
fn executed_requests_are_replayed_for_a_day() {
    let server = Server::start();
    server.config(json!({"now": 0}));
    let form = [("id", "pro"), ("name", "Pro")];
    assert_eq!(attempt(&server, "a", &[("id", "pro")]), (400, false));
    assert_eq!(attempt(&server, "a", &form), (200, false), "a malformed request is not stored");
    assert_eq!(attempt(&server, "a", &form), (200, true));
    assert_eq!(send(keyed(&server, "a", PRODUCT)).1["error"]["type"], "idempotency_error");

    assert_eq!(attempt(&server, "b", &form), (400, false));
    server.delete("/v1/products/pro");
    assert_eq!(attempt(&server, "b", &form), (400, true));
    server.config(json!({"now": 90_000}));
    assert_eq!(attempt(&server, "b", &form), (200, false));
}

#[test]
fn each_fault_has_its_reply_effect_and_retry() {
    let server = Server::start();
    for (fault, status, executed, should_retry, retry) in [
        ("lose_reply", None, true, None, (200, true)),
        ("drop_request", None, false, None, (200, false)),
        ("stored_500_after", Some(500), true, Some("false"), (500, true)),
        ("stored_500_before", Some(500), false, Some("false"), (500, true)),
        ("rate_limit", Some(429), false, None, (200, false)),
        ("lock_timeout", Some(429), false, Some("true"), (200, false)),
        ("conflict", Some(409), false, None, (200, false)),
        ("unavailable", Some(503), false, None, (200, false)),
        ("refuse", Some(400), false, Some("false"), (200, false)),
        ("slow", Some(200), true, Some("false"), (200, true)),
        ("html", Some(200), false, None, (200, false)),
    ] {
        server.reset();
        server.fault(json!({"fault": fault}));
        let reply = keyed(&server, "key", PRODUCT).send().ok();
        let sent = |name| reply.as_ref().and_then(|reply| header(reply, name));
        assert_eq!(reply.as_ref().map(|reply| reply.status().as_u16()), status, "{fault}");
        assert_eq!(sent("stripe-should-retry"), should_retry, "{fault}");
        assert_eq!(sent("stripe-rate-limited-reason").is_some(), fault == "rate_limit");

        let entry = &server.requests()[0];
        assert_eq!((entry.status, entry.executed), (status, executed), "{fault}");
        assert_eq!(entry.fault.as_deref(), Some(fault));
        assert_eq!(server.objects("products").len(), usize::from(executed), "{fault}");
        assert_eq!(attempt(&server, "key", PRODUCT), retry, "{fault}");
    }
}

#[test]
fn a_hanging_request_is_logged_at_once() {
    for (fault, products, retry) in
        [("hang_after", 1, (200, true)), ("hang_before", 0, (409, false))]
    {
        let server = Server::start();
        server.fault(json!({"fault": fault}));
        let request = keyed(&server, "key", PRODUCT);
        let hanging = std::thread::spawn(move || request.send());
        while server.requests().is_empty() {
            assert!(!hanging.is_finished());
        }
        assert_eq!(server.objects("products").len(), products);
        assert_eq!(attempt(&server, "key", PRODUCT), retry);
        drop(server);
        assert!(hanging.join().unwrap().is_err());
    }
}

#[test]
fn faults_select_skip_and_run_out() {
    let server = Server::start();
    let create =
        |value| server.try_post("/v1/products", &[("name", "A"), ("metadata[k]", value)]).0;
    server.fault(json!({"path": "/prices", "fault": "refuse"}));
    server.fault(json!({"method": "DELETE", "fault": "refuse"}));
    server.fault(json!({"body": "metadata[k]=a b", "skip": 1, "times": 2, "fault": "unavailable"}));
    assert_eq!(["a b", "c", "a b", "a b", "a b"].map(create), [200, 200, 503, 503, 200]);

    server.fault(json!({"writes": true, "times": 9, "fault": "refuse", "message": "No."}));
    server.get("/v1/products");
    assert_eq!(server.try_post("/v1/products", PRODUCT).1["error"]["message"], "No.");
    server.clear_faults();
    assert_eq!(create("c"), 200);
}

#[test]
fn the_rate_limit_throttles_the_api_alone() {
    let server = Server::start();
    server.config(json!({"rate_limit": 1}));
    let throttled = (0..50).position(|_| send(server.api(Method::GET, "/v1/account")).0 == 429);
    let admitted = throttled.expect("a request is throttled");
    assert!(admitted > 0);
    assert_eq!(server.stats(), json!({"requests": admitted + 1, "writes": 0, "throttled": 1}));
    server.clear_requests();
    assert_eq!(server.stats()["requests"], 0);
}

#[test]
fn denied_permissions_are_named() {
    let server = Server::start();
    assert_eq!(server.get("/v1/account")["id"], "acct_emulator");
    server.config(json!({"denied": ["plan_write", "product_read", "accounts_kyc_basic_read"]}));
    server.config(json!({"account_id": "acct_other"}));
    server.get("/v1/prices");
    for (method, path, permission) in [
        (Method::POST, "/v1/prices", "rak_plan_write"),
        (Method::POST, "/v1/products", "rak_product_write"),
        (Method::GET, "/v1/account", "rak_accounts_kyc_basic_read"),
    ] {
        let (status, reply) = send(server.api(method, path));
        let names = |word| reply.to_string().contains(word);
        assert!(status == 403 && names(permission) && names("acct_other"), "{reply}");
    }
}

#[test]
fn the_log_shows_what_is_on_sale_after_each_write() {
    let server = Server::start();
    server.post("/v1/products", &[("id", "pro"), ("name", "Pro")]);
    for key in ["b", "a"] {
        let form =
            [("product", "pro"), ("currency", "usd"), ("unit_amount", "1"), ("lookup_key", key)];
        server.post("/v1/prices", &form);
    }
    server.get("/v1/prices?limit=1");
    server.post("/v1/products/pro", &[("active", "false")]);
    let on_sale: Vec<_> = server.requests().into_iter().map(|entry| entry.on_sale).collect();
    assert_eq!(json!(on_sale), json!([[], ["b"], ["a", "b"], null, []]));
    assert_eq!(server.writes().len(), 4);
}

#[test]
fn reset_starts_the_same_ids_again() {
    let server = Server::start();
    let empty = server.state();
    let first = server.post("/v1/products", PRODUCT);
    server.reset();
    assert_eq!(server.state(), empty);
    assert_eq!(server.post("/v1/products", PRODUCT)["id"], first["id"]);
}

#[test]
fn a_misspelt_control_request_is_refused() {
    let server = Server::start();
    for (endpoint, body, status) in [
        ("config", json!({"latency": 1}), 400),
        ("faults", json!({"fault": "gremlins"}), 400),
        ("fault", json!({}), 404),
    ] {
        let request = server.request(Method::POST, &format!("/_emulator/{endpoint}"));
        assert_eq!(send(request.json(&body)).0, status);
    }
}
