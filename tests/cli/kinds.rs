//! Plans, meters, features, coupons and promotion codes.

use serde_json::{Value, json};

use crate::hazards::with_offered_waiver;
use crate::support::project::id;
use crate::support::{Project, example};
use crate::validation::assert_refused;

const GOLD: &str = "      gold-2019: {amount: 12.00 USD, interval: month, trial_period_days: 14}\n";

fn usage(edits: &[(&str, &str)]) -> String {
    edits.iter().fold(example("usage.yaml"), |text, (from, to)| {
        assert!(text.contains(from), "{from}");
        text.replace(from, to)
    })
}

fn attached(project: &Project) -> Vec<Value> {
    let attachments = project.server.objects("product_features");
    attachments.iter().map(|it| it["entitlement_feature"]["lookup_key"].clone()).collect()
}

fn active_codes(project: &Project) -> Vec<String> {
    let mut codes: Vec<_> = project
        .active("promotion_codes")
        .iter()
        .map(|it| it["code"].as_str().unwrap().to_owned())
        .collect();
    codes.sort();
    codes
}

#[test]
fn one_apply_creates_everything_in_order() {
    let project = Project::applied(&usage(&[]));
    assert_eq!(
        project.price("api_calls")["recurring"]["meter"],
        project.find("meters", "event_name", "api_calls")["id"]
    );
    assert_eq!(project.find("prices", "id", "gold-2019")["recurring"]["trial_period_days"], 14);
    assert_eq!(project.find("coupons", "id", "launch")["applies_to"]["products"], json!(["api"]));
    assert_eq!(
        (attached(&project), active_codes(&project)),
        (vec![json!("audit_log"), json!("sso")], vec!["FRIENDS".into(), "LAUNCH".into()])
    );
    assert_eq!(project.server.objects("prices").len(), 3);
    project.run("drift").exits(0).never_says("not managed");
}

#[test]
fn a_plan_is_edited_deactivated_and_restored_but_never_repriced_or_deleted() {
    let project = Project::applied(&usage(&[]));
    project
        .apply(&usage(&[("12.00", "13.00")]))
        .exits(1)
        .says("amount cannot be changed")
        .says("a new id")
        .says("`prices`");
    project.assert_no_writes();
    project.apply(&usage(&[(", trial_period_days: 14", ", nickname: Gold")])).exits(0);
    let plan = || project.find("prices", "id", "gold-2019");
    assert_eq!(
        (&plan()["nickname"], plan()["recurring"]["trial_period_days"].as_u64().unwrap_or(0)),
        (&json!("Gold"), 0)
    );

    assert_eq!(project.catalog(&usage(&[(GOLD, "")])).changes(), ["plan gold-2019 archive"]);
    project.run("apply --yes").exits(0);
    assert_eq!(plan()["active"], false);
    project.apply(&usage(&[])).exits(0);
    assert_eq!(plan()["active"], true);
}

#[test]
fn a_plan_can_become_a_price_with_its_subscribers() {
    let project = Project::applied(&usage(&[]));
    let price =
        "      gold: {unit_amount: 12.00 USD, recurring: {interval: month}, adopt: gold-2019}\n";
    project
        .apply(&usage(&[(GOLD, ""), ("    prices:\n", &format!("    prices:\n{price}"))]))
        .exits(0);
    assert_eq!((project.price_id("gold"), project.active("prices").len()), ("gold-2019".into(), 3));
}

#[test]
fn only_active_false_deactivates_a_meter() {
    let meter = |fields: &str| {
        format!(
            "meters:\n  calls: {{display_name: Calls, default_aggregation: {{formula: sum}}, \
             {fields}}}"
        )
    };
    let project = Project::applied(&meter(""));
    let status = || {
        project.server.objects("meters").iter().map(|it| it["status"].clone()).collect::<Value>()
    };
    project
        .apply(&meter("event_time_window: day"))
        .exits(1)
        .says("event_time_window cannot be changed")
        .says("a new event name");
    project.apply("meters: {}").exits(0).says("No changes");
    project.force(&meter("active: false")).exits(0);
    assert_eq!(status(), json!(["inactive"]));

    let price =
        "{unit_amount: 1 USD, recurring: {interval: month, usage_type: metered, meter: calls}}";
    let with_price =
        |fields| format!("{}\nproducts: {{a: {{name: A, prices: {{p: {price}}}}}}}", meter(fields));
    project.apply(&with_price("active: false")).exits(1).says("meter calls, which is not active");
    project.apply(&with_price("")).exits(0);
    assert_eq!(status(), json!(["active"]));
}

