//! Ways to behave against one of pricebook's assumptions, which show that its probe can fail.
//! Each is a change to what goes over the wire, so the endpoints themselves know nothing of it.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::wire::{Answer, JSON, Reply, Request};

/// A form's or a query's pairs, or the members of a JSON body.
type Params = Vec<(String, Value)>;

enum Departure {
    Rewrites(fn(&mut Params)),
    Ignores(&'static str),
    RefusesIf(fn(&str, &Value) -> bool),
    Replies(fn(&mut Value)),
    IgnoresIdempotencyKeys,
}
use Departure::{Ignores, IgnoresIdempotencyKeys, RefusesIf, Replies, Rewrites};

/// The probe's name, the requests that are affected (a method and the start of a path), and how.
const DEPARTURES: &[(&str, &str, Departure)] = &[
    ("key-transfer", "POST /v1/prices", Rewrites(keep_the_key_where_it_is)),
    ("key-is-unique", "POST /v1/prices", Rewrites(always_transfer)),
    ("default-price", "POST /v1/products/", Ignores("default_price")),
    (
        "currency-options",
        "GET /v1/prices/",
        Replies(|it| set(it, "/currency_options/eur", Value::Null)),
    ),
    ("idempotent-replay", "POST /v1/", IgnoresIdempotencyKeys),
    ("quantity-on-a-move", "POST /v1/subscription_items/", Ignores("quantity")),
    (
        "archiving-keeps-subscribers",
        "GET /v1/subscriptions",
        Replies(|it| keep_rows(it, is_on_an_active_price)),
    ),
    (
        "discounts-on-a-move",
        "POST /v1/subscription_items/",
        Replies(|it| set(it, "/discounts", json!([]))),
    ),
    (
        "plans-are-listed",
        "GET /v1/prices",
        Replies(|it| keep_rows(it, |row| !starts_with(&row["id"], "plan_"))),
    ),
    ("key-on-a-plan", "POST /v1/prices/plan_", RefusesIf(|name, _| name == "lookup_key")),
    ("clearing-names", "POST /v1/prices/", Ignores("nickname")),
    (
        "discount-currency-options",
        "POST /v1/coupons/",
        RefusesIf(|name, _| name.starts_with("currency_options")),
    ),
    (
        "clearing-the-default-price",
        "POST /v1/products/",
        RefusesIf(|name, value| name == "default_price" && value == ""),
    ),
    ("coupon-products", "GET /v1/coupons", Ignores("expand[]")),
    ("twelve-digits", "POST /v1/prices", Rewrites(take_any_amount)),
    (
        "archiving-ends-links",
        "GET /v1/payment_links/",
        Replies(|it| set(it, "/active", json!(true))),
    ),
    ("other-links-survive", "GET /v1/payment_links/", Replies(deactivate_unless_shipped)),
    ("links-outlive-their-rates", "GET /v1/payment_links/", Replies(deactivate_if_shipped)),
    ("notice-record", "POST /v1/subscription_items/", Ignores("metadata[pricebook_notice]")),
    ("one-time-links", "POST /v1/payment_links", Ignores("payment_method_collection")),
    ("archived-tax-rate", "POST /v1/subscription_items/", Replies(drop_archived_rates)),
    ("unopened-plans", "GET /v2/plans/", Replies(open_if_dayless)),
    ("links-refuse-metered", "POST /v1/prices", Rewrites(make_licensed)),
    (
        "portal-refuses-prices",
        "POST /v1/billing_portal/configurations",
        Ignores("features[subscription_update][products][0][prices][1]"),
    ),
    (
        "portal-keeps-the-price",
        "GET /v1/billing_portal/configurations/",
        Replies(|it| {
            set(it, "/features/subscription_update/products/0/prices/0", json!("price_successor"))
        }),
    ),
    ("clearing-storefront-fields", "POST /v1/tax_rates/", RefusesIf(|_, value| value == "")),
    ("connect-endpoints", "POST /v1/webhook_endpoints", Ignores("connect")),
    (
        "lists-show-inactive",
        "GET /v1/payment_links",
        Replies(|it| keep_rows(it, |row| row["active"] == true)),
    ),
    (
        "link-keeps-its-url",
        "POST /v1/payment_links/",
        Replies(|it| set(it, "/url", json!("https://example.com/another"))),
    ),
    (
        "refusal-names-the-account",
        "GET /v1/account",
        Replies(|it| set(it, "/error/message", json!("Forbidden."))),
    ),
    (
        "major-units",
        "POST /v2/prices",
        RefusesIf(|name, value| name == "amounts" && value.to_string().contains('.')),
    ),
    ("type-is-fixed", "GET /v2/prices/", Replies(|it| set(it, "/charge_model", json!("per_unit")))),
    ("whole-values", "PATCH /v2/prices/", RefusesIf(|name, _| name == "tiers")),
    ("billing-day", "GET /v2/prices/", Replies(forget_the_billing_day)),
    ("values-as-written", "GET /v2/prices/", Replies(count_in_years)),
    (
        "full-discount",
        "POST /v2/prices",
        RefusesIf(|name, value| name == "discount_percent" && value == 100),
    ),
    ("clearing-text", "PATCH /v2/products/", Ignores("description")),
    (
        "four-currencies",
        "PATCH /v2/plans/",
        RefusesIf(|name, value| name == "active_currencies" && value.get(4).is_some()),
    ),
    ("end-date", "GET /v2/plans/", Replies(|it| set(it, "/active", json!(true)))),
    (
        "reopening",
        "PATCH /v2/plans/",
        RefusesIf(|name, value| name == "end_date" && starts_with(value, "2099")),
    ),
    ("numbering-a-plan", "PATCH /v2/plans/", Ignores("plan_number")),
    ("tiers-by-id", "GET /v2/prices/", Replies(cut_the_tiers)),
    ("token-names-the-tenant", "POST /oauth/token", Replies(|it| set(it, "/scope", json!("")))),
    ("case-sensitive-keys", "POST /v2/products", Rewrites(upper_case_the_sku)),
];

/// One of [`DEPARTURES`], by its place there.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Contrary(usize);

impl TryFrom<String> for Contrary {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let at = DEPARTURES.iter().position(|(known, ..)| *known == name);
        at.map(Self).ok_or_else(|| format!("there is no contrary behaviour for the probe `{name}`"))
    }
}

