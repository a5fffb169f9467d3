//! What a catalog may touch, and what it leaves alone.

use serde_json::json;

use crate::support::project::HEADER;
use crate::support::{Project, one_price, pro};

fn hand_made_pro(cents: &str) -> (Project, String) {
    let project = Project::new();
    project.server.post("/v1/products", &[("id", "pro"), ("name", "Old name")]);
    let price = project.hand_made_price("pro", cents, &[("lookup_key", "pro_monthly")]);
    project.server.clear_requests();
    (project, price)
}

#[test]
fn adoption_stamps_before_any_other_write() {
    let (project, price) = hand_made_pro("1000");
    assert_eq!(
        project.catalog(&pro(1200)).changes(),
        ["product pro adopt", "price pro_monthly replace"]
    );
    project.run("apply --yes").exits(0);

    let writes = project.server.writes();
    for object in ["/v1/products/pro".to_owned(), format!("/v1/prices/{price}")] {
        let first = writes.iter().find(|write| write.path == object).unwrap();
        assert!(
            first.body.split('&').all(|pair| pair.starts_with("metadata%5Bpricebook")),
            "{first:?}"
        );
    }
    let position = |path: &str| writes.iter().position(|write| write.path == path);
    assert!(position(&format!("/v1/prices/{price}")) < position("/v1/prices"));
}

#[test]
fn what_is_neither_owned_nor_declared_is_never_touched() {
    let project = Project::applied(&pro(1000));
    project.server.post("/v1/products", &[("id", "other"), ("name", "Other")]);
    let sibling = project.hand_made_price("pro", "700", &[]);
    project
        .run("drift")
        .exits(0)
        .says(&format!("price {sibling} on product pro: 7.00 USD per month"));
    project.force("products: {}").exits(0);
    assert_eq!(project.product("other")["active"], true);
    assert_eq!(project.find("prices", "id", &sibling)["active"], true);
}

#[test]
fn another_catalogs_objects_are_an_error_that_names_it() {
    let project = Project::applied(&pro(1000));
    let rival = format!("{}{}", HEADER.replace("acme", "rival"), pro(1000));
    project
        .apply(&rival)
        .exits(1)
        .says("product pro is managed by the catalog `acme`")
        .says("pricebook.yaml:9:7");
    project.assert_no_writes();
}

#[test]
fn an_archived_holder_of_another_catalog_keeps_its_key() {
    let project = Project::applied(&one_price("unit_amount: 1 USD"));
    project.force("products: {}").exits(0);
    let rival = format!(
        "{}{}",
        HEADER.replace("acme", "rival"),
        one_price("unit_amount: 2 USD").replace("  pro:", "  x:")
    );
    project.apply(&rival).exits(1).says("price p is managed by the catalog `acme`");
}

#[test]
fn an_absent_section_is_neither_read_nor_touched() {
    let project = Project::applied(&pro(1000));
    project.apply("").exits(0).says("No changes");
    assert!(project.server.requests().iter().all(|request| request.path == "/v1/account"));
}

#[test]
fn a_reprice_in_the_dashboard_is_undone_with_the_original_price() {
    let project = Project::applied(&pro(1000));
    let original = project.price_id("pro_monthly");
    let transfer = [("lookup_key", "pro_monthly"), ("transfer_lookup_key", "true")];
    let by_hand = project.hand_made_price("pro", "1500", &transfer);
    project.edit("products", "pro", &[("default_price", &by_hand)]);
    project.edit("prices", &original, &[("active", "false")]);

    project.run("apply --yes").exits(0);
    assert_eq!(project.price_id("pro_monthly"), original);
    assert_eq!(project.product("pro")["default_price"], original);
    assert_eq!(project.active("prices").len(), 1);
}

#[test]
fn ignored_fields_stay_and_pass_to_a_replacement() {
    let catalog = |amount| {
        one_price(&format!("unit_amount: {amount} USD, ignore: [nickname, metadata.synced_*]"))
    };
    let project = Project::applied(&catalog(5));
    project.edit(
        "prices",
        &project.price_id("p"),
        &[("nickname", "Theirs"), ("metadata[synced_at]", "noon")],
    );
    project.assert_in_sync();
    project.edit("prices", &project.price_id("p"), &[("metadata[stray]", "x")]);
    project.apply(&catalog(6)).exits(0);

    let price = project.price("p");
    assert_eq!((&price["unit_amount"], &price["nickname"]), (&json!(600), &json!("Theirs")));
    assert_eq!(
        price["metadata"],
        json!({"synced_at": "noon", "pricebook": "acme", "pricebook_key": "p"})
    );
}

#[test]
fn a_key_is_renamed_without_a_new_price_through_adopt() {
    let project = Project::applied(&one_price("unit_amount: 5 USD"));
    let price = project.price_id("p");
    project
        .apply(&one_price(&format!("unit_amount: 5 USD, adopt: {price}")).replace(" p:", " q:"))
        .exits(0);
    assert_eq!((project.price_id("q"), project.server.objects("prices").len()), (price, 1));
}

#[test]
fn an_unmanaged_products_default_is_not_taken_from_it() {
    let project = Project::new();
    project.server.post("/v1/products", &[("id", "legacy"), ("name", "Legacy")]);
    let price = project.hand_made_price("legacy", "1000", &[("lookup_key", "pro_monthly")]);
    project.edit("products", "legacy", &[("default_price", &price)]);
    project.server.clear_requests();
    project.apply(&pro(1000)).exits(1).says("declare that product with `id: legacy`");
    project.assert_no_writes();
}

#[test]
fn metadata_that_leaves_no_room_for_the_stamps_stops_the_plan() {
    let (project, price) = hand_made_pro("1000");
    let names: Vec<_> = (0..49).map(|n| format!("metadata[k{n}]")).collect();
    project.edit("prices", &price, &names.iter().map(|name| (&**name, "v")).collect::<Vec<_>>());
    project.catalog(&pro(1000)).run("plan").exits(1).says("49 metadata keys");
}
