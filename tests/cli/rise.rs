//! `subscribers:` blocks: their review, the daily run and the notice list.

use insta::assert_snapshot;
use serde_json::{Value, json};

use crate::support::{Project, at, monthly, one_price, pro, rise};

const BLOCK: &str = "move_on: 2027-02-01";

fn travel(project: &Project, to: &str) {
    project.server.config(json!({"now": at(to)}));
}

/// On 19 December 2026, with `pro_monthly` at 29.00 USD. Also returns that price's id.
fn before_the_rise() -> (Project, String) {
    let project = Project::new();
    travel(&project, "2026-12-19");
    project.apply(&pro(2900)).exits(0);
    let old = project.price_id("pro_monthly");
    (project, old)
}

fn since(project: &Project, price: &str, day: &str, mut more: Value) -> String {
    more["started_at"] = at(day).into();
    project.subscribe(price, Some(2), more)
}

fn amount_of(project: &Project, subscription: &str) -> Value {
    project.find("subscriptions", "id", subscription)["items"]["data"][0]["price"]["unit_amount"]
        .clone()
}

#[test]
fn the_block_is_reviewed_and_applied_before_anyone_moves() {
    let (project, old) = before_the_rise();
    let subscription = since(&project, &old, "2026-03-02", json!({}));
    let digest =
        |catalog: &str| project.catalog(catalog).run("plan --format json").json()["digest"].clone();
    assert_ne!(digest(&rise(3500, BLOCK)), digest(&rise(3500, "move_on: 2027-03-01")));
    project.apply(&rise(3500, BLOCK)).exits(0);
    project.assert_in_sync();
    assert_eq!(
        project.price("pro_monthly")["metadata"]["pricebook_subscribers"],
        r#"{"move_on":"2027-02-01"}"#
    );
    assert!(project.server.requests().iter().all(|request| !request.path.contains("subscription")));
    project
        .run("import --name acme")
        .says("subscribers: {move_on: 2027-02-01}")
        .says("already matches");

    travel(&project, "2027-01-31");
    for unapplied in [rise(3500, "move_on: 2027-01-01"), rise(3500, &format!("{BLOCK}, from: [x]"))]
    {
        project.catalog(&unapplied).run("migrate --yes").exits(1).says("not applied");
    }
    project
        .catalog(&pro(3500))
        .run("migrate --price pro_monthly --yes")
        .exits(1)
        .says("not applied");
    project
        .catalog(&rise(3500, BLOCK))
        .run("migrate --yes --proration always_invoice")
        .exits(1)
        .says("nobody is prorated");
    assert_eq!(amount_of(&project, &subscription), 2900);
    project.run("migrate --yes").exits(0).says("Moved 1");

    project.edit(
        "prices",
        &project.price_id("pro_monthly"),
        &[("metadata[pricebook_subscribers]", "{oops")],
    );
    project.run("drift").exits(2).says("subscribers.move_on");
    project.apply(&pro(3500)).exits(0);
    assert_eq!(project.price("pro_monthly")["metadata"].get("pricebook_subscribers"), None);
}

