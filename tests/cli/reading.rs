//! Reading an account: whole, cheaply, and never mistaking a failure for emptiness.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use serde_json::json;

use crate::support::{Project, many, one_price, pro};

#[test]
fn a_plan_without_changes_takes_three_requests_however_much_is_archived() {
    let project = Project::applied(&many(10, 10));
    for _ in 0..250 {
        project.hand_made_price("p0", "1", &[("active", "false")]);
    }
    project.server.clear_requests();
    project.assert_in_sync();
    assert_eq!(project.server.requests().len(), 3);
}

#[test]
fn an_old_price_is_found_in_a_long_archive() {
    let project = Project::applied(&pro(1000));
    let original = project.price_id("pro_monthly");
    project.apply(&pro(2000)).exits(0);
    project.server.post("/v1/products", &[("id", "other"), ("name", "Other")]);
    for _ in 0..350 {
        project.hand_made_price("other", "1", &[("active", "false")]);
    }
    project.server.clear_requests();
    project.apply(&pro(1000)).exits(0);
    assert_eq!(project.price_id("pro_monthly"), original);
    assert!(
        project.server.requests().iter().all(|request| !request.query.contains("starting_after"))
    );
}

#[test]
fn a_long_list_read_in_ranges_misses_nothing() {
    // All in one second, many to a second, and hours apart.
    for tick_ms in [0, 30, 7_000_000] {
        let project = Project::new();
        project.server.config(json!({"record": false, "now": 1_700_000_000, "tick_ms": tick_ms}));
        project.apply(&many(12, 100)).exits(0);
        project.server.clear_requests();
        project.assert_in_sync();
        let requests = project.server.stats()["requests"].as_u64().unwrap();
        assert!((15..=23).contains(&requests), "{requests} requests for 12 pages at {tick_ms} ms");
    }
}

#[test]
fn what_a_list_leaves_unexpanded_is_retrieved() {
    let tiers = |code| {
        format!("[{{up_to: 5, unit_amount: 2 {code}}}, {{up_to: inf, unit_amount: 1 {code}}}]")
    };
    let base =
        format!("recurring: {{interval: month}}, tiers_mode: volume, tiers: {}", tiers("USD"));
    let project = Project::applied(&one_price(&format!(
        "{base}, currency_options: {{eur: {{tiers: {}}}}}",
        tiers("EUR")
    )));
    project.server.config(json!({"lists_ignore_currency_options": true}));
    project.assert_in_sync();
    project.server.config(json!({"lists_ignore_currency_options": false}));
    project.catalog(&one_price(&base)).run("drift").exits(2).says("1 to 5 at 2.00 EUR each");
}

#[test]
fn a_failed_page_is_an_error_not_an_empty_account() {
    let project = Project::applied(&many(2, 60));
    for fault in ["refuse", "html", "unavailable", "drop_request"] {
        project.server.fault(json!({"path": "/prices", "skip": 1, "times": 100, "fault": fault}));
        project
            .run("apply --yes --retry-for 0")
            .exits(1)
            .says("cannot read /v1/prices")
            .never_says("Plan:");
        project.server.clear_faults();
    }
    project.assert_no_writes();
}

#[test]
fn an_unreadable_account_id_fails_nothing() {
    let project = Project::new();
    project.server.config(json!({"denied": ["accounts_kyc_basic_read"]}));
    project.apply(&pro(1000)).exits(0).says("acme → Stripe acct_emulator (test mode)");
}

#[test]
fn a_server_that_stalls_is_given_up_on() {
    let project = Project::new();
    project.server.fault(json!({"times": 100, "fault": "hang_before"}));
    project
        .catalog(&pro(1))
        .run("plan --timeout 1 --retry-for 0")
        .exits(1)
        .says("did not answer within 1 s");
}

/// A project whose server answers every request with `head` and `body`.
fn against(head: &'static str, body: String) -> Project {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut project = Project::new();
    project
        .set("STRIPE_API_BASE", &format!("http://{}/prefix/", listener.local_addr().unwrap()))
        .catalog(&pro(1));
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten().take(20) {
            let request: Vec<_> = BufReader::new(&stream)
                .lines()
                .map_while(Result::ok)
                .take_while(|it| !it.is_empty())
                .collect();
            let is_prefixed =
                request.first().is_some_and(|line| line.starts_with("GET /prefix/v1/"));
            let head = if is_prefixed { head } else { "400 Unprefixed" };
            let _ = write!(
                stream,
                "HTTP/1.1 {head}\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}",
                body.len()
            );
        }
    });
    project
}

#[test]
fn a_server_that_misbehaves_gets_a_clear_error() {
    let page = |data| json!({"data": data, "has_more": true}).to_string();
    for (head, body, expected) in [
        (
            "200 OK",
            page(json!([{"id": "x", "currency_options": {}}])),
            "keeps sending the same page",
        ),
        ("200 OK", page(json!([])), "promises more after an empty page"),
        ("200 OK", "{}".to_owned(), "JSON of an unexpected shape"),
        ("200 OK", page(json!([{"id": "x", "active": "yes"}])), "unreadable `active`"),
        ("200 OK", " ".repeat(33 << 20), "a reply of more than 32 MiB"),
        ("302 Found\r\nlocation: /elsewhere", String::new(), "redirects are not followed"),
    ] {
        against(head, body).run("plan").exits(1).says(expected);
    }
}

#[test]
fn credentials_are_trimmed_and_passed_on() {
    let mut project = Project::new();
    project
        .set("STRIPE_API_KEY", " sk_test_pasted\n")
        .set("STRIPE_ACCOUNT", "acct_2 ")
        .apply(&pro(1))
        .exits(0);
    assert!(
        project
            .server
            .requests()
            .iter()
            .all(|request| request.headers["stripe-account"] == "acct_2")
    );
    project.set("STRIPE_API_KEY", "pk_test_x").run("plan").exits(1).says("publishable");
    project.set("STRIPE_API_KEY", "sk_org_x").run("plan").exits(1).says("STRIPE_CONTEXT");
}
