//! A plan keeps its word: over random catalogs and edits by hand, either `apply` stops before its
//! first write or the provider refuses nothing. The emulator's log is the only oracle.

use fastrand::Rng;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::Project;
use crate::support::project::id;

fn one<T: Clone>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())].clone()
}

/// Each of the keys is there two times in three.
fn some(random: &mut Rng, keys: &[&str], mut entry: impl FnMut(&mut Rng, &str) -> Value) -> Value {
    let mut all = json!({});
    for key in keys {
        if random.u8(..3) > 0 {
            all[key] = entry(random, key);
        }
    }
    all
}

/// An id of the account's in any state, one that it lacks, or one of these keys.
fn reference(
    random: &mut Rng,
    project: &Project,
    kind: &str,
    missing: &str,
    declared: &Value,
) -> Value {
    let keys: Vec<_> = declared.as_object().unwrap().keys().cloned().collect();
    let ids: Vec<_> =
        project.server.objects(kind).iter().map(id).chain([missing.to_owned()]).collect();
    json!(if keys.is_empty() || random.u8(..5) == 0 {
        one(random, &ids)
    } else {
        one(random, &keys)
    })
}

fn stripe(random: &mut Rng, project: &Project) -> Value {
    let meter = |random: &mut Rng, _: &str| {
        json!({"display_name": "M",
        "default_aggregation": {"formula": "sum"}, "active": random.u8(..5) > 0})
    };
    let meters = some(random, &["calls", "rows"], meter);
    let features = some(random, &["sso", "audit"], |_, _| json!({"name": "F"}));
    let price = |random: &mut Rng, _: &str| {
        let mut price =
            json!({"currency": "usd", "recurring": {"interval": one(random, &["month", "year"])}});
        if random.bool() {
            price["unit_amount"] = json!(one(random, &[500, 600]));
        } else {
            price["tiers_mode"] = json!(one(random, &["graduated", "volume"]));
            price["tiers"] =
                json!([{"up_to": one(random, &[5, 9]), "unit_amount": 300}, {"unit_amount": 200}]);
        }
        if random.u8(..3) == 0 {
            price["recurring"]["usage_type"] = json!("metered");
            price["recurring"]["meter"] = reference(random, project, "meters", "mtr_gone", &meters);
        }
        price
    };
    let prices = some(random, &["a", "b", "c"], price);
    let plan = |random: &mut Rng, _: &str| {
        json!({"amount": "9 \
        USD", "interval": "week", "active": random.u8(..4) > 0})
    };
    let plans = some(random, &["gold", "silver"], plan);
    let granted: Vec<_> = (0..random.u8(..2))
        .map(|_| reference(random, project, "features", "feat_gone", &features))
        .collect();
    let sold = reference(random, project, "prices", "price_gone", &plans);
    let link = |random: &mut Rng, _: &str| {
        json!({"line_items": [{"price": sold}],
        "active": random.bool()})
    };
    json!({
        "version": 1, "name": "acme", "provider": "stripe", "meters": meters, "features": features,
        "products": {"pro": {"name": "Pro", "features": granted, "prices": prices, "plans": plans}},
        "payment_links": if random.bool() { json!({}) } else { some(random, &["buy"], link) },
    })
}

fn edit_stripe(random: &mut Rng, project: &Project) {
    let (kind, path, action) = one(
        random,
        &[
            ("prices", "prices", ""),
            ("meters", "billing/meters", "/deactivate"),
            ("features", "entitlements/features", ""),
        ],
    );
    let all = project.server.objects(kind);
    if !all.is_empty() {
        let form = if action.is_empty() { &[("active", "false")][..] } else { &[] };
        project.server.try_post(&format!("/v1/{path}/{}{action}", id(&one(random, &all))), form);
    }
}

fn zuora(random: &mut Rng, _: &Project) -> Value {
    let dated = |random: &mut Rng, mut entry: Value, chance: u8| {
        for (name, days) in [
            ("start_date", ["2010-01-01", "2020-01-01", "2080-01-01"]),
            ("end_date", ["2021-01-01", "2085-01-01", "2099-12-31"]),
        ] {
            if random.u8(..chance) == 0 {
                entry[name] = json!(one(random, &days));
            }
        }
        entry
    };
    let plan = |random: &mut Rng, key: &str| {
        let currencies = one(random, &[&["USD"][..], &["USD", "EUR"]]);
        let price = |random: &mut Rng, _: &str| {
            let amounts: Value =
                currencies.iter().map(|code| (*code, one(random, &[10, 12]))).collect();
            let mut price = match random.u8(..3) {
                0 => json!({"amounts": amounts}),
                1 => json!({"unit_amounts": amounts, "unit_of_measure": "Each"}),
                _ => {
                    json!({"tiers_mode": "volume", "tiers": [{"up_to": 5, "unit_amounts": amounts},
                        {"unit_amounts": amounts}]})
                }
            };
            price["recurring"] = one(random, &[json!({"interval": "month"}), Value::Null]);
            price["taxable"] = json!((random.u8(..12) == 0).then_some(true));
            price
        };
        let prices = some(random, &["Fee", "Seats"], price);
        let declared = (random.u8(..3) > 0).then_some(currencies);
        dated(random, json!({"name": key, "active_currencies": declared, "prices": prices}), 5)
    };
    let plans = some(random, &["A", "B", "C"], plan);
    json!({"version": 1, "name": "acme", "provider": "zuora", "products": {"PRO": dated(random,
        json!({"name": "Pro", "plans": plans}), 4)}})
}

fn edit_zuora(random: &mut Rng, project: &Project) {
    let (kind, body) = one(
        random,
        &[
            ("plans", json!({"active_currencies": ["GBP"]})),
            ("plans", json!({"end_date": "2022-01-01"})),
            ("products", json!({"end_date": "2070-01-01"})),
        ],
    );
    let all = project.server.zuora_objects(kind);
    if !all.is_empty() {
        project.server.zuora(
            Method::PATCH,
            &format!("/v2/{kind}/{}", id(&one(random, &all))),
            Some(body),
        );
    }
}

fn check(catalog: fn(&mut Rng, &Project) -> Value, edit_by_hand: fn(&mut Rng, &Project)) {
    let setting =
        |name, default| std::env::var(name).map_or(default, |it: String| it.parse().unwrap());
    let (project, mut random) = (Project::new(), Rng::with_seed(setting("PRICEBOOK_SEED", 1)));
    let (mut applied, mut stopped) = (0, 0);
    for case in 0..setting("PRICEBOOK_CASES", 80) {
        if case % 8 == 0 {
            project.server.reset();
        }
        if random.bool() {
            edit_by_hand(&mut random, &project);
        }
        let text =
            catalog(&mut random, &project).to_string().replace("\"provider\":", "provider: ");
        project.server.clear_requests();
        let ran = project.force(&text);
        let writes = project.server.writes();
        assert!(writes.iter().all(|it| it.status < Some(300)), "{text}\n{}", ran.both());
        if writes.is_empty() {
            stopped += usize::from(ran.never_says("panicked").stderr.contains("would refuse"));
        } else {
            ran.exits(0);
            applied += 1;
        }
    }
    assert!(applied > 20 && stopped > 2, "{applied} applied, {stopped} stopped");
}

#[test]
fn stripe_refuses_nothing_that_a_plan_sends() {
    check(stripe, edit_stripe);
}

#[test]
fn zuora_refuses_nothing_that_a_plan_sends() {
    check(zuora, edit_zuora);
}