#[test]
fn attachments_are_read_only_where_declared_and_deactivation_is_irreversible() {
    let project = Project::applied(&usage(&[]));
    project.catalog(&usage(&[("    features: [sso, audit_log]\n", "")])).assert_in_sync();
    assert!(
        project.server.requests().iter().all(|request| request.path != "/v1/products/api/features")
    );

    let without = usage(&[("[sso, audit_log]", "[sso]"), ("  audit_log: {name: Audit log}\n", "")]);
    project.apply(&without).exits(1).says("irreversible: feature audit_log");
    project.run("apply --yes --allow irreversible").exits(0);
    assert_eq!((attached(&project), project.active("features").len()), (vec![json!("sso")], 1));
    project.apply(&usage(&[])).exits(0);
    assert_eq!((attached(&project).len(), project.server.objects("features").len()), (2, 3));
}

#[test]
fn replacing_a_coupon_says_what_is_lost_and_remakes_its_codes() {
    let project = Project::applied(&usage(&[]));
    project.server.post(
        "/v1/promotion_codes",
        &[("promotion[type]", "coupon"), ("promotion[coupon]", "launch"), ("code", "BYHAND")],
    );
    project
        .server
        .request(reqwest::Method::POST, "/_emulator/redeem")
        .json(&json!({"coupon": "launch", "times": 7}))
        .send()
        .unwrap();
    let richer = |percent| usage(&[("percent_off: 20", percent)]);
    project
        .apply(&richer("percent_off: 25"))
        .exits(1)
        .says("3 active promotion codes")
        .says("redemption count (7 so far)");

    let allow = with_offered_waiver(&project, &richer("percent_off: 25"));
    project.apply(&(richer("percent_off: 25") + &allow)).exits(0);
    assert_eq!(
        project.find("coupons", "id", "launch")["percent_off"].to_string().trim_end_matches(".0"),
        "25"
    );
    assert_eq!(active_codes(&project), ["FRIENDS", "LAUNCH"]);
    project.apply(&(richer("percent_off: 30") + &allow)).exits(1).says("--allow irreversible");
}

#[test]
fn a_code_is_replaced_deactivated_and_restored() {
    let project = Project::applied(&usage(&[]));
    let original = id(&project.find("promotion_codes", "code", "FRIENDS"));
    project
        .apply(&usage(&[
            ("max_redemptions: 50", "max_redemptions: 60"),
            ("      LAUNCH: {}\n", ""),
        ]))
        .exits(0);
    assert_eq!(
        project
            .active("promotion_codes")
            .iter()
            .map(|it| &it["max_redemptions"])
            .collect::<Vec<_>>(),
        [&json!(60)]
    );
    project
        .apply(&usage(&[(
            "20.00 USD",
            "20.00 USD, currency_options: {eur: {minimum_amount: 1800}}",
        )]))
        .exits(0);
    let restored = project.find("promotion_codes", "id", &original);
    assert_eq!(
        (
            &restored["active"],
            &restored["restrictions"]["currency_options"]["eur"]["minimum_amount"]
        ),
        (&json!(true), &json!(1800))
    );
    assert_eq!(active_codes(&project), ["FRIENDS", "LAUNCH"]);
}

#[test]
fn expired_and_used_up_discounts_are_neither_drift_nor_errors() {
    let catalog = "coupons:
  expired: {percent_off: 5, redeem_by: 2021-01-01, promotion_codes: {A: {}}}
  used: {percent_off: 5, max_redemptions: 1, promotion_codes: {B: {}}}
  open: {percent_off: 5, promotion_codes: {C: {expires_at: 2021-01-01}, D: {max_redemptions: 1}}}
";
    let project = Project::new();
    project.apply(catalog).exits(0).says("coupon expired has expired, so it is not created");
    assert_eq!(active_codes(&project), ["B", "D"]);

    // The same catalog, as if it had been applied while those dates lay ahead.
    project.server.config(json!({"now": 1_600_000_000}));
    let stamp = |key| [("metadata[pricebook]", "acme"), ("metadata[pricebook_key]", key)];
    project.server.post(
        "/v1/coupons",
        &[
            &[("id", "expired"), ("percent_off", "5"), ("redeem_by", "1609459200")],
            &stamp("expired")[..],
        ]
        .concat(),
    );
    project.server.post(
        "/v1/promotion_codes",
        &[
            &[("promotion[type]", "coupon"), ("promotion[coupon]", "expired"), ("code", "A")],
            &stamp("A")[..],
        ]
        .concat(),
    );
    project.server.config(json!({"now": null}));
    for redeemed in [
        json!({"coupon": "used", "times": 1}),
        json!({"promotion_code": project.find("promotion_codes", "code", "D")["id"], "times": 1}),
    ] {
        project
            .server
            .request(reqwest::Method::POST, "/_emulator/redeem")
            .json(&redeemed)
            .send()
            .unwrap();
    }
    assert!(active_codes(&project).is_empty());
    project.run("drift").exits(0);
}

