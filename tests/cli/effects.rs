//! Hazards compare what can be bought, and at what cost, whatever the edit looks like.

use serde_json::json;

use crate::support::accounts::create;
use crate::support::{Project, example, many, monthly, pro, rise};

#[test]
fn a_price_that_is_repriced_as_it_goes_off_sale_shows_no_percentage() {
    let project = Project::applied(&many(2, 6));
    let repriced_and_off = many(2, 6).replacen(" USD", ".50 USD, active: false", 6);
    assert_eq!(project.hazards(&repriced_and_off), ["mass-archive"]);
    for format in ["text", "markdown"] {
        project.run(&format!("plan --format {format}")).says("off sale").never_says("%");
    }
}

#[test]
fn an_edit_that_no_revert_undoes_is_irreversible_but_a_new_currency_is_a_note() {
    let euros =
        |more| format!("m: 10 USD, currency_options: {{eur: {{unit_amount: 9 EUR{more}}}}}");
    let project = Project::applied(&monthly(&["m: 10 USD"]));
    assert_eq!(
        project.hazards(&monthly(&["m: 10 USD, tax_behavior: inclusive"])),
        ["irreversible"]
    );
    assert!(project.hazards(&monthly(&["m: 11 USD, tax_behavior: inclusive"])).is_empty());
    assert!(project.hazards(&monthly(&[&euros(", tax_behavior: inclusive")])).is_empty());
    project.apply(&monthly(&[&euros("")])).exits(0).says("EUR can never be removed from price_");
    assert_eq!(project.hazards(&monthly(&[&euros(", tax_behavior: inclusive")])), ["irreversible"]);
}

#[test]
fn an_optional_item_breaks_its_link_too() {
    let project = Project::applied(&(pro(1000) + "  other:\n    name: Other\n"));
    let item = |price: String| json!([{"price": price, "quantity": 1}]);
    let (main, optional) =
        (project.hand_made_price("other", "1", &[]), project.price_id("pro_monthly"));
    create(
        &project,
        "payment_links",
        json!({"line_items": item(main), "optional_items": item(optional)}),
    );
    for edited in [pro(1200), pro(1000).replace("name: Pro", "name: Pro\n    active: false")] {
        let hazards = project.hazards(&(edited + "  other:\n    name: Other\n"));
        assert!(hazards.contains(&"breaks-payment-link".to_owned()), "{hazards:?}");
    }
}

#[test]
fn the_portal_is_left_behind_by_a_kept_price_and_with_switching_off() {
    let project = Project::applied(&pro(1000));
    let old = project.price_id("pro_monthly");
    let switching = json!({"enabled": false, "products": [{"product": "pro", "prices": [old]}]});
    let portal = create(
        &project,
        "billing_portal/configurations",
        json!({"features": {"subscription_update": switching}}),
    );
    for catalog in [
        pro(1200).replace("{currency", &format!("{{keep_active: [{old}], currency")),
        pro(1000).replace("name: Pro", "name: Pro\n    active: false"),
    ] {
        project.catalog(&catalog).run("plan").says(&format!("{portal} offers {old}"));
    }
}

#[test]
fn those_on_every_earlier_price_are_compared_with_where_they_move() {
    let project = Project::applied(&pro(300));
    project.apply(&pro(2900)).exits(0);
    let limit = "policy: {max_increase_percent: 25}\n";
    assert_eq!(project.hazards(&(pro(3500) + limit)), [""; 0]);
    assert_eq!(project.hazards(&(rise(3500, "move_on: 2099-01-01") + limit)), ["price-jump"]);
    project.run("plan --format markdown").says("| 3.00 USD | 35.00 USD |");
}

#[test]
fn a_loosened_guard_is_shown_with_what_it_lets_through() {
    let link = |more: &str| {
        format!("payment_links: {{buy: {{line_items: [{{price: pro_monthly}}]{more}}}}}\n")
    };
    let limit = |percent: u32| format!("policy: {{max_increase_percent: {percent}}}\n");
    let project = Project::applied(&(pro(2900) + &limit(20) + &link("")));
    project.commit();
    let unfolded = |catalog: String| {
        let ran = project.catalog(&catalog).run("plan --base HEAD --format markdown").exits(0);
        ran.stdout.split("<details>").next().unwrap().to_owned()
    };
    insta::assert_snapshot!(unfolded(pro(9200) + &limit(900) + &link(", replaceable: true")));
    let deleted = unfolded(pro(2900) + &link(""));
    assert!(
        deleted.contains("max_increase_percent") && !deleted.contains("price-jump"),
        "{deleted}"
    );
}

#[test]
fn what_follows_an_edited_price_is_no_drift() {
    let project = Project::applied(&example("storefront.yaml"));
    project.commit();
    project.catalog(&example("storefront.yaml").replace("29.00 USD", "35.00 USD"));
    let plan = project.run("plan --base HEAD --format json").exits(0).json();
    let origins: Vec<_> =
        plan["changes"].as_array().unwrap().iter().map(|it| &it["origin"]).collect();
    assert_eq!(origins, ["catalog"; 3]);
}
