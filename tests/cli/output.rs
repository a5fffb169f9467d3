//! How plans read, in every format.

use insta::assert_snapshot;

use crate::support::{Project, Ran, many, pro};

const BEFORE: &str = "products:
  pro:
    name: Pro
    description: For professionals who ship every week and want their history kept for a year.
    default_price: pro_monthly
    prices:
      pro_monthly: {unit_amount: 29.00 USD, recurring: {interval: month}}
      pro_yearly: {unit_amount: 290.00 USD, recurring: {interval: year}}
      pro_old: {unit_amount: 9.00 USD, recurring: {interval: month}}
      pro_seats:
        recurring: {interval: month}
        tiers_mode: volume
        tiers: [{up_to: 10, unit_amount: 8.00 USD}, {up_to: inf, unit_amount: 7.50 USD}]
";

fn edited() -> Project {
    let project = Project::applied_in_order(BEFORE);
    let edits = [
        ("name: Pro", "name: Professional"),
        ("every week", "each day"),
        ("29.00", "35.00"),
        ("290.00", "2900.00"),
        ("pro_old: {unit_amount: 9.00", "pro_lite: {unit_amount: 12.00"),
        ("up_to: 10,", "up_to: 20,"),
    ];
    project
        .catalog(&edits.iter().fold(BEFORE.to_owned(), |text, (from, to)| text.replace(from, to)));
    project
}

#[test]
fn text() {
    assert_snapshot!(edited().run("plan").exits(0).both());
}

#[test]
fn markdown() {
    assert_snapshot!(edited().run("plan --format markdown").exits(0).both());
}

#[test]
fn json() {
    let project = Project::applied(&pro(2900));
    assert_snapshot!(project.catalog(&pro(3500)).run("plan --format json").exits(0).both());
}

#[test]
fn drift() {
    let project = edited();
    assert_snapshot!(project.run("drift").exits(2).both());
    let report = project.run("drift --format json").exits(2).json();
    assert_eq!(
        report["changes"][0]["findings"][0],
        r#"name: "Pro" in Stripe; the catalog has "Professional""#
    );
}

#[test]
fn colour_is_for_terminals_and_yields_to_no_color() {
    let mut project = edited();
    project.run("plan").never_says("\u{1b}");
    project.set("CLICOLOR_FORCE", "1").run("plan").says("\u{1b}[32m35.00 USD");
    project.set("NO_COLOR", "1").run("plan").never_says("\u{1b}");
}

#[test]
fn bad_usage_exits_one_so_that_it_never_looks_like_drift() {
    let project = Project::new();
    project.run("drift --no-such-flag").exits(1);
    project.run("plan --offline").exits(1).says("--base");
    project.run("--version").exits(0).says(env!("CARGO_PKG_VERSION"));
}

#[test]
fn hostile_text_stays_text() {
    let hostile = "\u{1b}[2J\n::error::x ##[error] @octocat <img src=x> \
        [a](https://a.example) | `b` #1 \u{202e}";
    let mut project = Project::applied(&pro(1000));
    project.edit(
        "products",
        "pro",
        &[("name", hostile), ("description", hostile), ("metadata[::a::]", "x")],
    );
    let quoted = serde_json::json!(hostile);
    project.catalog(&format!(
        "{}      {quoted}: {{unit_amount: 1 USD, nickname: {quoted}}}\n",
        pro(1000)
    ));
    project.set("CLICOLOR_FORCE", "1");
    for command in ["plan", "drift"] {
        for format in ["text", "markdown", "json"] {
            let ran = project.run(&format!("{command} --format {format}")).says("octocat");
            let ran = ran
                .never_says("[2J\n")
                .never_says("\u{1b}[2J")
                .never_says("##[")
                .never_says("\u{202e}");
            assert!(
                ran.both().lines().all(|line| !line.trim_start().starts_with("::")),
                "{}",
                ran.both()
            );
            if format == "markdown" {
                ran.never_says("@octocat")
                    .never_says("<img")
                    .never_says("[a](")
                    .never_says("https://")
                    .never_says("#1");
            }
        }
    }
    let plan = project.run("plan --format json").json();
    assert_eq!(plan["changes"][0]["fields"][0]["before"], hostile);
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let project = Project::new();
    let mut child = project.catalog(&many(2, 2)).spawn("apply --yes");
    drop(child.stdout.take());
    Ran::from(child.wait_with_output().unwrap()).exits(0).never_says("panicked");
    assert_eq!(project.active("prices").len(), 4);
}

#[test]
fn columns_line_up_by_display_width() {
    let project = Project::new();
    project.catalog(
        "products:\n  pro:\n    name: Pro\n    metadata: {日本語の名前: a, twelve_chars: b}\n",
    );
    project.run("plan").says("metadata.日本語の名前  \"a\"").says("metadata.twelve_chars  \"b\"");
}