#[test]
fn a_code_inherits_its_coupons_deadline_without_drift() {
    let next_year = jiff::Timestamp::now().as_second() + 365 * 86_400;
    let coupon = |deadline| {
        format!(
            "coupons: {{c: {{percent_off: 5, redeem_by: {deadline}, promotion_codes: {{A: \
             {{}}}}}}}}"
        )
    };
    let project = Project::applied(&coupon(next_year));
    project.force(&coupon(next_year + 5 * 365 * 86_400)).exits(1).says("more than five years away");
    project.force(&coupon(1_600_000_000)).exits(1).says("its `redeem_by` has passed");
    project.assert_no_writes();
}

#[test]
fn an_empty_section_wants_none_and_an_absent_one_is_left_alone() {
    let project = Project::applied("coupons: {c: {amount_off: 5 USD, promotion_codes: {A: {}}}}");
    project.apply("products: {}").exits(0).says("No changes");
    assert_eq!(
        project.catalog("coupons: {}").changes(),
        ["coupon c delete", "promotion_code A archive"]
    );
    project.force("coupons: {}").exits(0);
    assert!(project.server.objects("coupons").is_empty() && active_codes(&project).is_empty());
}

#[test]
fn every_write_of_every_kind_survives_a_fault() {
    let before = usage(&[]);
    let after = usage(&[
        ("[sso, audit_log]", "[sso, export]"),
        ("audit_log: {name: Audit log}", "export: {name: Export}"),
        ("percent_off: 20", "percent_off: 25"),
        ("gold-2019", "gold-2020"),
        ("meter: api_calls", "meter: calls"),
        (
            "  api_calls:\n    display",
            "  idle: {display_name: I, default_aggregation: {formula: last}, active: \
             false}\n  calls: {display_name: C, default_aggregation: {formula: count}}\n  \
             api_calls:\n    active: false\n    display",
        ),
    ]);
    let project = Project::applied(&before);
    project.force(&after).exits(0);
    let census = || {
        ["prices", "meters", "features", "product_features", "coupons", "promotion_codes"]
            .map(|kind| (project.server.objects(kind).len(), project.active(kind).len()))
    };
    let (writes, expected) = (project.server.writes().len(), census());
    assert_eq!(writes, 18);
    for (skip, fault) in (0..writes).flat_map(|skip| {
        ["stored_500_after", "stored_500_before", "hang_after"].map(|fault| (skip, fault))
    }) {
        project.server.reset();
        project.apply(&before).exits(0);
        project.server.clear_requests();
        project.server.fault(json!({"writes": true, "skip": skip, "fault": fault}));
        if fault == "hang_after" {
            project
                .catalog(&after)
                .kill_at_the_fault("apply --yes --allow irreversible,mass-archive");
        }
        project.force(&after).exits(0);
        assert_eq!(
            (census(), active_codes(&project).len()),
            (expected, 2),
            "{fault} at write {skip}"
        );
        assert_eq!(
            project.price("api_calls")["recurring"]["meter"],
            project.find("meters", "event_name", "calls")["id"]
        );
    }
}

#[test]
fn rules_of_the_other_kinds() {
    assert_refused(
        str::to_owned,
        "coupons: {c: {}} => takes nothing off
        coupons: {c: {percent_off: 5, amount_off: 5 USD}} => cannot be used with `percent_off`
        coupons: {c: {percent_off: 101}} => out of range
        coupons: {c: {amount_off: 0 USD}} => more than zero
        coupons: {c: {percent_off: 5, duration: repeating}} => needs `duration_in_months`
        coupons: {c: {percent_off: 5, duration_in_months: 2}} => only a repeating coupon
        coupons: {c: {percent_off: 5, applies_to: {products: [pro]}}} => has no product `pro`
        coupons: {c: {percent_off: 5, applies_to: {products: []}}} => would discount every product
        coupons: {c: {percent_off: 5, redeem_by: 01/02/2027}} => the day or the month first
        coupons: {c: {percent_off: 5, promotion_codes: {a: {}, A: {}}}} => defined twice
        coupons: {c: {percent_off: 5, promotion_codes: {'a b': {}}}} => does not allow ' '
        coupons: {c: {percent_off: 5, max_redemptions: 1, promotion_codes: {A: \
        {max_redemptions: 2}}}} => more redemptions than its coupon
        coupons: {c: {percent_off: 5, redeem_by: 2030-01-01, promotion_codes: {A: \
        {expires_at: 2030-01-02}}}} => outlive its coupon
        meters: {m: {display_name: M}} => `default_aggregation` is missing
        features: {f: {name: LONG}} => the limit is 80
        products: {a: {name: A, features: [f]}} => has no feature `f`
        products: {a: {name: A, plans: {p: {interval: month}}}} => this plan has no amount
        products: {a: {name: A, plans: {p: {amount: 1 USD}}}} => `interval` is missing
        products: {a: {name: A, plans: {p: {amount: 1 USD, interval: day}}, prices: {p: \
        {unit_amount: 1 USD}}}} => share the price or plan key",
    );
}
