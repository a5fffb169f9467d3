//! Ten months of the daily job, with a mailer that is late or loses a batch. The oracle reads
//! only the invoices and the emails.

use std::collections::HashMap;

use serde_json::{Value, json};

use crate::support::{Project, at};

const DAY: i64 = 24 * 60 * 60;
const NOTICE_DAYS: i64 = 30;
/// Each key with its fields, and its amount in cents at first, after one rise and after two.
const PRICES: [(&str, &str, [i64; 3]); 4] = [
    ("monthly", "interval: month", [2900, 3500, 4200]),
    ("quarterly", "interval: month, interval_count: 3", [8000, 9000, 9900]),
    ("weekly", "interval: week", [700, 900, 1100]),
    ("used", "interval: month, usage_type: metered, meter: calls", [2, 3, 4]),
];

fn catalog(level: usize, move_on: Option<&str>) -> String {
    let block =
        move_on.map(|day| format!("subscribers: {{move_on: {day}, require_notice: true}}, "));
    let block = block.unwrap_or_default();
    let prices = PRICES.map(|(key, recurring, cents)| {
        let terms = format!("currency: usd, unit_amount: {}", cents[level]);
        format!("      {key}: {{{block}{terms}, recurring: {{{recurring}}}}}\n")
    });
    format!(
        "policy: {{notice_days_max: 60}}\n\
         meters: {{calls: {{display_name: Calls, default_aggregation: {{formula: sum}}}}}}\n\
         products:\n  pro:\n    name: Pro\n    prices:\n{}",
        prices.concat()
    )
}

struct Email {
    sent: i64,
    row: Value,
}

struct World {
    project: Project,
    random: fastrand::Rng,
    /// Each subscription, with the cents for one unit that it began at.
    joined_at: Vec<(String, i64)>,
    emails: HashMap<String, Vec<Email>>,
    /// Lists on their way through the mailer, with the day on which each goes out.
    queued: Vec<(i64, Value)>,
    /// What ends a pause or a schedule, with its day.
    endings: Vec<(i64, Value)>,
}

impl World {
    fn join(&mut self, price: &Value, started: i64, now: i64) {
        let item = match price["recurring"]["usage_type"] == "metered" {
            true => json!({"price": price["id"], "daily_usage": 10}),
            false => json!({"price": price["id"], "quantity": self.random.u64(1..9)}),
        };
        let is_on_trial = self.random.u8(..10) == 0 && item["quantity"].is_u64();
        let trial_end = is_on_trial.then(|| now + self.random.i64(DAY..70 * DAY));
        let seed = json!({"items": [item], "started_at": started, "trial_end": trial_end,
            "billing_mode": "flexible"});
        let id = self.project.subscribe("", None, seed);
        self.joined_at.push((id, price["unit_amount"].as_i64().unwrap()));
    }

    fn live_a_day(&mut self, now: i64) {
        // Some join an earlier price, as through a cached id.
        if self.random.u8(..4) == 0 {
            let prices = self.project.server.objects("prices");
            let price = &prices[self.random.usize(..prices.len())];
            self.join(price, now, now);
        }
        if self.random.u8(..5) == 0 {
            let id = &self.joined_at[self.random.usize(..self.joined_at.len())].0;
            let (field, during, after) = match self.random.bool() {
                true => ("status", json!("paused"), json!("active")),
                false => ("schedule", json!(true), json!(false)),
            };
            self.project.server.alter(json!({"id": id, field: during}));
            self.endings
                .push((now + self.random.i64(5..90) * DAY, json!({"id": id, field: after})));
        }
        for (_, ending) in self.endings.extract_if(.., |(day, _)| *day <= now) {
            self.project.server.alter(ending);
        }
    }

