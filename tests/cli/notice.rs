//! `require_notice`, `notice` and `notice --sent`.

use serde_json::{Value, json};

use crate::support::{Project, at, pro, rise};

const BLOCK: &str = "move_on: 2027-02-01, require_notice: true";

fn travel(project: &Project, to: &str) {
    project.server.config(json!({"now": at(to)}));
}

/// On 19 December 2026, with a rise from 29.00 to 35.00 applied. Each subscriber has two seats and
/// renews on the given day of the month.
fn rising(days: &[u8]) -> (Project, Vec<String>) {
    let project = Project::new();
    travel(&project, "2026-12-19");
    project.apply(&pro(2900)).exits(0);
    let old = project.price_id("pro_monthly");
    let subscribe = |day: &u8| {
        project.subscribe(&old, Some(2), json!({"started_at": at(&format!("2026-03-{day:02}"))}))
    };
    let subscriptions = days.iter().map(subscribe).collect();
    project.apply(&rise(3500, BLOCK)).exits(0);
    (project, subscriptions)
}

fn item(project: &Project, subscription: &str) -> Value {
    project.find("subscriptions", "id", subscription)["items"]["data"][0].clone()
}

fn record(project: &Project, subscription: &str) -> Option<Value> {
    let text = item(project, subscription)["metadata"]["pricebook_notice"].as_str()?.to_owned();
    Some(text.parse().unwrap())
}

fn to_tell(project: &Project) -> Vec<Value> {
    let list = project.run("notice --format json").exits(0).json();
    list["subscriptions"].as_array().unwrap().clone()
}

fn tell(project: &Project, rows: &[Value]) {
    project.write("sent.json", json!(rows).to_string());
    project.run("notice --sent sent.json --yes").exits(0);
}

#[test]
fn only_those_who_were_told_move() {
    let (project, ids) = rising(&[2, 3]);
    let rows = to_tell(&project);
    let shown = ["effective", "amount_after", "product", "interval", "discounted"];
    assert_eq!(
        json!(shown.map(|name| &rows[0][name])),
        json!(["2027-02-02", "70.00", "Pro", "per month", false])
    );
    project.write("sent.json", json!(rows[..1]).to_string());
    project.server.clear_requests();
    project.run("notice --sent sent.json").exits(0).says("1 to record").says("preview");
    project.assert_no_writes();
    tell(&project, &rows[..1]);
    assert_eq!(item(&project, &ids[0])["quantity"], 2);
    assert_eq!(to_tell(&project).len(), 1);

    travel(&project, "2027-02-01");
    project.run("migrate --yes").exits(0).says("Moved 1").says("Not yet told (1)").says(&ids[1]);
    let amounts = ids.iter().map(|id| item(&project, id)["price"]["unit_amount"].clone());
    assert_eq!(amounts.collect::<Vec<_>>(), [3500, 2900]);
    insta::assert_snapshot!(project.run("migrate").exits(0).stdout);
}

#[test]
fn late_notice_postpones_the_rise() {
    let (project, ids) = rising(&[2]);
    let early = to_tell(&project);
    travel(&project, "2027-01-20");
    assert_eq!(to_tell(&project)[0]["effective"], "2027-03-02");
    // The mailer sent December's list only today.
    tell(&project, &early);
    for (day, cents) in [("2027-02-01", 2900), ("2027-03-01", 3500)] {
        travel(&project, day);
        project.run("migrate --yes").exits(0);
        assert_eq!(item(&project, &ids[0])["price"]["unit_amount"], cents);
    }
}

#[test]
fn a_notice_is_of_one_price_and_keeps_its_day() {
    let (project, ids) = rising(&[2]);
    project.apply(&rise(3500, &BLOCK.replace("02-01", "04-01"))).exits(0);
    tell(&project, &to_tell(&project));
    project.apply(&rise(3500, BLOCK)).exits(0).says("untrue date");
    travel(&project, "2027-02-01");
    project.run("migrate --yes").exits(0);
    assert_eq!(item(&project, &ids[0])["price"]["unit_amount"], 2900);

    project.apply(&rise(3900, BLOCK)).exits(0).says("untrue amount");
    assert_eq!(to_tell(&project)[0]["amount_after"], "78.00");
    travel(&project, "2027-04-01");
    project.run("migrate --yes").exits(0);
    assert_eq!(item(&project, &ids[0])["price"]["unit_amount"], 2900);
}

