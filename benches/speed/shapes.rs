//! Creating and repricing catalogs of different shapes.

use serde_json::json;

use crate::support::{Project, many};
use crate::{Measured, RATE, Row, measure, quiet_project, report, row, seconds, slow_down};

const ROUND_TRIP: f64 = 0.2;

pub fn rows() -> Vec<Row> {
    let shapes = [(1, 40), (3, 12), (10, 10), (60, 1)].into_iter();
    let mut rows: Vec<_> = shapes
        .map(|(products, each)| {
            row(&format!("shape {products}x{each}"), move || shape(products, each))
        })
        .collect();
    rows.extend([
        row("one price", one_price),
        row("lock timeouts", lock_timeouts),
        row("zuora", zuora),
        row("1000 prices", thousand),
    ]);
    rows
}

fn repriced(catalog: &str) -> String {
    catalog.replace(" USD", ".50 USD")
}

/// A project whose account matches `catalog`, and whose file has every price raised.
fn to_reprice(catalog: &str) -> Project {
    let project = quiet_project();
    project.apply(catalog).exits(0);
    slow_down(project.catalog(&repriced(catalog)), 200);
    project
}

/// The time that so many writes take one at a time, from a sample of ten.
fn serially(writes: u64) -> String {
    let project = quiet_project();
    slow_down(&project, 200);
    let sample = seconds(|| {
        (0..10).for_each(|_| drop(project.server.post("/v1/products", &[("name", "P")])))
    });
    format!("{:.1} s", sample / 10.0 * writes as f64)
}

fn within(work: &str, run: &Measured, round_trips: f64) -> bool {
    let limit = 1.2 * run.writes as f64 / RATE + round_trips * ROUND_TRIP;
    let measured =
        format!("{} writes, {} requests, {:.1} s", run.writes, run.requests, run.seconds);
    report(
        &format!("{work}, 200 ms"),
        measured,
        serially(run.writes),
        &format!("{limit:.1} s"),
        run.seconds <= limit,
    )
}

fn shape(products: usize, each: usize) -> bool {
    let (catalog, project) = (many(products, each), quiet_project());
    slow_down(project.catalog(&catalog), 200);
    let creates =
        within(&format!("Create {products} × {each}"), &measure(&project, "apply --yes"), 6.0);
    within(
        &format!("Reprice {products} × {each}"),
        &measure(&to_reprice(&catalog), "apply --yes"),
        6.0,
    ) && creates
}

fn thousand() -> bool {
    within("Reprice 1,000 prices", &measure(&to_reprice(&many(10, 100)), "apply --yes"), 0.0)
}

fn one_price() -> bool {
    let catalog = many(10, 10);
    let project = to_reprice(&catalog);
    let plan = measure(project.catalog(&catalog.replacen("10 USD", "11 USD", 1)), "plan");
    let trips = plan.seconds / ROUND_TRIP;
    let measured =
        format!("{} requests, {:.2} s, {trips:.1} round trips", plan.requests, plan.seconds);
    report(
        "Plan with one price of 100 changed, 200 ms",
        measured,
        serially(plan.requests),
        "2.5 round trips",
        trips <= 2.5,
    )
}

fn lock_timeouts() -> bool {
    let (calm, project) =
        (measure(&to_reprice(&many(10, 10)), "apply --yes"), to_reprice(&many(10, 10)));
    project.server.fault(
        json!({"writes": true, "skip": 9, "gap": 9, "times": 1000, "fault": "lock_timeout"}),
    );
    let run = measure(&project, "apply --yes");
    report(
        "Reprice 10 × 10, one write in ten meeting a lock timeout",
        format!("{} writes, {:.1} s", run.writes, run.seconds),
        format!("{:.1} s with none", calm.seconds),
        "twice that",
        run.seconds <= 2.0 * calm.seconds,
    )
}

fn zuora() -> bool {
    let catalog = |amount: u32| {
        let mut products = json!({});
        for price in 0..400 {
            let (plan, product) = (price % 250, &mut products[format!("P{}", price % 250 % 20)]);
            product["name"] = "P".into();
            product["plans"][format!("N{plan}")]["name"] = format!("N{plan}").into();
            product["plans"][format!("N{plan}")]["prices"][format!("C{price}")] =
                json!({"amounts": {"USD": amount}});
        }
        format!("version: 1\nname: acme\nprovider: zuora\nproducts: {products}\n")
    };
    let project = quiet_project();
    project.apply(&catalog(10)).exits(0);
    slow_down(&project, 300);
    let plan = measure(&project, "plan --detailed-exitcode --rate 25");
    let run = measure(project.catalog(&catalog(12)), "apply --yes --rate 25");
    let ratio = run.seconds / (run.writes as f64 / RATE);
    let in_turn = |requests: u64| format!("{:.1} s of latency", requests as f64 * 0.3);
    let is_side_by_side = report(
        "Zuora: no-op plan, 20 products, 250 plans, 400 prices, 300 ms",
        format!("{} requests, {:.1} s", plan.requests, plan.seconds),
        in_turn(plan.requests),
        "lists side by side",
        plan.seconds < 0.8 * 0.3 * plan.requests as f64,
    );
    let measured = format!(
        "{} writes, {} requests, {:.1} s, {ratio:.2} × writes ÷ rate",
        run.writes, run.requests, run.seconds
    );
    report("Zuora: reprice them all, 300 ms", measured, in_turn(run.writes), "1.3 ×", ratio <= 1.3)
        && is_side_by_side
}
