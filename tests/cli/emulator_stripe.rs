//! The emulator enforces Stripe's catalog rules.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::emulator::{Server, send};

const PRICE: &str = "product=pro&currency=usd";
const TIERED: &str = "billing_scheme=tiered&tiers_mode=volume&recurring[interval]=month";
pub const METER: &str = "display_name=Calls&event_name=calls&default_aggregation[formula]=sum";

pub fn with_product() -> Server {
    let server = Server::start();
    server.post("/v1/products", &[("id", "pro"), ("name", "Pro")]);
    server
}

/// Posts a body as written, so its brackets arrive raw.
fn post_raw(server: &Server, path: &str, body: &str) -> (u16, Value) {
    send(server.api(Method::POST, path).body(body.to_owned()))
}

#[track_caller]
pub fn accept(server: &Server, path: &str, body: &str) -> Value {
    let (status, reply) = post_raw(server, path, body);
    assert_eq!(status, 200, "{body}: {reply}");
    reply
}

/// Each body must be refused with the given words, and change nothing.
#[track_caller]
pub fn refuse(server: &Server, path: &str, cases: &[(impl AsRef<str>, &str)]) {
    let before = server.state();
    for (body, words) in cases {
        let (status, reply) = post_raw(server, path, body.as_ref());
        assert!(status == 400 && reply.to_string().contains(words), "{}: {reply}", body.as_ref());
    }
    assert_eq!(server.state(), before);
}

#[track_caller]
pub fn price(server: &Server, rest: &str) -> Value {
    accept(server, "/v1/prices", &format!("{PRICE}&{rest}"))
}

pub fn id(object: &Value) -> &str {
    object["id"].as_str().unwrap()
}

pub fn price_path(price: &Value) -> String {
    format!("/v1/prices/{}", id(price))
}

/// One field of every listed object.
pub fn column(server: &Server, query: &str, field: &str) -> Value {
    server.get(query)["data"].as_array().unwrap().iter().map(|row| row[field].clone()).collect()
}

pub fn repeated(count: usize, parameter: impl Fn(usize) -> String) -> String {
    (0..count).map(parameter).collect::<Vec<_>>().join("&")
}

#[test]
fn product_parameters_are_checked() {
    let named = |rest: &str| format!("name=A&{rest}");
    let images = repeated(9, |at| format!("images[{at}]=https://example.com/{at}"));
    refuse(
        &with_product(),
        "/v1/products",
        &[
            ("active=true".into(), "parameter_missing"),
            ("name=+".into(), "cannot be unset"),
            (named("colour=red"), "parameter_unknown"),
            (named("id=pro"), "resource_already_exists"),
            (named("id=a.b"), "only letters"),
            (named(&format!("id={}", "a".repeat(201))), "at most 200"),
            (named("description="), "parameter_invalid_empty"),
            (named("url="), "parameter_invalid_empty"),
            (named("url=example"), "url_invalid"),
            (named("active=yes"), "Invalid boolean"),
            (named("unit_label=thirteen+long"), "at most 12"),
            (named("type=good&unit_label=seat"), "Only a service"),
            (named("statement_descriptor=123"), "one letter"),
            (named("statement_descriptor=a<b"), "cannot include"),
            (named("tax_code=saas"), "resource_missing"),
            (named(&images), "maximum 8"),
            (named("marketing_features[1][name]=x"), "Invalid array"),
            (named("package_dimensions[height]=1"), "package_dimensions[length]"),
            (named("metadata[a[b]]=1"), "Invalid parameter name"),
            (named(&format!("metadata[{}]=1", "k".repeat(41))), "40 characters"),
            (named(&format!("metadata[k]={}", "v".repeat(501))), "at most 500"),
        ],
    );
}

#[test]
fn product_fields_are_normalised_and_cleared() {
    let server = Server::start();
    let body = "id=a&name=+A+&description=+d+&statement_descriptor=+Acme+&url=https://example.com\
        &images[]=https://example.com/i&marketing_features[][name]=x&marketing_features[][name]=y\
        &package_dimensions[height]=1&package_dimensions[length]=2.50\
        &package_dimensions[weight]=3&package_dimensions[width]=4";
    let texts = |product: &Value| {
        json!(["name", "description", "statement_descriptor", "url"].map(|name| &product[name]))
    };
    let created = accept(&server, "/v1/products", body);
    assert_eq!(texts(&created), json!(["A", " d ", "Acme", "https://example.com"]));
    assert_eq!(created["marketing_features"], json!([{"name": "x"}, {"name": "y"}]));
    assert_eq!(created["package_dimensions"]["height"].to_string(), "1.0");

    let body = "description=&statement_descriptor=&url=&images=&package_dimensions=";
    let cleared = accept(&server, "/v1/products/a", body);
    assert_eq!(texts(&cleared), json!(["A", null, null, ""]));
    assert_eq!(cleared["images"], json!([]));
    refuse(&server, "/v1/products/a", &[("name=", "be unset"), ("shippable=", "be unset")]);
}

