//! What edits to Zuora prices and plans do to those who buy them.

use serde_json::json;

use crate::support::Project;
use crate::zuora::{only, with_plan, with_price};

const QUARTERLY: &str = "amounts: {USD: 30}, recurring: {interval: month, interval_count: 3}";
const PER_UNIT: &str = "unit_of_measure: Each, unit_amounts: {USD: 30}";

fn price_names(project: &Project) -> Vec<String> {
    let prices = project.server.zuora_objects("prices");
    prices.iter().map(|price| price["name"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_quarter_that_becomes_a_year_is_one_year() {
    let project = Project::applied(&with_price(QUARTERLY));
    project.apply(&with_price("amounts: {USD: 120}, recurring: {interval: year}")).exits(0);
    let recurring = &only(&project, "prices")["recurring"];
    assert_eq!((&recurring["interval"], &recurring["interval_count"]), (&json!("year"), &json!(1)));
}

#[test]
fn a_replacement_names_the_nested_fields_that_it_resets() {
    let project = Project::applied(&with_price(QUARTERLY));
    let plan = project
        .catalog(&with_price(&format!("{PER_UNIT}, recurring: {{interval: month}}")))
        .run("plan");
    plan.says("recurring.interval_count").says("a month goes from 10.00 USD to 30.00 USD");
}

#[test]
fn nothing_is_deleted_whose_replacement_is_sure_to_be_refused() {
    let project = Project::applied(&with_plan(
        "active_currencies: [USD], prices: {Fee: {amounts: {USD: 30}}}",
    ));
    project
        .force(&with_price(&format!("{PER_UNIT}, taxable: true")))
        .exits(1)
        .says("needs a `tax_code`");
    project
        .force(&with_price(&PER_UNIT.replace("USD", "EUR")))
        .exits(1)
        .says("does not sell in EUR");
    project.assert_no_writes();
}

#[test]
fn one_replacement_finishes_though_another_is_refused() {
    let both =
        |fields: &str| with_plan(&format!("prices: {{Setup: {{{fields}}}, Used: {{{fields}}}}}"));
    let project = Project::applied(&both("amounts: {USD: 30}"));
    let prices = project.server.zuora_objects("prices");
    let used = prices.iter().find(|price| price["name"] == "Used").unwrap();
    project.server.control("zuora/subscribe", json!({"price": used["id"]}));
    project.force(&both(PER_UNIT)).exits(1).never_says("has not been made again");
    assert_eq!(price_names(&project), ["Used", "Setup"]);
}

#[test]
fn no_amount_is_edited_beside_a_deletion_that_is_refused() {
    let plan = |prices: &str| with_plan(&format!("prices: {{{prices}}}"));
    let project =
        Project::applied(&plan("Base: {amounts: {USD: 100}}, Extra: {amounts: {USD: 50}}"));
    let before = project.server.zuora_objects("prices");
    let extra = before.iter().find(|price| price["name"] == "Extra").unwrap();
    project.server.control("zuora/subscribe", json!({"price": extra["id"]}));
    for extra in ["", &format!(", Extra: {{{PER_UNIT}}}")] {
        project
            .force(&plan(&format!("Base: {{amounts: {{USD: 150}}}}{extra}")))
            .exits(1)
            .says("in_use");
        assert_eq!(project.server.zuora_objects("prices"), before);
    }
}

#[test]
fn a_plan_cannot_take_a_name_that_another_still_has() {
    let plans = |first: &str, second: &str| {
        let plans = format!("plans: {{A: {{name: {first}}}, B: {{name: {second}}}}}");
        format!("version: 1\nname: acme\nprovider: zuora\nproducts: {{P: {{name: P, {plans}}}}}")
    };
    let project = Project::new();
    project.write("z.yaml", plans("One", "Two")).run("apply z.yaml --yes").exits(0);
    for (first, second) in [("Two", "One"), ("Two", "Three")] {
        project
            .write("z.yaml", plans(first, second))
            .run("plan z.yaml")
            .exits(1)
            .says("has this name now");
    }
}

#[test]
fn a_half_made_replacement_is_called_out() {
    let project = Project::applied(&with_price("amounts: {USD: 30}"));
    project.server.fault(json!({"method": "POST", "path": "/v2/prices", "fault": "refuse"}));
    project
        .force(&with_price(PER_UNIT))
        .exits(1)
        .says("price P/Fee was removed and has not been made again");
    project.run("apply --yes").exits(0);
    assert_eq!(price_names(&project), ["Fee"]);
}

#[test]
fn a_dropped_currency_is_neither_exported_first_nor_imported() {
    let sold = "active_currencies: [USD, EUR], prices: {Fee: {amounts: {USD: 10, EUR: 9}}}";
    let project = Project::applied(&with_plan(sold));
    project.apply(&with_plan(&sold.replace(", EUR: 9", "").replace(", EUR", ""))).exits(0);
    project.run("export --format env").exits(0).says("PRICE_P_FEE_AMOUNT=10.00");
    project
        .run("import --provider zuora")
        .exits(0)
        .says("amounts: {USD: 10.00}")
        .never_says("Left out");
}

#[test]
fn a_successor_that_starts_later_leaves_a_gap() {
    let project = Project::applied(&with_plan(""));
    let successor = with_plan("start_date: 2090-03-01").replace("P: {name: Plan", "Q: {name: Next");
    project.catalog(&successor).run("plan").says("will be on sale until 2090-03-01");
}

#[test]
fn likely_slips_are_warnings() {
    let project = Project::new();
    project.catalog(&with_plan(
        "active_currencies: [USD, GBP], prices: {Fee: {amounts: {USD: 1.999}}}",
    ));
    let ran = project.run("validate").exits(0);
    ran.says("write `1999` for thousands")
        .says("the plan sells in GBP, but this price has no such amount");
}

#[test]
fn a_billing_day_needs_no_underscore_and_a_product_may_end_early() {
    let catalog = with_price("amounts: {USD: 1}, recurring: {interval: month, recurring_on: 15}");
    let project =
        Project::applied(&catalog.replace("name: Pro\n", "name: Pro\n    end_date: 1999-01-01\n"));
    assert_eq!(only(&project, "prices")["recurring"]["on"], "_15");
    assert_eq!(only(&project, "products")["start_date"], "1999-01-01");
}

/// A plan's number and currencies, and the name and amounts of each of its prices.
type PlanOutline<'a> = (&'a str, &'a str, &'a [(&'a str, &'a str)]);

/// One product with these plans, beside one that never changes.
fn with_plans(plans: &[PlanOutline]) -> String {
    let plan = |(number, currencies, prices): &PlanOutline| {
        let price = |(name, amounts): &(&str, &str)| {
            format!("{name}: {{amounts: {{{amounts}}}, recurring: {{interval: month}}}}")
        };
        let prices = prices.iter().map(price).collect::<Vec<_>>().join(", ");
        format!(
            "      {number}: {{name: {number}, active_currencies: [{currencies}], prices: \
             {{{prices}}}}}\n"
        )
    };
    with_price("amounts: {USD: 1}") + &plans.iter().map(plan).collect::<String>()
}

#[test]
fn a_reopened_plan_is_compared_with_the_one_that_ends() {
    let dear = with_plans(&[("A", "USD", &[("Fee", "USD: 1000")])]);
    let project = Project::applied(&dear);
    project.force(&with_plans(&[("B", "USD", &[("Fee", "USD: 10")])])).exits(0);
    assert_eq!(project.hazards(&dear), ["price-jump"]);
    project.run("plan").says("back on sale with it: A/Fee (1000.00 USD per month)");
    project
        .run("plan --format markdown")
        .says("| 10.00 USD | 1000.00 USD | **+9900.0%** | per month |");
}

#[test]
fn a_quote_and_an_export_keep_all_of_a_plans_terms() {
    let project = Project::new();
    let yearly = "recurring: {interval: year}, price_base_interval: month";
    let calls = "unit_of_measure: Each, recurring: {interval: month, usage: true}";
    project.catalog(&with_plan(&format!(
        "prices: {{Seats: {{unit_amounts: {{USD: 10}}, unit_of_measure: Each, min_quantity: \
         5, {yearly}}},
          Calls: {{unit_amounts: {{USD: 1}}, overage: {{included_units: 100}}, {calls}}},
          Off: {{discount_percent: 15, recurring: {{interval: year}}}}}}"
    )));
    let prices = &project.run("export --offline").exits(0).json()["prices"];
    assert_eq!(
        [&prices["P/Seats"]["interval"], &prices["P/Seats"]["billing_interval"]],
        ["month", "year"]
    );
    assert_eq!(prices["P/Calls"]["included_units"], 100);
    assert_eq!(prices["P/Off"]["percent_off"], "15");
    project.run("quote --price Seats --quantity 2").exits(1).says("cannot be bought");
    insta::assert_snapshot!(project.run("quote --plan P --quantity 200").exits(0).stdout);

    let ended =
        with_price("amounts: {USD: 10}").replace("name: Plan", "name: Plan, end_date: 2020-01-01");
    assert_eq!(
        project.catalog(&ended).run("export --offline").json()["prices"]["P/Fee"]["active"],
        false
    );
}