#[test]
fn short_notice_is_raised_exactly_when_someone_becomes_liable_to_pay_more() {
    let (project, _) = before_the_rise();
    let is_short = |catalog: &str| project.hazards(catalog).contains(&"short-notice".to_owned());
    assert!(
        !is_short(&rise(3500, "move_on: 2027-01-18"))
            && is_short(&rise(3500, "move_on: 2027-01-17"))
    );
    assert!(!is_short(&(rise(3500, "move_on: 2026-12-26") + "policy: {notice_days: 7}\n")));
    assert!(!is_short(&rise(2500, "move_on: 2026-12-20")));

    let block = |day: &str, except: &str| format!("move_on: {day}, except: {{{except}}}");
    let except = "customers: [cus_a], metadata: {old: y}, started_before: 2024-01-01";
    let hand_made = project.hand_made_price("pro", "1000", &[("active", "false")]);
    project.apply(&rise(3500, &block("2027-02-01", except))).exits(0);
    travel(&project, "2027-01-20");
    for (cents, edited, expected) in [
        (3500, block("2027-01-25", except), true),
        (3500, block("2027-02-05", except), false),
        (3900, block("2027-02-01", except), true),
        (3900, block("2027-03-01", except), false),
        (3200, block("2027-02-01", except), false),
        (3500, block("2027-02-01", &except.replace("cus_a", "cus_a, cus_b")), false),
        (3500, block("2027-02-01", &except.replace("cus_a", "cus_b")), true),
        (3500, block("2027-02-01", &except.replace("old: y", "old: n")), true),
        (3500, block("2027-02-01", &except.replace("2024", "2023")), true),
        (3500, block("2027-02-01", &except.replace("2024", "2025")), false),
        (3500, block("2027-02-01", except) + &format!(", from: [{hand_made}]"), true),
    ] {
        assert_eq!(is_short(&rise(cents, &edited)), expected, "{cents} {edited}");
    }
    project.catalog(&pro(3500)).run("plan").says("the exceptions go with the block");
    travel(&project, "2027-01-31");
    project.catalog(&rise(3500, &block("2027-04-01", except))).run("plan").says("stay moved");
    travel(&project, "2027-01-20");
    project
        .apply(&rise(3900, &block("2027-02-01", except)))
        .exits(1)
        .says("--allow short-notice")
        .says("2027-02-19 or later");
}

#[test]
fn a_block_that_comes_later_is_judged_against_the_archived_prices() {
    for (cents, expected) in [(3500, vec!["short-notice"]), (2500, vec![])] {
        let (project, _) = before_the_rise();
        project.apply(&pro(cents)).exits(0);
        assert_eq!(project.hazards(&rise(cents, "move_on: 2026-12-20")), expected);
    }
    let project = Project::applied(&monthly(&["m: 10 USD, tax_behavior: inclusive"]));
    let on_top =
        monthly(&["m: 10 USD, tax_behavior: exclusive, subscribers: {move_on: 2020-01-01}"]);
    assert_eq!(project.hazards(&on_top), ["short-notice"]);
}

#[test]
fn a_list_too_long_for_metadata_is_still_told_from_any_other() {
    let (project, _) = before_the_rise();
    let listing = |numbers: std::ops::Range<u32>| {
        let customers: Vec<_> = numbers.map(|number| format!("cus_{number:014}")).collect();
        rise(3500, &format!("{BLOCK}, except: {{customers: {}}}", json!(customers)))
    };
    project.apply(&listing(0..500)).exits(0);
    project.assert_in_sync();
    travel(&project, "2027-01-20");
    assert!(project.hazards(&listing(0..510)).is_empty());
    project.run("migrate").exits(1).says("not applied");
    assert_eq!(project.hazards(&listing(1..510)), ["short-notice"]);
    assert_eq!(project.hazards(&listing(0..3)), ["short-notice"]);
}

#[test]
fn from_takes_retired_keys_and_ids_and_nothing_that_is_on_sale() {
    let project = Project::new();
    travel(&project, "2026-12-19");
    project.apply(&monthly(&["now: 30 USD", "then: 20 USD"])).exits(0);
    let (retired, hand_made) =
        (project.price_id("then"), project.hand_made_price("pro", "1000", &[]));
    let subscriptions =
        [&retired, &hand_made].map(|price| since(&project, price, "2026-01-02", json!({})));
    let now = |from: &str| format!("now: 30 USD, subscribers: {{{BLOCK}, from: [{from}]}}");
    project
        .catalog(&monthly(&[&now("then"), "then: 20 USD"]))
        .run("validate")
        .exits(1)
        .says("`then` is still on sale");
    let both = monthly(&[&now(&format!("then, {hand_made}"))]);
    project.apply(&both).exits(1).says(&format!("{hand_made} is still on sale"));
    project
        .catalog(&monthly(&[&now("typo")]))
        .run("plan")
        .exits(0)
        .says("`typo`, which is no price");

    project.edit("prices", &hand_made, &[("active", "false")]);
    project.apply(&both).exits(0);
    travel(&project, "2027-01-31");
    project.run("migrate --yes").exits(0);
    assert_eq!(subscriptions.map(|id| amount_of(&project, &id)), [3000, 3000]);
}