#[test]
fn metadata_merges_and_is_counted_afterwards() {
    let (server, path) = (with_product(), "/v1/products/pro");
    accept(&server, path, &repeated(50, |at| format!("metadata[{at}]=v")));
    refuse(&server, path, &[("metadata[extra]=v", "50 keys")]);
    let merged = accept(&server, path, "metadata[extra]=v&metadata[0]=");
    assert_eq!(merged["metadata"].as_object().unwrap().len(), 50);
    assert_eq!(accept(&server, path, "metadata=")["metadata"], json!({}));
}

#[test]
fn only_a_priceless_product_is_deleted() {
    let server = with_product();
    assert_eq!(server.delete("/v1/products/pro")["deleted"], true);
    assert_eq!(send(server.api(Method::GET, "/v1/products/pro")).0, 404);
    let body = "currency=usd&unit_amount=1&product_data[id]=pro&product_data[name]=Again";
    assert_eq!(
        accept(&server, "/v1/prices", &format!("{body}&expand[]=product"))["product"]["name"],
        "Again"
    );
    refuse(&server, "/v1/prices", &[(body, "resource_already_exists")]);
    assert_eq!(send(server.api(Method::DELETE, "/v1/products/pro")).0, 400);
}

#[test]
fn price_parameters_are_checked() {
    let flat = |rest: &str| format!("{PRICE}&unit_amount=1&{rest}");
    let tiered = |rest: &str| format!("{PRICE}&{TIERED}&{rest}");
    let last = "tiers[0][up_to]=inf&tiers[0][unit_amount]=1";
    refuse(
        &with_product(),
        "/v1/prices",
        &[
            (PRICE.into(), "parameter_missing"),
            (flat("product=nope"), "resource_missing"),
            (flat("product_data[name]=A"), "only specify one"),
            (flat("currency=xyz"), "Invalid currency"),
            (flat("unit_amount=-1"), "greater than or equal to 0"),
            (flat("unit_amount=19.99"), "Invalid integer"),
            (flat("unit_amount_decimal=1"), "only specify one"),
            (format!("{PRICE}&unit_amount_decimal=0.0000000000001"), "12 decimal places"),
            (flat("recurring[interval]=month&recurring[interval_count]=37"), "36"),
            (flat("recurring[interval]=month&recurring[usage_type]=metered"), "backed by meters"),
            (flat("recurring[interval]=month&recurring[x]=1"), "parameter: recurring[x]"),
            (flat("tiers_mode=volume"), "require each other"),
            (flat("currency_options[usd][unit_amount]=1"), "matches the top-level currency"),
            (flat("currency_options[EUR][unit_amount]=1"), "Invalid currency"),
            (
                format!("{PRICE}&custom_unit_amount[enabled]=true&recurring[interval]=day"),
                "combined",
            ),
            (format!("{PRICE}&{last}"), "billing_scheme"),
            (format!("{PRICE}&{last}&billing_scheme=tiered&tiers_mode=volume"), "one_time"),
            (tiered("tiers[0][up_to]=5&tiers[0][unit_amount]=1"), "last tier"),
            (tiered(&format!("{last}&tiers[1][up_to]=inf&tiers[1][unit_amount]=1")), "ascending"),
            (tiered("tiers[0][up_to]=inf"), "unit amount or a flat amount"),
            (tiered(&format!("{last}&tiers[0][flat_amount_decimal]=0.5")), "whole number"),
            (tiered(&format!("{last}&currency_options[eur][unit_amount]=1")), "must use `tiers`"),
        ],
    );
}

#[test]
fn amounts_are_exact_and_immutable() {
    let server = with_product();
    for (sent, whole, decimal) in [
        ("unit_amount=100", json!(100), json!("100")),
        ("unit_amount_decimal=100.00", json!(100), json!("100")),
        ("unit_amount_decimal=99999999.000000000010", json!(null), json!("99999999.00000000001")),
        ("custom_unit_amount[enabled]=true", json!(null), json!(null)),
    ] {
        let price = price(&server, sent);
        assert_eq!([&price["unit_amount"], &price["unit_amount_decimal"]], [&whole, &decimal]);
        refuse(&server, &price_path(&price), &[("unit_amount=2", "parameter_unknown")]);
    }
}