impl From<Contrary> for String {
    fn from(contrary: Contrary) -> Self {
        DEPARTURES[contrary.0].0.to_owned()
    }
}

impl Contrary {
    /// What `usual` answers, with this departure from it.
    pub fn answer(self, request: &Request, usual: impl FnOnce(&Request) -> Answer) -> Answer {
        let (_, affected, departure) = &DEPARTURES[self.0];
        if !format!("{} {}", request.method, request.path).starts_with(affected) {
            return usual(request);
        }
        let mut params = params_of(request);
        match departure {
            Rewrites(rewrite) => rewrite(&mut params),
            Ignores(ignored) => params.retain(|(name, _)| name != ignored),
            RefusesIf(is_refused) if params.iter().any(|(name, value)| is_refused(name, value)) => {
                return Answer::unexecuted(refusal(request));
            }
            RefusesIf(_) => {}
            Replies(edit) => {
                let mut answer = usual(request);
                if let Ok(mut body) = serde_json::from_slice(&answer.reply.body) {
                    edit(&mut body);
                    answer.reply.body = body.to_string().into();
                }
                return answer;
            }
            IgnoresIdempotencyKeys => {
                let mut keyless = request.clone();
                keyless.headers.remove("idempotency-key");
                return usual(&keyless);
            }
        }
        usual(&with_params(request, params))
    }
}

fn params_of(request: &Request) -> Params {
    if request.has_content_type(JSON) {
        return serde_json::from_str::<Map<_, _>>(&request.body).into_iter().flatten().collect();
    }
    let pairs = [&request.query, &request.body]
        .into_iter()
        .flat_map(|it| form_urlencoded::parse(it.as_bytes()));
    pairs.map(|(name, value)| (name.into_owned(), json!(value))).collect()
}