/// One subscription of each sort, after the rise has been written but not applied.
fn assorted() -> (Project, String) {
    let (project, old) = before_the_rise();
    since(&project, &old, "2026-01-31T22:00", json!({"email": "=cmd|' /C calc'!A0@example.com"}));
    since(&project, &old, "2026-06-02", json!({"email": "zoë@example.com"}));
    since(&project, &old, "2026-12-10", json!({"trial_end": at("2027-01-09")}));
    since(&project, &old, "2023-05-05", json!({}));
    since(&project, &old, "2026-06-02", json!({"metadata": {"grandfathered": "yes"}}));
    since(&project, &old, "2026-06-02", json!({"schedule": true}));
    let except = "except: {metadata: {grandfathered: \"yes\"}, started_before: 2024-01-01}";
    project.catalog(&rise(3500, &format!("{BLOCK}, {except}")));
    (project, old)
}

#[test]
fn impact_says_who_moves_and_names_no_customer() {
    let (project, _) = assorted();
    assert_snapshot!(project.run("plan --impact").exits(0).stdout);
    project
        .run("plan --impact --format markdown")
        .says(
            "**3 subscribers will pay more from 2027-02-01, which changes monthly revenue \
            by +36.00 USD.**",
        )
        .says("2 excepted; 1 cannot move")
        .never_says("cus_");
    // Those on the first price are still counted when the second is replaced.
    project.run("apply --yes").exits(0);
    project
        .catalog(&pro(3900))
        .run("plan --impact")
        .says("no subscription is on")
        .says("6 subscriptions (12 units)");
}

#[test]
fn the_notice_list_has_every_subscription_and_no_formula() {
    let (project, old) = assorted();
    project.run("apply --yes").exits(0);
    travel(&project, "2027-01-30");
    since(&project, &old, "2026-06-01", json!({"cancel_at_period_end": true}));
    let csv = project.run("migrate --format csv --with-emails").exits(0).says("test clock").stdout;
    assert!(csv.starts_with('\u{feff}') && csv.ends_with("\r\n"));
    let mut lines: Vec<_> = csv.lines().collect();
    lines[1..].sort_unstable();
    assert_snapshot!(lines.join("\n"));
    let listed = project.run("migrate --format json").exits(0).never_says("example.com").json();
    assert_eq!(listed["subscriptions"].as_array().unwrap().len(), 7);
    assert_snapshot!("preview", project.run("migrate").exits(0).both());

    project.run("migrate --with-emails").exits(1).says("--format csv");
    project.server.config(json!({"denied": ["customer_read"]}));
    project.run("migrate --format csv --with-emails").exits(1).says("`customer_read`");
}

#[test]
fn a_daily_run_reads_only_near_renewals_and_reports_those_it_missed() {
    let (project, old) = before_the_rise();
    let [missed, near, far] =
        ["2026-06-02", "2026-06-12", "2026-06-25"].map(|day| since(&project, &old, day, json!({})));
    project.apply(&rise(3500, BLOCK)).exits(0);
    travel(&project, "2027-02-10");
    project.server.clear_requests();
    let ran = project.run("migrate --price pro_monthly --yes").exits(0);
    ran.says("Renewed at the old price since the date (1)")
        .says(&format!("{missed}  on 2027-02-02; first bill at the new price on 2027-03-02"));
    assert!(
        project.server.requests().iter().all(|request| !request.reply.to_string().contains(&far))
    );
    assert_eq!([&missed, &near, &far].map(|id| amount_of(&project, id)), [2900, 3500, 2900]);
    project.run("migrate --yes --ahead 15").exits(0);
    assert_eq!([&missed, &far].map(|id| amount_of(&project, id)), [2900, 3500]);
}

