//! Times the release binary against the emulator, beside a serial baseline from the same run.
//! Exits 1 if a target is missed. An argument runs only the rows whose name holds it.

#[allow(
    dead_code,
    unused_imports,
    reason = "the benchmark needs only a part of the tests' support"
)]
#[path = "../../tests/cli/support/mod.rs"]
mod support;

mod growth;
mod shapes;

use std::path::Path;
use std::process::{ExitCode, Stdio};
use std::time::Instant;

use serde_json::json;
use support::project::id;
use support::{Project, many, pro};
use wait4::Wait4;

const RATE: f64 = 25.0;

struct Measured {
    seconds: f64,
    requests: u64,
    writes: u64,
    mebibytes: f64,
}

/// Runs the binary at its default pace, with the emulator's counters reset.
fn measure(project: &Project, arguments: &str) -> Measured {
    measure_binary(env!("CARGO_BIN_EXE_pricebook").as_ref(), project, arguments)
}

fn measure_binary(binary: &Path, project: &Project, arguments: &str) -> Measured {
    project.server.clear_requests();
    let mut command = project.program(binary);
    command.args(arguments.split(' ')).stdout(Stdio::null()).stderr(Stdio::null());
    let started = Instant::now();
    let used = command.spawn().and_then(Wait4::wait4).unwrap();
    let seconds = started.elapsed().as_secs_f64();
    assert!(used.status.success(), "`{arguments}` failed");
    let counter = |name: &str| project.server.stats()[name].as_u64().unwrap();
    let mebibytes = used.rusage.maxrss as f64 / f64::from(1 << 20);
    Measured { seconds, requests: counter("requests"), writes: counter("writes"), mebibytes }
}

fn seconds(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64()
}

fn quiet_project() -> Project {
    let project = Project::new();
    project.server.config(json!({"record": false}));
    project
}

fn slow_down(project: &Project, latency_ms: u64) {
    project.server.config(json!({"latency_ms": latency_ms, "rate_limit": RATE as u64}));
}

fn report(work: &str, measured: String, baseline: String, target: &str, holds: bool) -> bool {
    println!(
        "| {work} | {measured} | {baseline} | {target} | {} |",
        if holds { "yes" } else { "NO" }
    );
    holds
}

fn small_catalog() -> [bool; 2] {
    let (project, serial) = (quiet_project(), quiet_project());
    project.catalog(&many(10, 10));
    slow_down(&project, 200);
    slow_down(&serial, 200);
    let create = measure(&project, "apply --yes");
    let mut paths = Vec::new();
    let create_serially =
        seconds(|| {
            for product in (0..10).map(|n| format!("p{n}")) {
                serial.server.post("/v1/products", &[("id", &product), ("name", "P")]);
                paths.push(format!("/v1/products/{product}"));
                paths.extend((0..10).map(|_| {
                    format!("/v1/prices/{}", serial.hand_made_price(&product, "100", &[]))
                }));
            }
        });
    let plan = measure(&project, "plan --detailed-exitcode");
    let read_serially = seconds(|| paths.iter().for_each(|path| drop(serial.server.get(path))));
    let (trips, ratio) = (plan.seconds / 0.2, create.seconds / (create.writes as f64 / RATE));
    [
        report(
            "No-op plan, 10 products and 100 prices, 200 ms",
            format!("{} requests, {:.2} s, {trips:.1} round trips", plan.requests, plan.seconds),
            format!("{} requests, {read_serially:.1} s", paths.len()),
            "4 requests, 2.5 round trips",
            plan.requests <= 4 && trips <= 2.5,
        ),
        report(
            "Create that catalog, 200 ms",
            format!(
                "{} writes, {:.1} s, {ratio:.2} × writes ÷ rate",
                create.writes, create.seconds
            ),
            format!("{create_serially:.1} s"),
            "1.4 ×",
            ratio <= 1.4,
        ),
    ]
}