fn with_params(request: &Request, params: Params) -> Request {
    if request.has_content_type(JSON) {
        return Request { body: Value::from_iter(params).to_string(), ..request.clone() };
    }
    let pairs = params.iter().filter_map(|(name, value)| Some((name, value.as_str()?)));
    let form = form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish();
    let (query, body) =
        if request.is_write() { (String::new(), form) } else { (form, String::new()) };
    Request { query, body, ..request.clone() }
}

fn refusal(request: &Request) -> Reply {
    const MESSAGE: &str = "The emulator was told to refuse this.";
    let body = match request.is_for_zuora() {
        true => {
            json!({"type": "bad_request", "errors": [{"code": "invalid_parameter",
                "message": MESSAGE}]})
        }
        false => json!({"error": {"type": "invalid_request_error", "message": MESSAGE}}),
    };
    Reply::json(400, &body)
}

/// Does nothing where the reply has no such member.
fn set(body: &mut Value, pointer: &str, value: Value) {
    if let Some(member) = body.pointer_mut(pointer) {
        *member = value;
    }
}

fn keep_rows(list: &mut Value, is_kept: fn(&Value) -> bool) {
    if let Some(Value::Array(rows)) = list.get_mut("data") {
        rows.retain(is_kept);
    }
}

fn starts_with(value: &Value, prefix: &str) -> bool {
    value.as_str().is_some_and(|text| text.starts_with(prefix))
}

fn has(params: &Params, wanted: &str) -> bool {
    params.iter().any(|(name, _)| name == wanted)
}

fn is_on_an_active_price(subscription: &Value) -> bool {
    subscription["items"]["data"][0]["price"]["active"] == true
}

fn is_shipped(link: &Value) -> bool {
    link["shipping_options"].get(0).is_some()
}

fn drop_archived_rates(item: &mut Value) {
    if let Some(Value::Array(rates)) = item.get_mut("tax_rates") {
        rates.retain(|rate| rate["active"] == true);
    }
}

fn open_if_dayless(plan: &mut Value) {
    if plan["start_date"] == plan["end_date"] {
        set(plan, "/active", json!(true));
    }
}

fn deactivate_if_shipped(link: &mut Value) {
    if is_shipped(link) {
        set(link, "/active", json!(false));
    }
}

fn deactivate_unless_shipped(link: &mut Value) {
    if !is_shipped(link) {
        set(link, "/active", json!(false));
    }
}

fn keep_the_key_where_it_is(params: &mut Params) {
    if has(params, "transfer_lookup_key") {
        params.retain(|(name, _)| !name.ends_with("lookup_key"));
    }
}

fn always_transfer(params: &mut Params) {
    if has(params, "lookup_key") && !has(params, "transfer_lookup_key") {
        params.push(("transfer_lookup_key".into(), json!("true")));
    }
}

fn make_licensed(params: &mut Params) {
    params.retain(|(name, _)| name != "recurring[usage_type]" && name != "recurring[meter]");
}

fn take_any_amount(params: &mut Params) {
    for (name, value) in params {
        if name == "unit_amount" && value.as_str().is_some_and(|digits| digits.len() > 12) {
            *value = json!("999999999999");
        }
    }
}

fn upper_case_the_sku(params: &mut Params) {
    for (_, value) in params.iter_mut().filter(|(name, _)| name == "sku") {
        *value = json!(value.as_str().map(str::to_uppercase));
    }
}

fn forget_the_billing_day(price: &mut Value) {
    set(price, "/recurring/on", Value::Null);
    set(price, "/recurring/recurring_on", Value::Null);
}

fn count_in_years(price: &mut Value) {
    if price["recurring"]["interval"] == "month" && price["recurring"]["interval_count"] == 12 {
        set(price, "/recurring/interval", json!("year"));
        set(price, "/recurring/interval_count", json!(1));
    }
}

fn cut_the_tiers(price: &mut Value) {
    if let Some(Value::Array(tiers)) = price.get_mut("tiers") {
        tiers.truncate(3);
    }
}
