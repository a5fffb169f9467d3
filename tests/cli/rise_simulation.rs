//! Fourteen months of daily runs, judged by the bills that the emulator records.

use std::collections::HashMap;

use serde_json::{Value, json};

use crate::support::{Project, at};

const DAY: i64 = 24 * 60 * 60;
const SUBSCRIBERS: usize = 1000;
/// Each key with its fields, and its amount in cents before and after.
const PRICES: [(&str, &str, i64, i64); 5] = [
    ("monthly", "interval: month", 2900, 3500),
    ("quarterly", "interval: month, interval_count: 3", 8000, 9000),
    ("yearly", "interval: year", 29000, 35000),
    ("weekly", "interval: week", 700, 900),
    ("used", "interval: month, usage_type: metered, meter: calls", 2, 3),
];

fn catalog(has_risen: bool) -> String {
    let block = ", subscribers: {move_on: 2027-02-01, except: {metadata: {kept: yes}, \
        customers: [cus_friend], started_before: 2024-01-01}}";
    let price = |(key, recurring, old, new): (&str, &str, i64, i64)| {
        let (cents, block) = if has_risen { (new, block) } else { (old, "") };
        format!(
            "      {key}: {{currency: usd, unit_amount: {cents}, recurring: \
             {{{recurring}}}{block}}}\n"
        )
    };
    let meters = "meters: {calls: {display_name: Calls, default_aggregation: {formula: sum}}}\n";
    format!("{meters}products:\n  pro:\n    name: Pro\n    prices:\n{}", PRICES.map(price).concat())
}

struct Subscriber {
    amounts: (i64, i64),
    is_metered: bool,
    is_excepted: bool,
    /// It is cancelling, on a schedule, or metered in classic billing mode.
    is_stuck: bool,
}

fn subscribe(
    project: &Project,
    ids: &[String],
    random: &mut fastrand::Rng,
    now: i64,
) -> (String, Subscriber) {
    let which = [0, 0, 0, 0, 0, 1, 2, 2, 3, 4][random.usize(..10)];
    let awkward = [
        "2024-01-31",
        "2024-02-29",
        "2025-08-31",
        "2026-10-30",
        "2026-12-01",
        "2024-01-01",
        "2026-02-01T23:59:59",
    ];
    let mut started = if random.u8(..5) == 0 {
        at(awkward[random.usize(..awkward.len())])
    } else {
        now - random.i64(1..1200 * DAY)
    };
    let is_trial = random.u8(..12) == 0 && which != 4;
    if is_trial {
        started = now - random.i64(0..10 * DAY);
    }
    let (sort, is_flexible, is_metered) = (random.u8(..25), random.bool(), which == 4);
    let item = match is_metered {
        true => json!({"price": ids[which], "daily_usage": 10}),
        false => json!({"price": ids[which], "quantity": random.u64(1..20)}),
    };
    let seed = json!({
        "items": [item],
        "started_at": started,
        "trial_end": is_trial.then(|| now + random.i64(DAY..70 * DAY)),
        "billing_mode": if is_flexible { "flexible" } else { "classic" },
        "metadata": {"kept": if sort == 0 { "yes" } else { "no" }},
        "customer": (sort == 1).then_some("cus_friend"),
        "cancel_at_period_end": sort == 2,
        "schedule": sort == 3,
    });
    let subscriber = Subscriber {
        amounts: (PRICES[which].2, PRICES[which].3),
        is_metered,
        is_excepted: sort < 2 || started < at("2024-01-01"),
        is_stuck: sort == 2 || sort == 3 || (is_metered && !is_flexible),
    };
    (project.subscribe("", None, seed), subscriber)
}

fn day_of(second: i64) -> String {
    jiff::Timestamp::from_second(second).unwrap().to_string()[..10].to_owned()
}