/// `ticks_ms` is the time between creations, for each equal part of the catalog.
fn large_catalog(history: &str, ticks_ms: &[u64]) -> bool {
    let project = quiet_project();
    project.server.config(json!({"now": 1_500_000_000}));
    for (part, tick_ms) in (1..).zip(ticks_ms) {
        project.server.config(json!({"tick_ms": tick_ms}));
        project.apply(&many(100 * part / ticks_ms.len(), 100)).exits(0);
    }
    slow_down(&project, 300);
    let plan = measure(&project, "plan --detailed-exitcode");
    let page_serially = seconds(|| {
        let mut cursor = Some(String::new());
        while let Some(after) = cursor {
            let page = project.server.get(&format!("/v1/prices?active=true&limit=100{after}"));
            let last = page["data"][99]["id"].as_str().filter(|_| page["has_more"] == true);
            cursor = last.map(|id| format!("&starting_after={id}"));
        }
    });
    let share = plan.seconds / page_serially;
    report(
        &format!("No-op plan, 10,000 prices {history}, 300 ms"),
        format!("{} requests, {:.1} s, {share:.2} of serial", plan.requests, plan.seconds),
        format!("{page_serially:.1} s"),
        "150 requests, 0.3 of serial",
        plan.requests <= 150 && share <= 0.3,
    )
}

fn long_archive() -> bool {
    let project = quiet_project();
    project.apply(&many(10, 10)).exits(0);
    let without = measure(&project, "plan --detailed-exitcode").requests;
    for cents in 1..=10 {
        project.apply(&many(10, 10).replace(" USD", &format!(".{cents:02} USD"))).exits(0);
    }
    assert_eq!(project.server.objects("prices").len(), 1100);
    let with = measure(&project, "plan --detailed-exitcode").requests;
    let work = "No-op plan, ten archived prices for each active one";
    report(
        work,
        format!("{with} requests"),
        format!("{without} with none"),
        "no more",
        with <= without,
    )
}

fn migration() -> bool {
    let project = quiet_project();
    project.apply(&pro(1000)).exits(0);
    project.subscribe(&project.price_id("pro_monthly"), Some(3), json!({"count": 1000}));
    project.apply(&pro(1200)).exits(0);
    slow_down(&project, 200);
    let run = measure(&project, "migrate --price pro_monthly --yes");
    assert_eq!(run.writes, 1000);
    let items = project
        .server
        .objects("subscriptions")
        .into_iter()
        .take(50)
        .map(|it| id(&it["items"]["data"][0]));
    let sample = seconds(|| {
        items.for_each(|item| drop(project.edit("subscription_items", &item, &[("quantity", "4")])))
    });
    let ratio = run.seconds / (run.writes as f64 / RATE);
    report(
        "Move 1,000 subscriptions, 200 ms",
        format!("{} requests, {:.1} s, {ratio:.2} × writes ÷ rate", run.requests, run.seconds),
        format!("{sample:.1} s for 50"),
        "1.4 ×",
        ratio <= 1.4,
    )
}

const TOLD_RISE: &str = "{subscribers: {move_on: 2027-02-01, require_notice: true}, currency";

fn recording_notices() -> bool {
    let project = quiet_project();
    project.server.config(json!({"now": 1_797_638_400})); // 2026-12-19
    project.apply(&pro(1000)).exits(0);
    project.subscribe(&project.price_id("pro_monthly"), Some(3), json!({"count": 1000}));
    project.apply(&pro(1200).replace("{currency", TOLD_RISE)).exits(0);
    project.write("sent.csv", project.run("notice --format csv").exits(0).stdout);
    slow_down(&project, 200);
    let run = measure(&project, "notice --sent sent.csv --yes");
    assert_eq!(run.writes, 1000);
    let ratio = run.seconds / (run.writes as f64 / RATE);
    report(
        "Record 1,000 notices, 200 ms",
        format!("{} requests, {:.1} s, {ratio:.2} × writes ÷ rate", run.requests, run.seconds),
        String::new(),
        "1.4 ×",
        ratio <= 1.4,
    )
}