#[test]
fn a_lookup_key_has_one_holder() {
    let server = with_product();
    let old = price(&server, "unit_amount=1&lookup_key=k&active=false");
    let clash = "currency=usd&unit_amount=2&lookup_key=k&product_data[name]=Orphan";
    refuse(&server, "/v1/prices", &[(clash, "\"param\":\"lookup_key\"")]);
    assert_eq!(column(&server, "/v1/prices?lookup_keys[]=k", "unit_amount"), json!([1]));

    let new = price(&server, "unit_amount=2&lookup_key=k&transfer_lookup_key=true");
    assert_eq!(server.get(&price_path(&old))["lookup_key"], Value::Null);
    accept(&server, &price_path(&new), "lookup_key=k");
    let take_back = "lookup_key=k&transfer_lookup_key=true&active=true";
    refuse(&server, &price_path(&old), &[(format!("{take_back}&x=1"), "parameter_unknown")]);
    accept(&server, &price_path(&old), take_back);
    assert_eq!(column(&server, "/v1/prices", "lookup_key"), json!([null, "k"]));
    accept(&server, &price_path(&old), "lookup_key=");
    assert_eq!(column(&server, "/v1/prices?lookup_keys[0]=k", "id"), json!([]));
}

#[test]
fn a_default_price_is_active_and_its_products_own() {
    let server = with_product();
    let body = "id=b&name=B&default_price_data[currency]=usd&default_price_data[unit_amount]=5";
    refuse(
        &server,
        "/v1/products",
        &[(format!("{body}&default_price_data[nickname]=n"), "unknown")],
    );
    let other = accept(&server, "/v1/products", &format!("{body}&expand[]=default_price"));
    let (default, archived) =
        (&other["default_price"], price(&server, "unit_amount=1&active=false"));
    let choose = |price| format!("default_price={}", id(price));
    let cases = [(choose(default), "belong"), (choose(&archived), "be active")];
    refuse(&server, "/v1/products/pro", &cases);

    refuse(&server, &price_path(default), &[("active=false", "cannot be archived")]);
    accept(&server, "/v1/products/b", "default_price=");
    accept(&server, &price_path(default), "active=false");
}

#[test]
fn currency_options_only_grow_and_tax_behavior_moves_once() {
    let server = with_product();
    let euros = "currency_options[eur][unit_amount]=9";
    let path = price_path(&price(&server, &format!("unit_amount=1&{euros}")));
    accept(&server, &path, &format!("{euros}&currency_options[eur][tax_behavior]=inclusive"));
    accept(&server, &path, "tax_behavior=exclusive&currency_options[gbp][unit_amount]=8");
    let price = accept(&server, &path, "tax_behavior=exclusive&expand[]=currency_options");
    let behaviors =
        ["eur", "gbp", "usd"].map(|code| &price["currency_options"][code]["tax_behavior"]);
    assert_eq!(behaviors, ["inclusive", "unspecified", "exclusive"]);
    refuse(
        &server,
        &path,
        &[
            ("currency_options[eur][unit_amount]=10", "immutable field"),
            ("currency_options[eur]=", "cannot be unset"),
            ("currency_options=", "cannot unset"),
            ("currency_options[gbp][tax_behavior]=inclusive", "parameter_missing"),
            ("tax_behavior=unspecified", "once it has been specified"),
        ],
    );
}

#[test]
fn fields_are_hidden_until_expanded() {
    let server = with_product();
    let tiers = "tiers[0][up_to]=inf&tiers[0][flat_amount]=1\
        &currency_options[eur][tiers][0][up_to]=inf&currency_options[eur][tiers][0][flat_amount]=2";
    price(&server, &format!("{TIERED}&{tiers}"));
    let fields = ["/tiers", "/currency_options", "/currency_options/eur/tiers"];
    let shown = |price: &Value| fields.map(|field| price.pointer(field).is_some());
    let listed = |path: &str| shown(&server.get(&format!("/v1/prices?expand[]={path}"))["data"][0]);
    assert_eq!(listed("data.product"), [false, false, false]);
    assert_eq!(listed("data.tiers"), [true, false, false]);
    assert_eq!(listed("data.currency_options.tiers"), [false, true, false]);
    assert_eq!(listed("data.currency_options.jpy.tiers"), [false, true, false]);
    assert_eq!(listed("data.currency_options.eur.tiers"), [false, true, true]);
    assert_eq!(shown(&server.objects("prices")[0]), [true, true, true]);

    server.config(json!({"lists_ignore_currency_options": true}));
    assert_eq!(listed("data.currency_options.eur.tiers"), [false, false, false]);
    for path in ["tiers", "data.nickname", "data.product.default_price.product.default_price"] {
        assert_eq!(send(server.api(Method::GET, &format!("/v1/prices?expand[]={path}"))).0, 400);
    }
}

