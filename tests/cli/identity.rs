//! Marks and keys that were copied or moved by hand.

use serde_json::json;

use crate::support::accounts::create;
use crate::support::{Project, monthly, pro};

fn marks(key: &str) -> serde_json::Value {
    json!({"pricebook": "acme", "pricebook_key": key})
}

fn copy_price(project: &Project, product: &str, key: &str) -> String {
    let recurring = json!({"interval": "month"});
    let fields = json!({"product": product, "currency": "usd", "unit_amount": 400,
        "recurring": recurring, "metadata": marks(key)});
    create(project, "prices", fields)
}

#[test]
fn a_copied_product_stops_the_plan() {
    for (id, metadata) in
        [(None, marks("pro")), (Some("pro_copy"), marks("pro")), (None, json!({}))]
    {
        let project = Project::applied(&pro(1000));
        let product = create(
            &project,
            "products",
            json!({"id": id, "name": "Pro (copy)", "metadata": metadata}),
        );
        let price = copy_price(&project, &product, "pro_monthly");
        project.subscribe(&price, Some(1), json!({}));
        project.server.clear_requests();
        let original =
            if metadata == json!({}) { project.price_id("pro_monthly") } else { "pro:".to_owned() };
        project
            .force(&pro(1000))
            .exits(1)
            .says(&format!("looks like a copy of {original}"))
            .says(&price);
        project.run("migrate --price pro_monthly --yes").exits(1);
        project.assert_no_writes();

        let unmarked = [("metadata[pricebook]", ""), ("metadata[pricebook_key]", "")];
        project.edit("products", &product, &unmarked);
        project.edit("prices", &price, &unmarked);
        project.assert_in_sync();
    }
}

#[test]
fn a_copy_of_any_other_kind_stops_it_too() {
    let catalog = "products: {pro: {name: Pro, plans: {gold: {amount: 10 USD, interval: month}}}}\n\
                   features: {sso: {name: SSO}}\ncoupons: {c: {percent_off: 5, \
                   promotion_codes: {GO: {}}}}\n";
    for (path, fields) in [
        ("coupons", json!({"percent_off": 50, "metadata": marks("c")})),
        (
            "entitlements/features",
            json!({"lookup_key": "sso2", "name": "SSO", "metadata": marks("sso")}),
        ),
        (
            "promotion_codes",
            json!({"code": "VIP", "promotion": {"type": "coupon", "coupon": "c"},
                "metadata": marks("GO")}),
        ),
        (
            "plans",
            json!({"id": "gold2", "product": "pro", "amount": 1, "currency": "usd",
                "interval": "month", "metadata": marks("gold")}),
        ),
    ] {
        let project = Project::applied(catalog);
        let copy = create(&project, path, fields);
        project.server.clear_requests();
        project.force(catalog).exits(1).says(&format!("{copy} looks like a copy"));
        project.assert_no_writes();
    }
}

#[test]
fn a_possible_copy_on_our_own_product_is_a_warning() {
    let project = Project::applied(&pro(1000));
    let copy = copy_price(&project, "pro", "pro_monthly");
    project.run("plan").exits(0).says(&format!("warning: {copy} carries this key's marks"));
}

#[test]
fn a_product_that_gets_another_id_is_no_copy_at_any_write() {
    let moved = pro(1000).replace("name: Pro", "name: Pro\n    id: pro2");
    let project = Project::new();
    for (history, last) in [(vec![pro(1000)], &moved), (vec![pro(1000), moved.clone()], &pro(1000))]
    {
        for skip in 0..5 {
            project.server.reset();
            history.iter().for_each(|catalog| drop(project.force(catalog).exits(0)));
            project.server.fault(json!({"writes": true, "skip": skip, "fault": "refuse"}));
            project.force(last);
            project.server.clear_faults();
            project.force(last).exits(0);
            assert_eq!((project.active("products").len(), project.active("prices").len()), (1, 1));
        }
    }
}

#[test]
fn a_price_that_was_given_another_key_by_hand_keeps_its_own_mark() {
    let project = Project::applied(&monthly(&["basic: 5 USD", "team: 40 USD"]));
    let (basic, team) = (project.price_id("basic"), project.price_id("team"));
    project.subscribe(&basic, Some(1), json!({}));
    project.move_key("team", &basic);
    project.server.clear_requests();
    project.apply(&monthly(&["team: 40 USD"])).exits(0).says("stays marked as `basic`");
    let archived = project.find("prices", "id", &basic);
    assert_eq!((&archived["active"], &archived["metadata"]), (&json!(false), &marks("basic")));
    assert_eq!(project.price_id("team"), team);
    assert!(project.server.writes().iter().all(|write| write.on_sale == Some(vec!["team".into()])));
    project.run("migrate --price team").says("0 to move");
}

#[test]
fn a_key_renamed_by_hand_and_in_the_catalog_keeps_its_price() {
    let project = Project::applied(&monthly(&["basic: 5 USD"]));
    let price = project.price_id("basic");
    project.move_key("starter", &price);
    project.apply(&monthly(&["starter: 5 USD"])).exits(0);
    assert_eq!(project.price_id("starter"), price);
}