/// Renewals are spread evenly over a month, and yesterday's run has moved the nearer ones.
fn daily_run() -> bool {
    const DAY: i64 = 24 * 60 * 60;
    let (project, now) = (quiet_project(), 1_801_440_000); // 2027-02-01
    project.server.config(json!({"now": now - 40 * DAY}));
    project.apply(&pro(1000)).exits(0);
    let old = project.price_id("pro_monthly");
    for hour in 0..500 {
        let started_at = now - 62 * DAY + hour * 28 * DAY / 500 - 365 * DAY;
        project.subscribe(&old, Some(3), json!({"count": 100, "started_at": started_at}));
    }
    let rise = pro(1200).replace("{currency", "{subscribers: {move_on: 2027-02-01}, currency");
    project.apply(&format!("policy: {{notice_days_max: 30}}\n{rise}")).exits(0);
    project.server.config(json!({"now": now - DAY}));
    let notice = measure(&project, "notice --format json --with-emails --rate 5000");
    let is_notice_small = report(
        "A daily notice over 50,000 subscribers",
        format!("{} requests, {:.0} MiB", notice.requests, notice.mebibytes),
        String::new(),
        "200 MiB",
        notice.mebibytes < 200.0,
    );
    measure(&project, "migrate --yes --rate 5000");
    project.server.config(json!({"now": now}));
    let daily = measure(&project, "migrate --yes --rate 5000");
    let whole = measure(&project, "migrate --format csv --rate 5000");
    // Each move is one read and one write.
    let pages = daily.requests - 2 * daily.writes;
    report(
        "A daily run over 50,000 subscribers",
        format!("{} moves, {pages} other requests, {:.0} MiB", daily.writes, daily.mebibytes),
        format!("listing all: {} requests, {:.0} MiB", whole.requests, whole.mebibytes),
        "a tenth of those requests, 200 MiB",
        daily.writes > 0 && pages * 10 <= whole.requests && daily.mebibytes < 200.0,
    ) && is_notice_small
}

/// A thousand commits, each of which changes one of a hundred prices.
fn long_history() -> bool {
    let (project, mut stream) = (quiet_project(), String::new());
    project.git("init -b main");
    let mut cents = [1000; 100];
    for at in 0..1000 {
        cents[at % 100] += 1;
        let price = |(at, cents)| {
            format!(
                "      p{at}: {{currency: usd, unit_amount: {cents}, recurring: {{interval: \
                 month}}}}\n"
            )
        };
        let prices: String = cents.iter().enumerate().map(price).collect();
        let text = format!(
            "{}products:\n  a:\n    name: A\n    prices:\n{prices}",
            support::project::HEADER
        );
        stream += &format!(
            "commit refs/heads/main\ncommitter A <a@example.com> {} +0000\ndata 4\nEdit\n\
             M 644 inline pricebook.yaml\ndata {}\n{text}\n",
            1_700_000_000 + at * 3600,
            text.len()
        );
    }
    let stream = std::fs::File::open(project.write("stream", stream).path("stream")).unwrap();
    assert!(
        project
            .program("git")
            .args(["fast-import", "--quiet"])
            .stdin(stream)
            .status()
            .unwrap()
            .success()
    );
    project.git("checkout -f main");
    let run = measure(&project, "log --format csv");
    report(
        "`log` over 1,000 revisions of 100 prices",
        format!("{:.1} s", run.seconds),
        String::new(),
        "10 s",
        run.seconds < 10.0,
    )
}

type Row = (String, Box<dyn Fn() -> bool>);

fn row(name: &str, run: impl Fn() -> bool + 'static) -> Row {
    (name.to_owned(), Box::new(run))
}

fn main() -> ExitCode {
    // A child starts with its parent's peak memory, so that is measured while ours is small.
    let mut rows = growth::rows();
    rows.push(row("daily run", daily_run));
    rows.push(row("small catalog", || small_catalog() == [true; 2]));
    rows.extend(shapes::rows());
    rows.push(row("large catalog, one run", || large_catalog("made in one run", &[40])));
    rows.push(row("large catalog, bursts", || {
        large_catalog("made in bursts over years", &[40, 30_000_000, 500, 3_000_000, 40])
    }));
    rows.push(row("long archive", long_archive));
    rows.push(row("migration", migration));
    rows.push(row("log", long_history));
    rows.push(row("notices", recording_notices));

    let filters: Vec<_> =
        std::env::args().skip(1).filter(|argument| !argument.starts_with("--")).collect();
    let (chosen, others): (Vec<_>, Vec<_>) = rows.into_iter().partition(|(name, _)| {
        filters.is_empty() || filters.iter().any(|filter| name.contains(filter))
    });
    if chosen.is_empty() {
        eprintln!("no row has that in its name; they are:");
        others.iter().for_each(|(name, _)| eprintln!("  {name}"));
        return ExitCode::FAILURE;
    }
    println!("| Work | Measured | Baseline | Target | Holds |\n|---|---|---|---|---|");
    let misses = chosen.iter().filter(|(_, run)| !run()).count();
    ExitCode::from(u8::from(misses > 0))
}