#[test]
fn a_move_that_is_no_dearer_needs_no_notice() {
    let (project, ids) = rising(&[2]);
    project.apply(&rise(2500, BLOCK)).exits(0);
    assert!(to_tell(&project).is_empty());
    travel(&project, "2027-02-01");
    project.run("migrate --yes").exits(0);
    assert_eq!(item(&project, &ids[0])["price"]["unit_amount"], 2500);
}

#[test]
fn dropping_the_requirement_can_be_short_notice() {
    let (project, _) = rising(&[2]);
    assert!(project.hazards(&rise(3500, "move_on: 2027-02-01")).is_empty());
    travel(&project, "2027-01-25");
    let hazards = project.hazards(&rise(3500, "move_on: 2027-02-01"));
    assert!(hazards.len() == 1 && hazards[0].contains("short-notice"), "{hazards:?}");
}

#[test]
fn the_window_holds_back_those_whose_rise_is_far_off() {
    let (project, ids) = rising(&[2, 28]);
    project.catalog(&format!("policy: {{notice_days_max: 50}}\n{}", rise(3500, BLOCK)));
    let rows = to_tell(&project);
    assert_eq!((rows.len(), &rows[0]["subscription"]), (1, &json!(ids[0])));
}

#[test]
fn a_list_is_read_as_spreadsheets_save_it() {
    let (project, ids) = rising(&[20; 5]);
    let utf16 = |text: String| {
        let units = "\u{feff}".encode_utf16().chain(text.encode_utf16());
        units.flat_map(u16::to_le_bytes).collect::<Vec<_>>()
    };
    let saved = [
        format!("effective;amount_after;subscription\r\n20.02.2027;70,00;{}\r\n", ids[0]).into(),
        utf16(format!("subscription\tamount_after\teffective\n{}\t70\t2/20/27\n", ids[1])),
        format!("sep=,\nSubscription,Amount after,Effective\n{},$70.00,20-Feb-27\n,,\n", ids[2])
            .into(),
        [b"product,subscription,amount_after,effective\nPr\xf6,", ids[3].as_bytes(), b",70,46438"]
            .concat(),
    ];
    for (bytes, id) in saved.iter().zip(&ids) {
        project.write("sent.csv", bytes).run("notice --sent sent.csv --yes").exits(0);
        assert_eq!(record(&project, id).unwrap()["effective"], "2027-02-20");
    }
    project.write("sent.csv", project.run("notice --format csv --with-emails").stdout);
    project.run("notice --sent sent.csv --yes").exits(0).says("Recorded 1 notice");
    project.run("notice --sent sent.csv --yes").exits(0).says("1 recorded already");
    project.write("sent.csv", "a,b\n1,2").run("notice --sent sent.csv").exits(1).says("no column");
}

#[test]
fn a_row_that_is_no_longer_true_is_refused_and_the_rest_go_on() {
    let (project, ids) = rising(&[2, 3, 4, 5]);
    let mut rows = to_tell(&project);
    let seats = item(&project, &ids[0])["id"].as_str().unwrap().to_owned();
    project.edit("subscription_items", &seats, &[("quantity", "3")]);
    project.server.alter(json!({"id": ids[1], "status": "canceled"}));
    rows[2]["effective"] = json!("2027-01-04");
    project.write("sent.json", json!(rows).to_string());
    let ran = project.run("notice --sent sent.json --yes").exits(1).says("3 rows refused");
    ids[..3].iter().fold(ran, |ran, id| ran.says(&format!("Refused {id}")));
    let is_recorded: Vec<_> = ids.iter().map(|id| record(&project, id).is_some()).collect();
    assert_eq!(is_recorded, [false, false, false, true]);
}