#[test]
fn a_saved_archival_that_an_edit_hides_is_stale() {
    let (key, unmark) = (("lookup_key", "renamed"), ("metadata[pricebook]", ""));
    for (edited, edit) in [(vec!["a: 1 USD"], key), (vec!["a: 1 USD"], unmark)] {
        let project = Project::applied(&monthly(&["a: 1 USD", "b: 2 USD"]));
        let price = project.price_id("b");
        project.catalog(&monthly(&edited)).run("plan --out plan.json").exits(0);
        project.edit("prices", &price, &[edit]);
        project.server.clear_requests();
        project
            .run("apply --plan plan.json --yes")
            .exits(1)
            .says(&format!("{price} is still on sale"));
        project.assert_no_writes();
    }
}

#[test]
fn a_price_that_cannot_be_adopted_is_named_with_what_differs() {
    for is_archived in [false, true] {
        let project = Project::applied(&monthly(&["m: 10 USD"]));
        let other =
            project.hand_made_price("pro", "900", &[("active", &(!is_archived).to_string())]);
        project.server.clear_requests();
        let ran = project.apply(&monthly(&[&format!("m: 10 USD, adopt: {other}")])).exits(0);
        ran.says(&format!("{other} has other terms"))
            .says("unit_amount is 9.00 USD, not 10.00 USD");
        project.assert_no_writes();
        let new = monthly(&["m: 10 USD", &format!("n: 12 USD, adopt: {other}")]);
        project.catalog(&new).run("plan").says("unit_amount is 9.00 USD, not 12.00 USD");
    }
}

#[test]
fn a_key_moved_by_hand_onto_another_declared_price_goes_home_first() {
    let project = Project::applied(&monthly(&["big: 50 USD", "small: 10 USD"]));
    let (big, small) = (project.price_id("big"), project.price_id("small"));
    project.subscribe(&big, Some(1), json!({}));
    project.move_key("small", &big);
    project.server.clear_requests();
    project.server.fault(json!({"writes": true, "fault": "stored_500_after"}));
    project.run("apply --yes").exits(0).says("has been holding the lookup key of price small");
    assert_eq!((project.price_id("big"), project.price_id("small")), (big, small));
    assert_eq!(project.server.objects("prices").len(), 2);
    for write in project.server.writes().into_iter().filter(|write| write.executed) {
        assert!(write.on_sale.unwrap().contains(&"small".to_owned()));
    }
    project.run("migrate --price small").exits(0).says("0 to move");
}

#[test]
fn keys_swapped_by_hand_are_swapped_back() {
    let project = Project::applied(&monthly(&["big: 50 USD", "small: 10 USD"]));
    let (big, small) = (project.price_id("big"), project.price_id("small"));
    project.move_key("small", &big);
    project.move_key("big", &small);
    project.run("apply --yes").exits(0);
    assert_eq!((project.price_id("big"), project.price_id("small")), (big, small));
}

#[test]
fn a_superseded_price_can_be_adopted_to_keep_its_subscribers_from_migrating() {
    let project = Project::applied(&monthly(&["m: 10 USD"]));
    let old = project.price_id("m");
    project.subscribe(&old, Some(1), json!({}));
    let both = monthly(&["m: 12 USD", &format!("legacy: 10 USD, adopt: {old}")]);
    project.server.clear_requests();
    project.apply(&both).exits(1).says("which is on sale as price m");
    project.assert_no_writes();
    project.apply(&monthly(&["m: 12 USD"])).exits(0);
    project.catalog(&both.replace("10 USD", "9 USD")).run("plan").says("has other terms");
    project.apply(&both).exits(0);
    assert_eq!(project.price_id("legacy"), old);
    project.run("migrate --price m").exits(0).says("0 to move");
}

#[test]
fn adopt_renames_a_key_in_place() {
    let project = Project::applied(&monthly(&["m: 10 USD"]));
    let id = project.price_id("m");
    project.apply(&monthly(&[&format!("monthly: 10 USD, adopt: {id}")])).exits(0);
    assert_eq!(project.price_id("monthly"), id);
}

#[test]
fn a_directive_that_does_nothing_says_so() {
    let project = Project::applied(&monthly(&["m: 10 USD"]));
    project.catalog(&monthly(&[
        "m: 12 USD, keep_active: [price_typo]",
        "n: 1 USD, adopt: price_gone",
    ]));
    project.run("plan").says("does nothing for price_typo").says("price_gone was not found");
}

#[test]
fn an_interrupted_change_of_a_products_id_is_not_taken_for_a_copy() {
    let with_id = |id: &str, prices: &[&str]| {
        monthly(prices).replace("    name: Pro", &format!("    id: {id}\n    name: Pro"))
    };
    let project = Project::applied(&monthly(&["a: 1 USD"]));
    project.force(&with_id("pro2", &["a: 1 USD", "b: 2 USD"])).exits(0);
    project.refuse("active=false");
    project.force(&monthly(&["a: 1 USD"])).exits(1);
    project.server.clear_faults();
    project.force(&monthly(&["a: 1 USD"])).exits(0);
    assert_eq!([project.active("products").len(), project.active("prices").len()], [1, 1]);
}