#[test]
fn what_a_customer_changes_during_the_run_is_not_set_back() {
    let (project, old) = before_the_rise();
    let subscription = since(&project, &old, "2026-06-02", json!({}));
    project.apply(&rise(3500, BLOCK)).exits(0);
    travel(&project, "2027-01-31");
    // The list is answered as it stood, and arrives a second later.
    project.server.fault(json!({"path": "/v1/subscriptions", "fault": "hold"}));
    let child = project.spawn("migrate --yes");
    project.await_fault();
    let item = |project: &Project| {
        project.find("subscriptions", "id", &subscription)["items"]["data"][0].clone()
    };
    project.edit(
        "subscription_items",
        item(&project)["id"].as_str().unwrap(),
        &[("quantity", "9")],
    );
    project.released(child).exits(0);
    assert_eq!(
        (&item(&project)["quantity"], amount_of(&project, &subscription)),
        (&json!(9), json!(3500))
    );
}

#[test]
fn a_revert_says_how_many_are_left_on_the_dearer_price_and_export_lists_earlier_ids() {
    let (project, old) = before_the_rise();
    assert_eq!(project.run("export").json()["prices"]["pro_monthly"]["earlier_ids"], json!([]));
    project.apply(&rise(3500, BLOCK)).exits(0);
    assert_eq!(project.run("export").json()["prices"]["pro_monthly"]["earlier_ids"], json!([old]));
    let dearer = project.price_id("pro_monthly");
    project.subscribe(&dearer, Some(1), json!({"count": 4}));
    project
        .apply(&pro(2900))
        .exits(0)
        .says(&format!("leaves 4 subscriptions on the dearer price {dearer}"));
    project.apply(&rise(2900, "move_on: 2026-12-19")).exits(0);
    project.run("migrate --yes --ahead 31").exits(0).says("Moved 4");
}

#[test]
fn a_block_is_refused_where_it_cannot_work() {
    let project = Project::new();
    let zuora = crate::support::example("zuora.yaml");
    let (before, after) = zuora
        .split_once("            recurring:")
        .or(zuora.split_once("            amounts:"))
        .unwrap();
    for (catalog, expected) in [
        (
            crate::support::one_price("unit_amount: 1 USD, subscribers: {move_on: 2027-01-01}"),
            "one-time price has no subscribers",
        ),
        (rise(1, "from: [a]"), "`move_on` is missing"),
        (rise(1, BLOCK) + "ignore: [subscribers]\n", "cannot be ignored"),
        (
            rise(1, &format!("{BLOCK}, except: {{subscriptions: [cus_1]}}")),
            "not a subscription's id",
        ),
        (
            format!("{before}            subscribers: {{{BLOCK}}}\n            recurring:{after}"),
            "price_change_option",
        ),
    ] {
        project.catalog(&catalog).run("validate").exits(1).says(expected);
    }
}

#[test]
fn an_exception_that_matches_nobody_is_reported() {
    let (project, old) = before_the_rise();
    let friend = json!({"customer": "cus_friend", "metadata": {"kept": "yes"}});
    let listed = since(&project, &old, "2026-03-02", friend);
    let block = |more_customers: &str, more_subscriptions: &str, more_metadata: &str| {
        let except = format!(
            "customers: [cus_friend{more_customers}], subscriptions: \
             [{listed}{more_subscriptions}], metadata: {{kept: 'yes'{more_metadata}}}"
        );
        rise(3500, &format!("{BLOCK}, except: {{{except}}}"))
    };
    project.apply(&block("", "", "")).exits(0);
    project.run("migrate").exits(0).never_says("match nobody");

    project.apply(&block(", cus_fiend", ", sub_typo", ", kpet: 'yes'")).exits(0);
    for command in ["migrate", "migrate --format csv"] {
        project.run(command).exits(0).says("earlier price: cus_fiend, kpet: yes, sub_typo. Check");
    }
    // The daily run reads only those near renewal, so it cannot tell.
    project.run("migrate --yes").exits(0).never_says("match nobody");
}