#[test]
fn a_new_plan_is_on_sale_only_once_it_is_whole() {
    let prices = "prices: {Setup: {amounts: {USD: 99}}, Seats: {amounts: {USD: 10}}}";
    for (fields, command) in [
        ("", "apply --yes"),
        ("end_date: 2090-01-01, ", "apply --yes --plan plan.json"),
        ("ignore: [end_date], ", "apply --yes"),
    ] {
        let project = Project::new();
        project
            .catalog(&with_plan(&format!("{fields}{prices}")))
            .run("plan --out plan.json")
            .exits(0);
        project.refuse("Seats");
        project.run(command).exits(1);
        assert_eq!(only(&project, "plans")["active"], false);
        project.server.clear_faults();
        project.run(command).exits(0);
        assert_eq!(
            (&only(&project, "plans")["active"], price_names(&project).len()),
            (&json!(true), 2)
        );
    }
}

#[test]
fn a_deleted_price_whose_successor_is_refused_is_called_out() {
    let project = Project::applied(&with_price("amounts: {USD: 10}"));
    project.refuse("Charge");
    let renamed = with_price("amounts: {USD: 10}").replace("Fee", "Charge");
    project
        .force(&renamed)
        .exits(1)
        .says("price P/Fee was removed and price P/Charge has not been made");
}

