//! Apply under failure: crashes, lost replies, refusals, signals and races.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::project::{KEY, finished};
use crate::support::{Project, many, pro};

const EARLIER: &str = "products:
  pro:
    name: Pro
    prices:
      reverted: {unit_amount: 5 USD}
";
const BEFORE: &str = "products:
  pro:
    name: Pro
    default_price: repriced
    prices:
      repriced: {unit_amount: 10 USD}
      reverted: {unit_amount: 6 USD}
      edited: {unit_amount: 7 USD}
  gone:
    name: Gone
    default_price: removed
    prices:
      removed: {unit_amount: 1 USD}
";
/// From `BEFORE`, this takes every kind of step that products and prices have.
const AFTER: &str = "products:
  pro:
    name: Professional
    default_price: repriced
    prices:
      repriced: {unit_amount: 12 USD}
      reverted: {unit_amount: 5 USD}
      edited: {unit_amount: 7 USD, nickname: Edited}
      adopted: {unit_amount: 3 USD, recurring: {interval: month}}
  new:
    name: New
    default_price: created
    prices:
      created: {unit_amount: 2 USD}
";
const WRITES: usize = 14;

fn prepare(project: &Project) {
    project.server.reset();
    project.apply(EARLIER).exits(0);
    project.apply(BEFORE).exits(0);
    project.hand_made_price("pro", "300", &[("lookup_key", "adopted")]);
    project.catalog(AFTER).server.clear_requests();
}

#[track_caller]
fn assert_converged(project: &Project, prices_made: usize) {
    for write in project.server.writes().iter().filter(|write| write.on_sale.is_some()) {
        for key in ["repriced", "reverted", "edited", "adopted"] {
            assert!(
                write.on_sale.iter().flatten().any(|it| it == key),
                "{key} is off sale after {write:?}"
            );
        }
    }
    let sold = |price: &Value| {
        format!("{}={}", price["lookup_key"].as_str().unwrap_or("?"), price["unit_amount"])
    };
    let mut active: Vec<_> = project.active("prices").iter().map(sold).collect();
    active.sort();
    assert_eq!(
        active,
        ["adopted=300", "created=200", "edited=700", "repriced=1200", "reverted=500"]
    );
    assert!(project.server.objects("prices").len() <= prices_made, "a price was made twice");
    assert_eq!(project.product("pro")["default_price"], project.price("repriced")["id"]);
    assert_eq!(project.product("new")["default_price"], project.price("created")["id"]);
    assert_eq!(
        (&project.product("pro")["name"], &project.product("gone")["active"]),
        (&json!("Professional"), &json!(false))
    );
}

fn at_every_write(fault: &str, survive: impl Fn(&Project)) {
    let project = Project::new();
    for skip in 0..WRITES {
        prepare(&project);
        project.server.fault(json!({"writes": true, "skip": skip, "fault": fault}));
        survive(&project);
        assert!(
            project.server.writes().iter().any(|write| write.fault.is_some()),
            "write {skip} was not hit"
        );
        assert_converged(&project, 8);
    }
}

#[test]
fn the_matrix_covers_every_write() {
    let project = Project::new();
    prepare(&project);
    project.run("apply --yes").exits(0);
    let keys: BTreeSet<_> =
        project.server.writes().iter().map(|it| it.headers["idempotency-key"].clone()).collect();
    assert_eq!((project.server.writes().len(), keys.len()), (WRITES, WRITES));
}

macro_rules! same_run_converges {
    ($($fault:ident),*) => {$(
        #[test]
        fn $fault() {
            super::at_every_write(stringify!($fault), |project| drop(project.run("apply \
                --yes").exits(0)));
        }
    )*};
}

mod the_same_run_converges_after {
    same_run_converges!(lose_reply, stored_500_after, stored_500_before, rate_limit, unavailable);
}

#[test]
fn one_rerun_converges_after_a_kill() {
    at_every_write("hang_after", |project| {
        project.kill_at_the_fault("apply --yes");
        project.run("apply --yes").exits(0);
    });
}

