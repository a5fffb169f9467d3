//! Nothing goes off sale until what takes its place works.

use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use serde_json::{Value, json};

use crate::support::generated::check;
use crate::support::{Project, monthly};

const ZUORA: &str = "version: 1\nname: acme\nprovider: zuora\n";
const FORCED: &str = "cannot have both at once";

/// Something that a customer can buy or redeem, as the server's state shows it.
#[derive(Clone, Copy, Debug)]
enum Offer {
    Key(&'static str),
    LegacyPlan(&'static str),
    Code(&'static str),
    /// With its number of prices.
    ZuoraPlan(&'static str, usize),
}

impl Offer {
    fn works(self, state: &Value) -> bool {
        let all = |provider: &str, kind: &str| state[provider][kind].as_array().unwrap().iter();
        let active = |provider, kind, field: &str, value: &Value| {
            all(provider, kind).find(|it| it[field] == *value && it["active"] == true)
        };
        let sells = |field, value: &str| {
            active("stripe", "prices", field, &json!(value)).is_some_and(|price| {
                active("stripe", "products", "id", &price["product"]).is_some()
            })
        };
        match self {
            Self::Key(key) => sells("lookup_key", key),
            Self::LegacyPlan(id) => sells("id", id),
            Self::Code(text) => active("stripe", "promotion_codes", "code", &json!(text)).is_some(),
            Self::ZuoraPlan(number, prices) => {
                active("zuora", "plans", "plan_number", &json!(number)).is_some_and(|plan| {
                    active("zuora", "products", "id", &plan["product_id"]).is_some()
                        && all("zuora", "prices").filter(|it| it["plan_id"] == plan["id"]).count()
                            == prices
                })
            }
        }
    }
}

/// An edit in which `new` takes the place of `old`. The parts are merged into whole catalogs.
#[derive(Clone, Debug)]
struct Handover {
    before: Value,
    after: Value,
    old: Offer,
    new: Offer,
}

fn stripe_handovers() -> Vec<Handover> {
    use Offer::{Code, Key, LegacyPlan};
    let price = |cents: u32| json!({"currency": "usd", "unit_amount": cents});
    let plan = json!({"amount": "10 USD", "interval": "month"});
    let product = |id: &str, fields: Value| {
        let mut product = json!({"name": id});
        merge(&mut product, &fields);
        json!({"products": {id: product}})
    };
    let selling = |id: &str, key: &str, cents| product(id, json!({"prices": {key: price(cents)}}));
    let code = |id: &str, percent: u32, text: &str| {
        json!({"coupons": {id: {"percent_off": percent,
        "promotion_codes": {text: {}}}}})
    };
    let with = |mut first: Value, second: Value| {
        merge(&mut first, &second);
        first
    };
    let off = json!({"active": false});
    let cases = [
        (
            product("a", json!({"default_price": "a1", "prices": {"a1": price(100)}})),
            selling("a", "a1", 200),
            Key("a1"),
            Key("a1"),
        ),
        (selling("b", "b1", 100), selling("b", "b2", 100), Key("b1"), Key("b2")),
        (
            selling("c", "c1", 100),
            product(
                "c",
                json!({"prices": {"c1": with(price(100), off.clone()), "c2": price(200)}}),
            ),
            Key("c1"),
            Key("c2"),
        ),
        (selling("d", "d1", 100), selling("e", "d1", 100), Key("d1"), Key("d1")),
        (selling("f", "f1", 100), selling("g", "g1", 100), Key("f1"), Key("g1")),
        (
            selling("h", "h1", 100),
            with(
                product("h", json!({"active": false, "prices": {"h1": price(100)}})),
                selling("i", "i1", 100),
            ),
            Key("h1"),
            Key("i1"),
        ),
        (
            product("j", json!({"plans": {"j1": plan}})),
            product("j", json!({"plans": {"j2": plan}})),
            LegacyPlan("j1"),
            LegacyPlan("j2"),
        ),
        (
            product("k", json!({"plans": {"k1": plan}})),
            selling("k", "k2", 1000),
            LegacyPlan("k1"),
            Key("k2"),
        ),
        (code("l", 10, "L"), code("m", 20, "L"), Code("L"), Code("L")),
        (code("n", 10, "N1"), code("n", 10, "N2"), Code("N1"), Code("N2")),
        (code("o", 10, "O"), code("p", 10, "P"), Code("O"), Code("P")),
    ];
    cases.map(|(before, after, old, new)| Handover { before, after, old, new }).into()
}

fn zuora_handovers() -> Vec<Handover> {
    let plan = |number: &str, end: Option<&str>| {
        let prices = json!({"Fee": {"amounts": {"USD": 10}}, "Setup": {"amounts": {"USD": 20}}});
        json!({number: {"name": number, "end_date": end, "prices": prices}})
    };
    let product = |sku: &str, end: &str, plans: &[Value]| {
        let mut product = json!({"name": sku, "end_date": end});
        plans.iter().for_each(|plan| merge(&mut product["plans"], plan));
        json!({"products": {sku: product}})
    };
    let (open, past) = ("2099-12-31", "2001-01-01");
    let mut two_products = product("C", past, &[plan("C1", Some(past))]);
    merge(&mut two_products, &product("D", open, &[plan("D1", None)]));
    let cases = [
        (
            product("A", open, &[plan("A1", None)]),
            product("A", open, &[plan("A2", None)]),
            "A1",
            "A2",
        ),
        (
            product("B", open, &[plan("B1", None)]),
            product("B", open, &[plan("B1", Some(past)), plan("B2", None)]),
            "B1",
            "B2",
        ),
        (product("C", open, &[plan("C1", None)]), two_products, "C1", "D1"),
    ];
    let whole = |number| Offer::ZuoraPlan(number, 2);
    cases
        .map(|(before, after, old, new)| Handover {
            before,
            after,
            old: whole(old),
            new: whole(new),
        })
        .into()
}

fn merge(into: &mut Value, from: &Value) {
    match from.as_object() {
        Some(members) if !members.is_empty() => {
            members.iter().for_each(|(name, value)| merge(&mut into[name], value))
        }
        _ => *into = from.clone(),
    }
}

fn catalog<'a>(header: &str, parts: impl Iterator<Item = &'a Value>) -> String {
    let mut whole = json!({});
    parts.for_each(|part| merge(&mut whole, part));
    let sections = whole.as_object().unwrap().iter();
    sections.fold(header.to_owned(), |text, (name, section)| format!("{text}{name}: {section}\n"))
}

/// Refuses each write in turn, permanently, then applies three times and reverts. With
/// `is_restored`, the successors have been on sale before, so they come back and are not created.
fn assert_handed_over(project: &Project, header: &str, handovers: &[Handover], is_restored: bool) {
    let before = catalog(header, handovers.iter().map(|it| &it.before));
    let after = catalog(header, handovers.iter().map(|it| &it.after));
    let prepare = || {
        project.server.reset();
        for catalog in [&after, &before].into_iter().skip(usize::from(!is_restored)) {
            project.force(catalog).exits(0);
        }
        project.server.clear_requests();
    };
    prepare();
    let plan = project.force(&after).exits(0).stdout;
    for write in project.server.writes() {
        prepare();
        let pairs = form_urlencoded::parse(write.body.as_bytes())
            .map(|(name, value)| format!("{name}={value}"));
        let body =
            if header == ZUORA { write.body.clone() } else { pairs.collect::<Vec<_>>().join("&") };
        project.server.fault(json!({"method": write.method, "path": write.path, "body": body,
            "fault": "refuse", "times": 1000}));
        for (run, catalog) in [&after, &after, &after, &before].into_iter().enumerate() {
            let ran = project.force(catalog);
            let state = project.server.state();
            for Handover { old, new, .. } in handovers {
                // Two codes cannot share a text, so only the last write's refusal may leave a gap.
                let is_forced = matches!((old, new), (Offer::Code("L"), _))
                    && plan.contains(FORCED)
                    && write.path.contains("promotion_codes")
                    && !write.body.contains("active=false");
                assert!(
                    old.works(&state) || new.works(&state) || is_forced,
                    "neither {old:?} nor {new:?} works after run {run}, with {write:?} \
                     refused:\n{}",
                    ran.both()
                );
            }
        }
    }
}

#[test]
fn on_stripe_a_refused_write_never_leaves_a_gap() {
    let project = Project::new();
    check(6, (subsequence(stripe_handovers(), 2), any::<bool>()), |(handovers, is_restored)| {
        assert_handed_over(&project, "", &handovers, is_restored);
    });
}

#[test]
fn on_zuora_a_refused_write_never_leaves_a_gap() {
    let project = Project::new();
    check(
        2,
        (subsequence(zuora_handovers(), 2), select(&[false, true][..])),
        |(handovers, is_restored)| {
            assert_handed_over(&project, ZUORA, &handovers, is_restored);
        },
    );
}

#[test]
fn each_kind_of_successor_comes_first_whether_new_or_restored() {
    let project = Project::new();
    for is_restored in [false, true] {
        for handover in stripe_handovers() {
            assert_handed_over(&project, "", &[handover], is_restored);
        }
    }
}

#[test]
fn each_zuora_successor_comes_first_whether_new_or_reopened() {
    let project = Project::new();
    for is_restored in [false, true] {
        for handover in zuora_handovers() {
            assert_handed_over(&project, ZUORA, &[handover], is_restored);
        }
    }
}

#[test]
fn a_deadline_that_stripe_would_refuse_stops_the_plan() {
    let coupon =
        |code| format!("coupons:\n  c: {{percent_off: 5, promotion_codes: {{GO: {{{code}}}}}}}\n");
    let project = Project::applied(&coupon(""));
    project.apply(&coupon("expires_at: 2099-12-31")).exits(1).says("more than five years away");
    project.assert_no_writes();
    project.apply(&coupon("max_redemptions: 5")).exits(0).says(FORCED);
}

#[test]
fn a_code_outlasts_a_coupon_replacement_that_cannot_go_ahead() {
    let catalog = |products: &str, more: &str| {
        format!(
            "products: {{{products}}}\ncoupons:\n  c: {{percent_off: 5, promotion_codes: \
             {{GO: {{}}}}, {more}}}\n"
        )
    };
    let project = Project::applied(&catalog("", ""));
    project.refuse("id=new");
    project.force(&catalog("new: {name: New}", "applies_to: {products: [new]}")).exits(1);
    assert!(Offer::Code("GO").works(&project.server.state()));
}

#[test]
fn a_price_folded_into_another_as_a_currency_waits_for_that() {
    let project = Project::applied(&monthly(&["usd: 10 USD", "eur: 9 EUR"]));
    project.refuse("currency_options");
    project
        .apply(&monthly(&["usd: 10 USD, currency_options: {eur: {unit_amount: 9 EUR}}"]))
        .exits(1);
    assert_eq!(project.price("eur")["active"], true);
}

#[test]
fn a_meter_keeps_counting_until_its_price_is_replaced() {
    let catalog = |meter: &str, is_old_active: bool| {
        let fields = "display_name: M, default_aggregation: {formula: sum}";
        format!("meters: {{old: {{{fields}, active: {is_old_active}}}, new: {{{fields}}}}}\n")
            + &monthly(&["m: 1 USD"])
                .replace("month}", &format!("month, usage_type: metered, meter: {meter}}}"))
    };
    let project = Project::applied(&catalog("old", true));
    project.refuse("lookup_key=m");
    project.apply(&catalog("new", false)).exits(1);
    assert_eq!(project.find("meters", "event_name", "old")["status"], "active");
}

#[test]
fn a_renamed_key_stays_on_sale_if_its_successor_is_refused() {
    let project = Project::applied(&monthly(&["m: 10 USD"]));
    project.server.fault(json!({"body": "lookup_key=monthly", "fault": "refuse"}));
    project.apply(&monthly(&["monthly: 10 USD"])).exits(1);
    assert_eq!(project.price("m")["active"], true);
}

#[test]
fn a_mistyped_product_does_not_cost_a_coupon() {
    let coupon = |more: &str| format!("coupons:\n  c: {{percent_off: 20, {more}}}\n");
    let project = Project::applied(&coupon(""));
    let mistyped = coupon("applies_to: {products: [prod_typo]}");
    project.catalog(&mistyped).run("plan").says("prod_typo was not looked up");
    project
        .force(&format!("products: {{}}\n{mistyped}"))
        .exits(1)
        .says("the account does not have");
    project.assert_no_writes();
}