#[test]
fn lists_page_newest_first_within_created_ranges() {
    let server = Server::start();
    server.config(json!({"now": 100, "tick_ms": 500}));
    for name in ["a", "b", "c", "d", "e"] {
        server.post("/v1/products", &[("id", name), ("name", name)]);
    }
    for (query, expected, has_more) in [
        ("limit=2", "ed", true),
        ("limit=2&starting_after=c", "ba", false),
        ("limit=2&ending_before=a", "cb", true),
        ("created=101", "dc", false),
        ("created[gte]=100&created[lt]=102&starting_after=d", "cba", false),
        ("created[gt]=100&created[lte]=101", "dc", false),
        ("created[gt]=102&created[lt]=100", "", false),
        ("ids[]=a&ids[]=nope&ids[]=d&limit=1000", "da", false),
        ("active=false", "", false),
    ] {
        let page = server.get(&format!("/v1/products?{query}"));
        let ids: String = page["data"].as_array().unwrap().iter().map(id).collect();
        assert_eq!((ids.as_str(), &page["has_more"]), (expected, &json!(has_more)), "{query}");
    }
    let keys = format!("prices?{}", repeated(11, |at| format!("lookup_keys[]={at}")));
    for query in
        ["products?starting_after=x", "products?ids[]=a&ending_before=a", "prices?product=x", &keys]
    {
        assert_eq!(send(server.api(Method::GET, &format!("/v1/{query}"))).0, 400, "{query}");
    }
}

#[test]
fn prices_are_filtered() {
    let server = with_product();
    price(&server, "unit_amount=1&active=false");
    price(&server, "unit_amount=2&currency=eur");
    price(&server, "unit_amount=3&recurring[interval]=year");
    for (query, amounts) in [
        ("product=pro", json!([3, 2])),
        ("active=false", json!([1])),
        ("currency=eur", json!([2])),
        ("type=one_time", json!([2])),
        ("recurring[interval]=year&recurring[usage_type]=licensed", json!([3])),
    ] {
        assert_eq!(column(&server, &format!("/v1/prices?{query}"), "unit_amount"), amounts);
    }
}

#[test]
fn one_meter_is_active_per_event_name() {
    let (server, meters) = (with_product(), "/v1/billing/meters");
    let first = accept(&server, meters, METER);
    assert_eq!(first["value_settings"]["event_payload_key"], "value");
    refuse(&server, meters, &[(METER, "An active meter already exists")]);
    let path = format!("{meters}/{}", id(&first));
    assert_eq!(accept(&server, &path, "display_name=New")["display_name"], "New");
    refuse(&server, &path, &[("event_name=other", "parameter_unknown")]);

    let metered = format!(
        "{PRICE}&unit_amount=1&recurring[interval]=month&recurring[usage_type]=metered\
         &recurring[meter]={}",
        id(&first)
    );
    let (deactivate, reactivate) = (format!("{path}/deactivate"), format!("{path}/reactivate"));
    accept(&server, &deactivate, "");
    accept(&server, &reactivate, "");
    accept(&server, "/v1/prices", &metered);
    accept(&server, &deactivate, "");
    refuse(&server, &deactivate, &[("", "already inactive")]);
    refuse(&server, "/v1/prices", &[(metered, "inactive meter")]);

    accept(&server, meters, METER);
    refuse(&server, &reactivate, &[("", "An active meter already exists")]);
    assert_eq!(column(&server, meters, "status"), json!(["active", "inactive"]));
    assert_eq!(column(&server, &format!("{meters}?status=inactive"), "id"), json!([id(&first)]));
}

#[test]
fn keys_decide_access_and_mode() {
    let server = with_product();
    let get = || server.request(Method::GET, "/v1/products/pro");
    assert_eq!(send(get()).0, 401);
    assert_eq!(send(get().bearer_auth("pk_test_secret")).0, 401);
    assert_eq!(send(get().bearer_auth("sk_org_secret")).0, 400);
    assert_eq!(send(get().basic_auth("rk_live_secret", Some(""))).1["livemode"], true);
    assert_eq!(send(get().bearer_auth("sk_test_secret")).1["livemode"], false);
    assert!(!format!("{:?}", server.requests()).contains("secret"));
    assert_eq!(send(server.api(Method::GET, "/v1/nothing")).0, 404);
    assert_eq!(send(server.api(Method::POST, "/v1/products").json(&json!({"name": "A"}))).0, 400);
}
