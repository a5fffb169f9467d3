//! What the provider is known to refuse stops the plan, or is planned around.

use serde_json::json;

use crate::support::accounts::create;
use crate::support::{Project, one_price};

#[test]
fn a_link_for_a_one_time_price_can_be_repriced() {
    let link = "payment_links: {buy: {line_items: [{price: p}], replaceable: true}}\n";
    let made = Project::applied(&(one_price("unit_amount: 10 USD") + link));
    let imported = Project::applied(&one_price("unit_amount: 10 USD"));
    let items = json!([{"price": imported.price_id("p"), "quantity": 1}]);
    create(&imported, "payment_links", json!({"line_items": items}));
    imported.run("import --name acme --out pricebook.yaml --force").exits(0).never_says("Left out");
    imported.run("apply --yes").exits(0);
    for project in [made, imported] {
        let dearer = project.read("pricebook.yaml").replace("amount: 10", "amount: 12");
        project
            .write("pricebook.yaml", dearer)
            .run("apply --yes --allow breaks-payment-link")
            .exits(0);
        let [link] = &project.active("payment_links")[..] else { panic!("one link is active") };
        assert_eq!(link["line_items"]["data"][0]["price"]["unit_amount"], 1200);
        assert_eq!(link["payment_method_collection"], "if_required");
    }
}