#[test]
fn a_saved_plan_resumes_after_a_kill() {
    at_every_write("hang_after", |project| {
        project.run("plan --out plan.json").exits(0);
        project.kill_at_the_fault("apply --plan plan.json --yes");
        project.run("apply --plan plan.json --yes").exits(0);
    });
}

#[test]
fn a_retry_reuses_its_key_and_a_replanned_write_gets_a_new_one() {
    for (fault, distinct_keys) in [
        ("lock_timeout", 1),
        ("conflict", 1),
        ("drop_request", 1),
        ("stored_500_before", 2),
        ("html", 2),
    ] {
        let project = Project::applied(&pro(1000));
        project.server.fault(json!({"writes": true, "fault": fault}));
        project.apply(&pro(2000)).exits(0);
        let creations: Vec<_> =
            project.server.writes().into_iter().filter(|it| it.path == "/v1/prices").collect();
        let keys: BTreeSet<_> = creations.iter().map(|it| &it.headers["idempotency-key"]).collect();
        assert_eq!((creations.len(), keys.len()), (2, distinct_keys), "{fault}");
    }
}

#[test]
fn a_write_that_always_fails_is_given_up() {
    let project = Project::applied(&pro(1000));
    project.server.fault(json!({"writes": true, "times": 1000, "fault": "stored_500_before"}));
    project.apply(&pro(2000)).exits(1).says("Outcome unknown (1)").says("Skipped (2)");
    assert_eq!(project.server.writes().len(), 3);

    project.server.clear_faults();
    project.server.fault(json!({"writes": true, "times": 1000, "fault": "unavailable"}));
    project.run("apply --yes --retry-for 1").exits(1).says("Stripe answered 503");
    assert_eq!(project.price("pro_monthly")["unit_amount"], 1000);
}

#[test]
fn replanning_never_goes_beyond_what_was_approved() {
    let project = Project::applied(&format!("{}  other: {{name: Other}}\n", pro(1000)));
    project.server.fault(
        json!({"method": "POST", "path": "/v1/prices", "body": "unit_amount", "fault": "hold"}),
    );
    project
        .server
        .fault(json!({"body": "default_price", "writes": true, "fault": "stored_500_before"}));
    let child =
        project.catalog(&format!("{}  other: {{name: Other}}\n", pro(2000))).spawn("apply --yes");
    project.await_fault();
    project.edit("products", "other", &[("name", "Edited meanwhile")]);

    project.released(child).exits(1).says("differs in product other");
    assert_eq!(project.product("other")["name"], "Edited meanwhile");
    assert_eq!(project.active("prices"), [project.price("pro_monthly")]);
}

#[test]
fn a_refusal_stops_only_what_depends_on_it() {
    let project = Project::new();
    project.server.fault(json!({"path": "/products", "body": "id=p0", "fault": "refuse"}));
    let ran = project.apply(&many(2, 2)).exits(1);
    ran.says("Done (3)").says("Failed (1)").says("Skipped (2):\n  price p0_0");
    assert!(project.active("prices").iter().map(|price| &price["product"]).eq([&json!("p1"); 2]));
}

#[cfg(unix)]
#[test]
fn a_signal_lets_the_write_in_flight_finish() {
    for signal in ["-INT", "-TERM"] {
        let project = Project::applied(&pro(1000));
        project.server.fault(json!({"writes": true, "fault": "hold"}));
        let mut child = project.catalog(&pro(2000)).spawn("apply --yes");
        project.await_fault();
        crate::support::project::interrupt(&mut child, signal);
        project.released(child).exits(1).says("Done (1)").says("Skipped (2)").says("interrupted");
        assert_eq!(project.server.writes().len(), 1);
    }
}

#[test]
fn two_applies_at_once_keep_every_key_on_sale() {
    let project = Project::new();
    for latency_ms in [5, 20, 40] {
        prepare(&project);
        project.server.config(json!({"latency_ms": latency_ms}));
        for child in [project.spawn("apply --yes"), project.spawn("apply --yes")] {
            assert!(matches!(finished(child).code, Some(0 | 1)));
        }
        project.run("apply --yes").exits(0);
        assert_converged(&project, 10);
    }
}

