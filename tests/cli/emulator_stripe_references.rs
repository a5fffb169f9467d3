//! What refers to a Stripe price: subscriptions, payment links and the customer portal.

use serde_json::{Value, json};

use crate::emulator_stripe::{METER, accept, column, id, price, refuse, repeated, with_product};
use crate::support::emulator::Server;

/// The id of a new monthly price.
fn monthly(server: &Server, rest: &str) -> String {
    id(&price(server, &format!("recurring[interval]=month&{rest}"))).into()
}

fn archive(server: &Server, price: &str) {
    accept(server, &format!("/v1/prices/{price}"), "active=false");
}

fn first_item_path(subscription: &Value) -> String {
    format!("/v1/subscription_items/{}", id(&subscription["items"]["data"][0]))
}

#[test]
fn seeded_subscriptions_are_listed_by_price_and_status() {
    let server = with_product();
    let [old, other] = ["unit_amount=1", "unit_amount=2"].map(|amount| monthly(&server, amount));
    archive(&server, &old);
    let seeded = server.control("subscriptions", json!({"items": [{"price": old}], "count": 2}));
    let busy = json!({"items": [{"price": old}], "status": "past_due", "schedule": true,
        "pending_update": true});
    server.control("subscriptions", busy);
    server
        .control("subscriptions", json!({"items": [{"price": other}], "schedule": "sub_sched_1"}));
    server.delete(&format!("/v1/subscriptions/{}", seeded["ids"][0].as_str().unwrap()));

    let list = format!("/v1/subscriptions?price={old}");
    assert_eq!(column(&server, &list, "status"), json!(["past_due", "active"]));
    assert_eq!(column(&server, &format!("{list}&status=all"), "status")[2], "canceled");
    let busy = &server.get(&format!("{list}&status=past_due"))["data"][0];
    assert!(busy["schedule"].is_string() && busy["pending_update"].is_object());
    assert_eq!(busy["items"]["data"][0]["price"]["active"], false);
    let canceled = first_item_path(&server.objects("subscriptions")[0]);
    refuse(&server, &canceled, &[("quantity=2", "has ended")]);
}

#[test]
fn changing_the_price_resets_the_quantity_alone() {
    let server = with_product();
    let [old, new] = ["unit_amount=1", "unit_amount=2"].map(|amount| monthly(&server, amount));
    accept(&server, "/v1/coupons", "id=sale&percent_off=5");
    let body = format!(
        "customer=anyone&items[0][price]={old}&items[0][quantity]=5\
         &items[0][tax_rates][]=txr_1&items[0][discounts][][coupon]=sale"
    );
    let path = first_item_path(&accept(&server, "/v1/subscriptions", &body));
    let moved = accept(&server, &path, &format!("price={new}"));
    assert_eq!((&moved["quantity"], id(&moved["tax_rates"][0])), (&json!(1), "txr_1"));

    let discount = moved["discounts"][0].as_str().unwrap();
    let back = accept(
        &server,
        &path,
        &format!("price={old}&quantity=5&discounts[0][discount]={discount}"),
    );
    assert_eq!((&back["quantity"], &back["discounts"]), (&json!(5), &moved["discounts"]));
    assert_eq!(accept(&server, &path, &format!("price={old}"))["quantity"], 5);
}

#[test]
fn a_new_price_must_suit_the_subscription() {
    let server = with_product();
    let in_euros = "unit_amount=1&currency_options[eur][unit_amount]=1";
    let [own, sibling, archived] = [(); 3].map(|()| monthly(&server, in_euros));
    archive(&server, &archived);
    let meter = accept(&server, "/v1/billing/meters", METER);
    let usage = format!("{in_euros}&recurring[usage_type]=metered&recurring[meter]={}", id(&meter));
    let (metered, dollars) = (monthly(&server, &usage), monthly(&server, "unit_amount=1"));
    let items = json!([{"price": own, "discounts": ["di_1"]}, {"price": sibling}]);
    server.control("subscriptions", json!({"items": items, "currency": "eur"}));

    let path = first_item_path(&server.objects("subscriptions")[0]);
    let cases = [
        (format!("price={archived}"), "inactive"),
        (format!("price={sibling}"), "already on"),
        (format!("price={dollars}"), "currency"),
        (format!("price={metered}&quantity=1"), "metered"),
        ("discounts[0][discount]=di_2".into(), "resource_missing"),
    ];
    refuse(&server, &path, &cases);
    assert_eq!(accept(&server, &path, &format!("price={metered}")).get("quantity"), None);
}

