//! `reprice` and `log`, which need no account.

use serde_json::json;

use crate::support::project::HEADER;
use crate::support::{Project, Ran, example, pro};

const CATALOG: &str = "\
x-seat: &seat {unit_amount: 10 USD, recurring: {interval: month}}  # shared
conversions: {eu: {from: USD, to: {EUR: {rate: 0.9}}}}
environments:
  sandbox: {mode: test, overrides: {products: {pro: {prices: {pro_monthly: {unit_amount: 100}}}}}}
products:
  pro:
    name: Pro
    prices:
      pro_monthly:
        currency: usd
        unit_amount: 2900   # in cents
        recurring: {interval: month}
        convert: eu
        subscribers: {move_on: 2020-01-01, except: {customers: [cus_1]}}
      pro_setup: {unit_amount: \"USD 100.00\"}
      pro_seat: *seat
  team:
    name: Team
    prices:
      team_seat: *seat
      team_tiers:
        recurring: {interval: month}
        tiers_mode: graduated
        tiers:
          - {up_to: 5, unit_amount: 0 USD}
          - {up_to: inf, unit_amount: 0.0015 USD}
";

/// The output, and the lines that are new.
fn repriced(flags: &[&str]) -> (Ran, Vec<String>) {
    let project = Project::new();
    let ran = Ran::from(project.catalog(CATALOG).command("reprice").args(flags).output().unwrap());
    let (before, after) = (format!("{HEADER}{CATALOG}"), project.read("pricebook.yaml"));
    let is_new = |line: &&str| !before.lines().any(|it| it == *line);
    (ran, after.lines().filter(is_new).map(|line| line.trim().to_owned()).collect())
}

#[test]
fn every_amount_moves_and_keeps_its_spelling() {
    let (ran, _) = repriced(&["--by", "10%"]);
    insta::assert_snapshot!(ran.exits(0).both());
}

#[test]
fn a_shared_amount_is_overridden_for_the_chosen_price_alone() {
    let (_, lines) = repriced(&[
        "--by",
        "-12%",
        "--price",
        "*_seat",
        "--product",
        "Team",
        "--step",
        "1",
        "--ending",
        "0.99",
    ]);
    assert_eq!(lines, ["team_seat: {<<: *seat, unit_amount: 8.99 USD}"]);
}

#[test]
fn a_fixed_amount_lists_the_overrides_and_a_date_keeps_the_exceptions() {
    let (ran, lines) =
        repriced(&["--to", "35.00 USD", "--price", "pro_monthly", "--move-on", "2099-02-01"]);
    ran.exits(0).says("keeps its own amount in the environment `sandbox`").says("31.50 EUR");
    let block =
        "subscribers: {move_on: 2099-02-01, except: {customers: [cus_1]}, require_notice: true}";
    assert_eq!(lines, ["unit_amount: 3500   # in cents", block]);
}

#[test]
fn what_cannot_be_done_changes_nothing() {
    for (flags, words) in [
        (&["--by", "10"][..], "percent sign"),
        (&["--by", "-100%"], "less than 100%"),
        (&["--to", "35.00 USD"], "--price"),
        (&["--by", "5%", "--price", "pro_montly"], "did you mean `pro_monthly`"),
        (&["--by", "5%", "--step", "1"], "by more than a fifth"),
        (
            &["--to=-5 USD", "--price", "pro_setup"],
            "Set products.pro.prices.pro_setup.unit_amount to",
        ),
    ] {
        let (ran, lines) = repriced(flags);
        ran.exits(1).says(words);
        assert_eq!(lines, [""; 0]);
    }
    repriced(&["--by", "1%", "--step", "7", "--price", "pro_setup"]).0.says("the other way");
    let (ran, lines) = repriced(&["--by", "5%", "--dry-run"]);
    assert!(ran.exits(0).says("+5.0%").stdout.contains("@@") && lines.is_empty());
}

#[test]
fn every_example_can_be_repriced_and_applied() {
    let examples = std::fs::read_dir(crate::support::in_repository("catalogs")).unwrap();
    for path in examples.map(|it| it.unwrap().path()).filter(|it| it.is_file()) {
        let project = Project::new();
        let text = example(path.file_name().unwrap().to_str().unwrap());
        project
            .write("pricebook.yaml", text.replace('\n', "\r\n"))
            .run("reprice --by 100%")
            .exits(0)
            .says("+100.0%");
        assert_eq!(project.read("pricebook.yaml").matches("\r\n").count(), text.lines().count());
    }
}

#[test]
fn a_folder_is_edited_in_the_file_that_has_the_price() {
    let project = Project::new();
    let json = r#"{"products": {"b": {"name": "B",
        "prices": {"b": {"currency": "jpy", "unit_amount": 999}}}}}"#;
    project
        .write("pricebook/a.yaml", format!("{HEADER}{}", pro(2900)))
        .write("pricebook/b.json", json);
    project.run("reprice --by 10% --currency jpy").exits(0).never_says("a.yaml");
    assert_eq!(project.read("pricebook/b.json"), json.replace("999", "1099"));
}

#[test]
fn the_log_has_each_change_of_the_branch_itself() {
    let mut project = Project::new();
    let mut commit = |day: &str, catalog: &str, command: &str| {
        project.set("GIT_COMMITTER_DATE", &format!("{day}T12:00:00Z"));
        if command.is_empty() {
            project.catalog(catalog).commit()
        } else {
            drop(project.git(command))
        }
    };
    commit("2026-01-10", &pro(2900), "");
    commit("2026-02-01", "", "switch -c rise");
    commit("2026-02-02", &pro(9900), "");
    commit("2026-02-03", &pro(3500), "");
    commit("2026-02-04", "", "switch main");
    commit("2026-03-05", "", "merge --no-ff rise -m Raise");
    commit("2026-04-01", "oops: [", "");
    commit("2026-04-02", &pro(3900), "");

    let rows = |flags: &str| {
        let log = project
            .run(&format!("log --format json{flags}"))
            .exits(0)
            .says("not of applies")
            .json();
        let row = |it: &serde_json::Value| json!([it["date"], it["before"], it["after"]]);
        log["changes"].as_array().unwrap().iter().map(row).collect::<Vec<_>>()
    };
    let [last, merge, first] = [
        json!(["2026-04-02", "35.00", "39.00"]),
        json!(["2026-03-05", "29.00", "35.00"]),
        json!(["2026-01-10", null, "29.00"]),
    ];
    assert_eq!(rows(" --price pro_*"), [last, merge.clone(), first.clone()]);
    assert_eq!([rows(" --at 2026-03-01"), rows(" --at 2026-03-05")], [[first], [merge]]);
    project.run("log").says("Raise").says("29.00 USD → 35.00 USD").says("cannot be read at");
    project.run("log --price nothing").exits(1);
    project.git(&format!("clone --depth 1 file://{} copy", project.path("").display()));
    project
        .run("log copy/pricebook.yaml --format csv")
        .exits(0)
        .says("shallow")
        .says(",USD,,39.00");
}