#[track_caller]
fn check(subscription: &Value, subscriber: &Subscriber, notice: &Value, end: i64) {
    let (date, (old, new)) = (at("2027-02-01"), subscriber.amounts);
    let moves = !subscriber.is_excepted && !subscriber.is_stuck;
    let context = format!("{notice} {}", subscription["bills"]);
    let status = if subscriber.is_excepted {
        "excepted"
    } else if moves {
        "waiting"
    } else {
        "skipped"
    };
    assert_eq!(notice["status"], status, "{context}");
    assert_eq!(subscription["history"].as_array().unwrap().len(), usize::from(moves), "{context}");

    let bills = subscription["bills"].as_array().unwrap();
    let number = |bill: &Value, name: &str| {
        bill[name].as_i64().or_else(|| bill[name].as_str()?.parse().ok()).unwrap()
    };
    assert!(
        bills.iter().all(|bill| bill["reason"] == "period" || bill["reason"] == "usage"),
        "{context}"
    );
    let mut from_the_date = bills.iter().filter(|bill| moves && number(bill, "at") >= date);
    // Usage up to the first run from the date on is billed at the old price, and none is lost.
    let first_new = if subscriber.is_metered {
        let used: i64 = bills.iter().map(|bill| number(bill, "quantity")).sum();
        let last = bills.last().map_or(0, |bill| number(bill, "at") / DAY - at("2026-12-19") / DAY);
        assert_eq!(used, 10 * last, "{context}");
        from_the_date.find(|bill| number(bill, "at") > date + 5 * 60 * 60)
    } else {
        from_the_date.next()
    };
    let switch = first_new.map_or(end, |bill| number(bill, "at"));
    for bill in bills {
        let rate = if number(bill, "at") >= switch { new } else { old };
        assert_eq!(number(bill, "amount"), rate * number(bill, "quantity"), "{context}");
    }
    assert_eq!(first_new.is_some(), moves, "{context}");
    if let Some(bill) = first_new.filter(|_| !subscriber.is_metered) {
        let dollars = |cents: i64| format!("{}.{:02}", cents / 100, cents % 100);
        let foretold = ["effective", "amount_before", "amount_after"]
            .map(|name| notice[name].as_str().unwrap().to_owned());
        assert_eq!(
            foretold,
            [
                day_of(switch),
                dollars(old * number(bill, "quantity")),
                dollars(number(bill, "amount"))
            ],
            "{context}"
        );
    }
}

#[test]
fn every_bill_is_the_one_that_the_notice_foretold() {
    let (project, start) = (Project::new(), at("2026-12-19T05:00"));
    project.server.config(json!({"now": start, "record": false}));
    project.apply(&catalog(false)).exits(0);
    let ids = PRICES.map(|(key, ..)| project.price_id(key));
    let mut random = fastrand::Rng::with_seed(1);
    let subscribers: HashMap<_, _> =
        (0..SUBSCRIBERS).map(|_| subscribe(&project, &ids, &mut random, start)).collect();
    project.apply(&catalog(true)).exits(0);
    let notice = project.run("migrate --format json").exits(0).json();
    let notices: HashMap<_, _> = notice["subscriptions"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| (row["subscription"].as_str().unwrap(), row))
        .collect();
    assert_eq!(notices.len(), SUBSCRIBERS);

    // Day 44 is the date. Days 50 and 51 are missed, and on some days a run is killed part way.
    let days = 14 * 31;
    for day in (1..days).filter(|day| ![50, 51].contains(day)) {
        project.server.config(json!({"now": start + day * DAY}));
        if [42, 47, 55, 62].contains(&day) {
            project.server.config(json!({"record": true}));
            project.server.fault(json!({"writes": true, "skip": 2, "fault": "hang_after"}));
            project.kill_at_the_fault("migrate --yes");
            project.server.clear_requests();
            project.server.config(json!({"record": false}));
            continue;
        }
        project.run("migrate --yes").exits(0).never_says("Renewed at the old price");
    }
    for subscription in project.server.objects("subscriptions") {
        let id = subscription["id"].as_str().unwrap();
        check(&subscription, &subscribers[id], notices[id], start + days * DAY);
    }
}