#[test]
fn recording_can_be_killed_and_needs_live_on_a_live_account() {
    let (mut project, ids) = rising(&[2; 30]);
    project.write("sent.json", json!(to_tell(&project)).to_string());
    project.server.fault(json!({"writes": true, "skip": 2, "fault": "hang_after"}));
    project.kill_at_the_fault("notice --sent sent.json --yes");
    project.run("notice --sent sent.json --yes").exits(0);
    assert!(ids.iter().all(|id| record(&project, id).is_some()));

    project.set("STRIPE_API_KEY", "sk_live_1");
    project.run("apply --yes --live").exits(0);
    project.run("notice --sent sent.json --yes").exits(1).says("--live");
}

#[test]
fn the_stored_record_still_counts_as_notice() {
    let (project, ids) = rising(&[2]);
    let stored = include_str!("../stored/notice-1.json").trim_end();
    let stored = stored.replace("price_new", &project.price_id("pro_monthly"));
    let seats = item(&project, &ids[0])["id"].as_str().unwrap().to_owned();
    project.edit("subscription_items", &seats, &[("metadata[pricebook_notice]", &stored)]);
    travel(&project, "2027-02-01");
    project.run("migrate --yes").exits(0).says("Moved 1");
}

#[test]
fn a_rise_with_someone_skipped_is_not_complete() {
    let (project, ids) = rising(&[2, 2, 2]);
    tell(&project, &to_tell(&project));
    project.server.alter(json!({"id": ids[0], "schedule": true}));
    project.server.alter(json!({"id": ids[1], "status": "canceled"}));
    travel(&project, "2027-02-01");
    project.run("migrate --yes").exits(0).says("Moved 1");
    let preview = project.run("migrate").exits(0).says("unfinished").says("+12.00 USD");
    let count = |what: &str| {
        let line = preview.stdout.lines().find(|line| line.trim_start().starts_with(what));
        line.unwrap().split(' ').next_back().unwrap().to_owned()
    };
    assert_eq!(["moved", "cancelled since", "left to do"].map(count), ["1"; 3]);
    project.run("migrate --ahead 30").says("Warning: with --ahead 30");
}

#[test]
fn a_new_quantity_needs_a_new_notice_only_where_the_rise_is_steeper() {
    let tiered = |small: u32, large: u32, block: &str| {
        crate::support::one_price(&format!(
            "currency: usd, recurring: {{interval: month}}, tiers_mode: volume, {block}
             tiers: [{{up_to: 5, unit_amount: {small}}}, {{up_to: inf, unit_amount: {large}}}]"
        ))
    };
    let project = Project::new();
    travel(&project, "2026-12-19");
    project.apply(&tiered(1000, 800, "")).exits(0);
    let old = project.active("prices")[0]["id"].as_str().unwrap().to_owned();
    let ids = [(); 2].map(|()| project.subscribe(&old, Some(6), json!({})));
    project.apply(&tiered(2000, 810, &format!("subscribers: {{{BLOCK}}},"))).exits(0);
    tell(&project, &to_tell(&project));
    for (id, seats) in ids.iter().zip(["5", "9"]) {
        let item = item(&project, id)["id"].as_str().unwrap().to_owned();
        project.edit("subscription_items", &item, &[("quantity", seats)]);
    }
    let again = to_tell(&project);
    assert_eq!((again.len(), &again[0]["amount_after"]), (1, &json!("100.00")));
    tell(&project, &again);
    assert!(to_tell(&project).is_empty());
}

#[test]
fn the_notice_of_a_rise_that_was_called_off_lapses() {
    let (project, ids) = rising(&[10]);
    tell(&project, &to_tell(&project));
    project.apply(&pro(2900)).exits(0);
    travel(&project, "2028-01-08");
    project.apply(&rise(3500, "move_on: 2028-01-09, require_notice: true")).exits(0);
    tell(&project, &to_tell(&project));
    project.run("migrate --yes").exits(0);
    assert_eq!(item(&project, &ids[0])["price"]["unit_amount"], 2900);
    assert_eq!(record(&project, &ids[0]).unwrap()["told_on"], "2028-01-08");
}

#[test]
fn a_list_from_before_tax_went_on_top_is_refused() {
    let (project, _) = rising(&[10]);
    project.write("sent.json", json!(to_tell(&project)).to_string());
    project
        .force(&rise(3500, BLOCK).replace("currency", "tax_behavior: exclusive, currency"))
        .exits(0);
    project.run("notice --sent sent.json --yes").exits(1).says("does not say that tax_behavior");
}