#[test]
fn the_history_says_which_moves_bill_at_once() {
    let server = with_product();
    let terms = [
        "unit_amount=0",
        "unit_amount=1",
        "unit_amount=2",
        "unit_amount=2&recurring[interval_count]=3",
    ];
    let prices = terms.map(|terms| monthly(&server, terms));
    server.control("subscriptions", json!({"items": [{"price": prices[0]}]}));
    let path = first_item_path(&server.objects("subscriptions")[0]);
    for price in &prices[1..] {
        accept(&server, &path, &format!("price={price}&proration_behavior=none"));
    }
    let history = server.objects("subscriptions")[0]["history"].take();
    assert_eq!([0, 1, 2].map(|at| &history[at]["billed_now"]), [true, false, true]);
    assert_eq!([&history[0]["from"], &history[0]["to"]], [&prices[0], &prices[1]]);
}

#[test]
fn a_deleted_plan_keeps_its_subscribers() {
    let server = with_product();
    let gold = "id=gold&product=pro&currency=usd&interval=month&amount";
    accept(&server, "/v1/plans", &format!("{gold}=1"));
    let subscription = accept(&server, "/v1/subscriptions", "customer=a&items[0][price]=gold");
    server.delete("/v1/plans/gold");
    accept(&server, "/v1/plans", &format!("{gold}=2"));
    assert_eq!(column(&server, "/v1/subscriptions?price=gold", "id"), json!([]));
    let items = format!("/v1/subscription_items?subscription={}", id(&subscription));
    assert_eq!(column(&server, &items, "price")[0]["unit_amount"], 1);
}

#[test]
fn a_payment_link_shows_ten_items_and_ends_with_its_price() {
    let server = with_product();
    let prices = [(); 11].map(|()| monthly(&server, "unit_amount=1"));
    let body = repeated(11, |at| {
        format!("line_items[{at}][price]={}&line_items[{at}][quantity]=1", prices[at])
    });
    let link = accept(&server, "/v1/payment_links", &body);
    assert_eq!(link.get("line_items"), None);
    let shown = &column(&server, "/v1/payment_links?expand[]=data.line_items", "line_items")[0];
    assert_eq!(shown["has_more"], true);
    let rest =
        format!("{}?starting_after={}", shown["url"].as_str().unwrap(), id(&shown["data"][9]));
    assert_eq!(column(&server, &rest, "price")[0]["id"], prices[10]);

    archive(&server, &prices[10]);
    assert_eq!(column(&server, "/v1/payment_links?active=false", "id"), json!([id(&link)]));
    refuse(&server, "/v1/payment_links", &[(body, "inactive")]);
}

#[test]
fn the_portal_hides_its_products_until_expanded() {
    let (server, portals) = (with_product(), "/v1/billing_portal/configurations");
    let (price, update) = (monthly(&server, "unit_amount=1"), "features[subscription_update]");
    let body = format!(
        "{update}[enabled]=true&{update}[products][0][product]=pro\
         &{update}[products][0][prices][]={price}"
    );
    refuse(&server, portals, &[(body.clone(), "payment method update is disabled")]);
    let created =
        accept(&server, portals, &format!("{body}&features[payment_method_update][enabled]=true"));
    assert_eq!(created["features"]["subscription_update"].get("products"), None);
    let list = format!("{portals}?active=true&expand[]=data.features.subscription_update.products");
    let products = &column(&server, &list, "features")[0]["subscription_update"]["products"];
    assert_eq!((&products[0]["product"], &products[0]["prices"]), (&json!("pro"), &json!([price])));

    let own = format!("{portals}/{}", id(&created));
    assert_eq!(created["is_default"], true);
    refuse(&server, &own, &[("active=false".to_owned(), "default PortalConfiguration")]);
    archive(&server, &price);
    refuse(&server, &own, &[("name=Any".to_owned(), "Only active")]);
}