#[test]
fn a_price_that_got_its_key_back_is_not_archived() {
    let project = Project::applied(&pro(1000));
    let old = project.price_id("pro_monthly");
    project.server.fault(json!({"writes": true, "body": "unit_amount", "fault": "hold"}));
    let child = project.catalog(&pro(2000)).spawn("apply --yes");
    project.await_fault();
    project.edit("prices", &old, &[("lookup_key", "pro_monthly"), ("transfer_lookup_key", "true")]);
    project.released(child).exits(1).says("the lookup key has moved back");
    assert_eq!(project.price("pro_monthly")["active"], true);
}

#[test]
fn one_look_guards_many_archivals_and_spares_only_the_price_that_got_its_key_back() {
    let project = Project::applied(&many(1, 30));
    let old = project.price_id("p0_0");
    project.server.fault(json!({"writes": true, "body": "lookup_key=p0_0&", "fault": "hold"}));
    project.server.config(json!({"latency_ms": 50}));
    let child = project.catalog(&many(1, 30).replace(" USD", ".50 USD")).spawn("apply --yes");
    project.await_fault();
    project.move_key("p0_0", &old);
    project.released(child).exits(1).says("Failed (1)").says("the lookup key has moved back");
    assert_eq!(project.active("prices").len(), 31);
    let looks = project
        .server
        .requests()
        .into_iter()
        .filter(|it| it.query.contains("active=true&lookup_keys"));
    assert!(looks.count() <= 15);
    assert!(
        project.server.writes().iter().all(|write| write.on_sale.as_ref().unwrap().len() == 30)
    );
}

#[test]
fn lock_timeouts_make_a_products_writes_go_one_at_a_time() {
    let project = Project::applied(&many(1, 0));
    project.server.config(json!({"latency_ms": 20, "writes_collide": true}));
    project.apply(&many(1, 60)).exits(0);
    let writes = project.server.writes();
    assert!(writes.iter().any(|write| write.fault.is_some()));
    assert!(writes[writes.len() - 15..].iter().all(|write| write.fault.is_none()));
    assert_eq!(project.server.objects("prices").len(), 60);
}

#[test]
fn pushback_slows_the_run_without_failing_it() {
    let project = Project::new();
    // Low enough that the run exceeds it even on a busy machine.
    project.server.config(json!({"rate_limit": 10}));
    project.catalog(&many(8, 8)).run("apply --yes --rate 200").exits(0);
    assert!(project.server.stats()["throttled"].as_u64() > Some(0));
    assert_eq!(project.server.objects("prices").len(), 64);
}

#[test]
fn refusals_of_the_key_name_the_variable_or_the_permission() {
    let mut project = Project::new();
    project.server.config(json!({"denied": ["plan_write"]}));
    project
        .apply(&pro(1000))
        .exits(1)
        .says("give the key in STRIPE_API_KEY the `plan_write` permission");
    project.server.config(json!({"denied": ["product_read"]}));
    project.run("plan").exits(1).says("`product_read`");

    project.env.remove("STRIPE_API_KEY");
    project.run("plan").exits(1).says("STRIPE_API_KEY is not set").says("--emulator");
    project
        .set("STRIPE_SECRET_KEY", "not_a_stripe_key_at_all")
        .run("plan -v")
        .exits(1)
        .says("check STRIPE_SECRET_KEY")
        .never_says("at_all");
}

#[test]
fn the_key_reaches_no_output_or_file() {
    let project = Project::new();
    project
        .server
        .fault(json!({"writes": true, "fault": "refuse", "message": format!("Bad key={KEY}")}));
    project
        .catalog(&pro(1000))
        .run("plan -v --out plan.json")
        .exits(0)
        .says("GET /v1/products")
        .never_says("VerySecret");
    project.run("apply --yes -v").exits(1).says("[redacted]").never_says("VerySecret");
    assert!(!project.read("plan.json").contains("VerySecret"));
}