#[test]
fn plans_that_stay_behind_their_products_launch_are_named() {
    let launch = |day: &str| {
        with_price("amounts: {USD: 10}")
            .replace("name: Pro", &format!("name: Pro\n    start_date: {day}"))
    };
    let project = Project::applied(&launch("2090-06-01"));
    project
        .catalog(&launch("2090-01-01"))
        .run("plan")
        .says("the `start_date` of 1 plan (P) stays 2090-06-01");
}

#[test]
fn an_amount_that_is_added_after_the_review_is_not_erased() {
    let catalog = |dollars: u32| {
        with_plan(&format!(
            "active_currencies: [USD], prices: {{Fee: {{amounts: {{USD: {dollars}}}}}}}"
        ))
    };
    let project = Project::applied(&catalog(10));
    let digest =
        project.catalog(&catalog(12)).run("plan --format json --out plan.json").json()["digest"]
            .clone();
    let edit = |kind: &str, body| {
        let path = format!("/v2/{kind}/{}", only(&project, kind)["id"].as_str().unwrap());
        assert_eq!(project.server.zuora(reqwest::Method::PATCH, &path, Some(body)).0, 200);
    };
    edit("plans", json!({"active_currencies": ["USD", "GBP"]}));
    edit("prices", json!({"amounts": {"USD": 10, "GBP": 8}}));
    project.run("apply --yes --plan plan.json").exits(1).says("would now erase");
    edit("plans", json!({"active_currencies": ["USD"]}));
    project
        .run(&format!("apply --yes --expect {}", digest.as_str().unwrap()))
        .exits(1)
        .says("digest");
    assert_eq!(only(&project, "prices")["amounts"]["GBP"], 8);
}

#[test]
fn an_ignored_period_is_no_change_and_a_plans_name_can_slip() {
    let monthly = with_price("amounts: {USD: 10}, recurring: {interval: month}");
    let project = Project::applied(&monthly);
    project.catalog(&with_price("amounts: {USD: 10}, ignore: [recurring]")).assert_in_sync();
    project
        .catalog(&monthly.replace("name: Plan", "name: Yearly"))
        .run("validate")
        .says("the plan bills per month");
}

fn discounted(fee: &str, off: u32) -> String {
    let terms =
        "discount_level: plan, apply_discount_to: [recurring], recurring: {interval: month}";
    with_plan(&format!(
        "prices: {{Fee: {{{fee}, recurring: {{interval: month}}}}, Off: {{discount_amounts: \
         {{USD: {off}}}, {terms}}}}}"
    ))
}

#[test]
fn a_fixed_discount_that_makes_a_seat_free_is_a_jump() {
    let project = Project::applied(&discounted(PER_UNIT, 5));
    for edited in [discounted(PER_UNIT, 30), discounted(&PER_UNIT.replace("30", "5"), 5)] {
        project.apply(&edited).exits(1).says("price-jump").says("it becomes free");
    }
    project.apply(&discounted(PER_UNIT, 10)).exits(0);
}

#[test]
fn a_plan_that_is_left_with_old_and_new_amounts_is_called_out() {
    let project = Project::applied(&discounted("amounts: {USD: 120}", 20));
    project.refuse("220");
    project
        .apply(&discounted("amounts: {USD: 220}", 120))
        .exits(1)
        .says("only some of its new prices");
}