    fn run_the_job(&mut self, now: i64) {
        let list = self.project.run("notice --format json").exits(0).json();
        let delay = if self.random.u8(..6) == 0 { self.random.i64(1..25) * DAY } else { 0 };
        let is_lost = self.random.u8(..6) == 0;
        if list["subscriptions"][0].is_object() && !is_lost {
            self.queued.push((now + delay, list));
        }
        for (_, list) in self.queued.extract_if(.., |(day, _)| *day <= now) {
            for row in list["subscriptions"].as_array().unwrap() {
                let to = row["subscription"].as_str().unwrap().to_owned();
                self.emails.entry(to).or_default().push(Email { sent: now, row: row.clone() });
            }
            // A late list can have rows that are no longer true, so either exit code is right.
            if self.random.u8(..8) > 0 {
                self.project.write("sent.json", list.to_string());
                self.project.run("notice --sent sent.json --yes").says("Notices: ");
            }
        }
        self.project.run("migrate --yes").exits(0);
    }
}

fn number(bill: &Value, name: &str) -> i64 {
    bill[name].as_i64().or_else(|| bill[name].as_str()?.parse().ok()).unwrap()
}

fn is_announced(email: &Email, bill: &Value, rate: i64) -> bool {
    let dollars = |cents: i64| format!("{}.{:02}", cents / 100, cents % 100);
    let day = |name: &str| at(email.row[name].as_str().unwrap()) / DAY;
    let billed = number(bill, "at") / DAY;
    // Usage is dearer from the day on which it happens, and each day has ten units.
    let (has_the_amount, announced, first) = match email.row["rate_after"].is_null() {
        true => (email.row["amount_after"] == dollars(number(bill, "amount")), "effective", billed),
        false => {
            let first_used = billed - number(bill, "quantity") / 10;
            (email.row["rate_after"] == dollars(rate), "rates_from", first_used)
        }
    };
    has_the_amount && email.sent / DAY + NOTICE_DAYS <= first && day(announced) <= first
}

#[test]
fn every_dearer_bill_was_announced_in_time() {
    let (project, start) = (Project::new(), at("2026-12-19T05:00"));
    project.server.config(json!({"now": start, "record": false}));
    project.apply(&catalog(0, None)).exits(0);
    let prices = project.server.objects("prices");
    let seed = std::env::var("PRICEBOOK_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut world = World {
        project,
        random: fastrand::Rng::with_seed(seed),
        joined_at: Vec::new(),
        emails: HashMap::new(),
        queued: Vec::new(),
        endings: Vec::new(),
    };
    for at in 0..60 {
        let started = start - world.random.i64(1..900 * DAY);
        world.join(&prices[at % prices.len()], started, start);
    }
    // A rise, a second one before the first has reached everyone, and a rollback of the second.
    let edits = [(1, 1, "2027-01-05"), (75, 2, "2027-04-15"), (160, 1, "2027-05-28")];
    for day in 1..300 {
        let now = start + day * DAY;
        world.project.server.config(json!({"now": now}));
        for (_, level, move_on) in edits.iter().filter(|edit| edit.0 == day) {
            world.project.apply(&catalog(*level, Some(move_on))).exits(0);
        }
        if day < 200 {
            world.live_a_day(now);
        }
        if world.random.u8(..10) > 0 {
            world.run_the_job(now);
        }
    }

    let (joined_at, mut rises): (HashMap<_, _>, _) = (world.joined_at.into_iter().collect(), 0);
    for subscription in world.project.server.objects("subscriptions") {
        let id = subscription["id"].as_str().unwrap();
        let (mut rate, emails) = (joined_at[id], world.emails.remove(id).unwrap_or_default());
        let bills = subscription["bills"].as_array().unwrap();
        for bill in bills.iter().filter(|bill| number(bill, "amount") > 0) {
            let now = number(bill, "amount") / number(bill, "quantity");
            if now > rate {
                let told: Vec<_> = emails.iter().map(|it| (it.sent, it.row.to_string())).collect();
                let was_announced = emails.iter().any(|email| is_announced(email, bill, now));
                assert!(was_announced, "{id}: {bill} after {told:#?}");
                rises += 1;
            }
            rate = now;
        }
    }
    assert!(rises > 70, "only {rises} bills rose");
}