#[test]
fn a_block_does_not_split_a_period_of_tiers_or_packages() {
    let packages = "unit_amount: AMOUNT USD, transform_quantity: {divide_by: 1000, round: up}";
    let tiers = "tiers_mode: graduated, tiers: [{up_to: 200, unit_amount: 0 USD}, \
        {unit_amount: AMOUNT USD}]";
    for terms in [packages, tiers] {
        let catalog = |amount: &str, block: &str| {
            let recurring = "recurring: {interval: month, usage_type: metered, meter: calls}";
            let meters = "meters: {calls: {display_name: C, default_aggregation: {formula: sum}}}";
            let terms = terms.replace("AMOUNT", amount);
            format!("{meters}\n{}", one_price(&format!("{terms}, {recurring}{block}")))
        };
        let project = Project::new();
        travel(&project, "2026-12-19");
        project.apply(&catalog("100", "")).exits(0);
        project.subscribe(&project.price_id("p"), None, json!({"billing_mode": "flexible"}));
        let with_block = catalog("90", &format!(", subscribers: {{{BLOCK}}}"));
        project.apply(&with_block).exits(0).says("neither will `migrate`");
        travel(&project, "2027-02-02");
        project.server.clear_requests();
        project.run("migrate --yes").exits(0).says("could start again at the move");
        project.assert_no_writes();

        project.apply(&catalog("90", "")).exits(0);
        let preview = project.run("migrate --price p --proration create_prorations").exits(0);
        preview.says("1 to move").says("could cost more or less");
    }
}

#[test]
fn the_plan_warns_when_exceptions_stop_counting() {
    let except = format!("subscribers: {{{BLOCK}, except: {{customers: [cus_a]}}}}");
    let (project, old) = before_the_rise();
    project.apply(&monthly(&[&format!("pro_monthly: 35 USD, {except}")])).exits(0);
    project.catalog(&pro(2900)).run("plan").says("the exceptions go with the block");

    let taker = format!("max: 40 USD, subscribers: {{{BLOCK}, from: [{old}]}}");
    project.catalog(&monthly(&[&format!("pro_monthly: 35 USD, {except}"), &taker]));
    project.run("plan").exits(0).says("the exceptions of `pro_monthly` do not apply");
}

#[test]
fn a_key_that_is_renamed_during_a_rise_takes_its_subscribers_along() {
    let (project, old) = before_the_rise();
    let subscription = since(&project, &old, "2026-03-02", json!({}));
    project.apply(&rise(3500, BLOCK)).exits(0);
    let adopt = format!("adopt: {}", project.price_id("pro_monthly"));
    let renamed =
        |from: &str| monthly(&[&format!("n: 35 USD, {adopt}, subscribers: {{{BLOCK}{from}}}")]);
    project.catalog(&renamed("")).run("plan").exits(0).says("unless you add that key to `from`");

    project.apply(&renamed(", from: [pro_monthly]")).exits(0).never_says("unless you add");
    travel(&project, "2027-01-31");
    project.run("migrate --yes").exits(0);
    assert_eq!(amount_of(&project, &subscription), 3500);
}

#[test]
fn the_notice_list_says_when_tax_comes_on_top() {
    let project = Project::new();
    travel(&project, "2026-12-19");
    project.apply(&monthly(&["m: 29 USD, tax_behavior: inclusive"])).exits(0);
    project.subscribe(&project.price_id("m"), Some(1), json!({}));
    let exclusive = format!("m: 29 USD, tax_behavior: exclusive, subscribers: {{{BLOCK}}}");
    project.apply(&monthly(&[&exclusive])).exits(0);
    let row = &project.run("migrate --format json").json()["subscriptions"][0];
    assert!(row["reason"].as_str().unwrap().contains("from inclusive to exclusive"), "{row}");
}
