//! Generates one thing that a customer can buy, and edits to what it costs.

use fastrand::Rng;
use serde_json::{Value, json};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    Price,
    LegacyPlan,
    ShippingRate,
    Link,
    DefaultPrice,
    Coupon,
    /// A code that moves to another coupon.
    Code,
    TaxRate,
    /// Subscribers whom a block moves from a retired price.
    Move,
    ZuoraPlan,
}

use Subject::*;

pub const SUBJECTS: [Subject; 13] = [
    Price,
    Price,
    LegacyPlan,
    ShippingRate,
    Link,
    DefaultPrice,
    Coupon,
    Code,
    TaxRate,
    Move,
    ZuoraPlan,
    ZuoraPlan,
    ZuoraPlan,
];

/// A subject's fields, in groups that can be edited apart.
#[derive(Clone, Debug, PartialEq)]
pub struct Thing {
    pub subject: Subject,
    groups: Vec<Value>,
}

/// Ways to write the same edit.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spelling {
    pub renames_keys: bool,
    pub renames_product: bool,
    pub respells_period: bool,
    pub reverses_entries: bool,
    pub dates_handover: bool,
    pub adds_unrelated: bool,
}

fn pick<T: Clone>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())].clone()
}

fn amount(random: &mut Rng) -> u32 {
    pick(random, &[0, 100, 100, 100, 110, 120, 300, 700, 1200, 1200, 9000])
}

/// `tier` writes what one tier charges.
fn tiers(random: &mut Rng, mut tier: impl FnMut(&mut Rng) -> Value) -> Value {
    let bounds = pick(random, &[&[5][..], &[5], &[20], &[5, 20]]);
    let ends = bounds.iter().map(|end| json!(end)).chain([json!("inf")]);
    ends.map(|end| merged(&[json!({"up_to": end}), tier(random)])).collect()
}

fn stripe_tier(random: &mut Rng) -> Value {
    json!({"unit_amount": amount(random), "flat_amount": pick(random, &[0, 0, 0, 100, 5000])})
}

fn period(random: &mut Rng) -> Value {
    let periods = [("month", 1), ("month", 1), ("month", 3), ("year", 1), ("week", 1)];
    let (interval, count) = pick(random, &periods);
    json!({"interval": interval, "interval_count": count})
}

fn tax(random: &mut Rng) -> Value {
    json!({"tax_behavior": pick(random, &["exclusive", "exclusive", "inclusive", "unspecified"])})
}

/// The amounts of a price, then when it bills and for what, then its tax.
fn stripe_price(random: &mut Rng, is_recurring: bool) -> Vec<Value> {
    let is_recurring = is_recurring || random.u8(..5) > 0;
    let (shape, mode) = (random.u8(..6), pick(random, &["graduated", "volume"]));
    let mut charge = || match shape {
        0 | 1 if is_recurring => json!({"tiers": tiers(random, stripe_tier)}),
        0 | 1 => json!({"custom_unit_amount": {"minimum": amount(random)}}),
        _ => json!({"unit_amount": amount(random)}),
    };
    let mut amounts = merged(&[charge(), json!({"currency_options": {"eur": charge()}})]);
    amounts["currency"] = json!("usd");
    if amounts.get("tiers").is_some() {
        amounts["tiers_mode"] = json!(mode);
    } else if shape == 2 {
        let (size, round) = (pick(random, &[2, 10, 100]), pick(random, &["up", "down"]));
        amounts["transform_quantity"] = json!({"divide_by": size, "round": round});
    }
    let usage = match random.u8(..6) {
        0 => json!({"usage_type": "metered", "meter": pick(random, &["calls", "calls", "jobs"])}),
        _ => json!({}),
    };
    let recurring = json!({"recurring": merged(&[period(random), usage])});
    let tax = tax(random);
    let tax = merged(&[tax.clone(), json!({"currency_options": {"eur": tax}})]);
    vec![amounts, if is_recurring { recurring } else { json!({}) }, tax]
}

fn coupon(random: &mut Rng) -> Vec<Value> {
    let size = match random.u8(..4) {
        0 => json!({
            "currency": "usd",
            "amount_off": pick(random, &[100, 200, 5000]),
            "currency_options": {"eur": {"amount_off": pick(random, &[100, 100, 5000])}},
        }),
        _ => json!({"percent_off": pick(random, &[5, 5, 50, 95, 100])}),
    };
    let durations = [
        json!({"duration": "once"}),
        json!({"duration": "repeating", "duration_in_months": 3}),
        json!({"duration": "forever"}),
    ];
    let scopes = [json!({}), json!({"applies_to": {"products": ["shelf"]}})];
    vec![size, pick(random, &durations), pick(random, &scopes)]
}

fn zuora_price(random: &mut Rng) -> Value {
    let money = |random: &mut Rng| json!({"USD": amount(random), "EUR": amount(random)});
    let (shape, mut recurring) = (random.u8(..8), period(random));
    let mut price = match shape {
        0..=2 => json!({"amounts": money(random)}),
        3 | 4 => json!({"unit_amounts": money(random), "min_quantity": pick(random, &[1, 1, 40])}),
        5 => json!({
            "unit_amounts": money(random),
            "overage": {"included_units": pick(random, &[0, 20, 1000])},
        }),
        _ => json!({
            "tiers_mode": pick(random, &["graduated", "volume"]),
            "tiers": tiers(random, |random| {
                json!({pick(random, &["unit_amounts", "unit_amounts", "amounts"]): money(random)})
            }),
        }),
    };
    if shape > 2 {
        price["unit_of_measure"] = json!(pick(random, &["Each", "Each", "Each", "GB"]));
    }
    recurring["usage"] = json!(shape == 5);
    if shape > 0 {
        let is_by_month = shape != 5 && random.u8(..6) == 0;
        price["price_base_interval"] = json!(if is_by_month { "month" } else { "billing_period" });
        price["recurring"] = recurring;
    }
    price
}

/// The plan's main price, its tax, its renewal, the settings that no bill here follows from, a
/// second price, and a discount.
fn zuora_plan(random: &mut Rng) -> Vec<Value> {
    let main = |fields: Value| json!({"Main": fields});
    let tax = json!({"taxable": true, "tax_code": "A", "tax_inclusive": random.u8(..4) == 0});
    let uplift = json!({
        "price_change_option": "percentage",
        "price_increase_option": true,
        "price_change_percentage": pick(random, &[2, 2, 3, 50]),
    });
    let settings = json!({
        "quantity": pick(random, &[1, 1, 1, 50]),
        "prepayment": {"quantity": pick(random, &[10, 10, 1000]), "total_quantity": 10},
        "drawdown": {"conversion_rate": pick(random, &[1, 1, 20]), "unit_of_measure": "Credit"},
    });
    let size = match random.u8(..3) {
        0 => json!({"discount_amounts": {"USD": pick(random, &[10, 95]), "EUR": 10}}),
        _ => json!({"discount_percent": pick(random, &[10, 50, 95, 100])}),
    };
    let reach = json!({
        "apply_discount_to": pick(random, &[&["one_time", "recurring", "usage"][..],
            &["recurring"]]),
        "stacked_discount": false,
        "recurring": {
            "interval": "month",
            "duration_interval": "month",
            "duration_interval_count": pick(random, &[3, 120, 120]),
        },
    });
    vec![
        main(zuora_price(random)),
        main(tax),
        main(uplift),
        main(settings),
        if random.u8(..3) == 0 { json!({"Second": zuora_price(random)}) } else { json!({}) },
        if random.u8(..3) == 0 { json!({"Off": merged(&[size, reach])}) } else { json!({}) },
    ]
}

/// The prices that links and a product's default choose among.
pub fn shelf() -> Value {
    let price = |cents: u32, interval: Option<&str>| {
        let recurring = interval.map(|interval| json!({"interval": interval}));
        json!({"currency": "usd", "unit_amount": cents, "recurring": recurring})
    };
    json!({
        "small": price(100, Some("month")),
        "near": price(110, Some("month")),
        "large": price(10_000, Some("month")),
        "year": price(1200, Some("year")),
        "once": price(100, None),
        "dear": price(10_000, None),
    })
}

pub const POSTAGE: [(&str, u32); 2] = [("letter", 10), ("freight", 90_000)];

fn link(random: &mut Rng) -> Vec<Value> {
    let price = pick(random, &["small", "near", "large", "year", "once", "dear"]);
    let item = json!({"price": price, "quantity": pick(random, &[1, 1, 2, 100])});
    let extra = match price {
        "once" | "dear" => json!({"shipping_options": [pick(random, &POSTAGE).0]}),
        _ => json!({"subscription_data": {"trial_period_days": pick(random, &[7, 7, 7, 700])}}),
    };
    vec![merged(&[json!({"line_items": [item]}), extra])]
}

fn merged(parts: &[Value]) -> Value {
    let mut whole = json!({});
    for (name, value) in parts.iter().flat_map(|part| part.as_object().unwrap()) {
        whole[name] = match whole.get(name) {
            Some(known @ Value::Object(_)) => merged(&[known.clone(), value.clone()]),
            _ => value.clone(),
        };
    }
    whole
}

impl Thing {
    pub fn new(random: &mut Rng, subject: Subject) -> Self {
        let groups = match subject {
            Price => stripe_price(random, false),
            LegacyPlan => stripe_price(random, true)[..2].to_vec(),
            Move => {
                let amounts = json!({"currency": "usd", "unit_amount": amount(random).max(100)});
                vec![merged(&[amounts, json!({"recurring": {"interval": "month"}})])]
            }
            ShippingRate => {
                let (dollars, euros, tax) = (amount(random), amount(random), tax(random));
                let others = json!({"eur": {"amount": euros}});
                let fixed =
                    json!({"currency": "usd", "amount": dollars, "currency_options": others});
                let of_euros = json!({"fixed_amount": {"currency_options": {"eur": tax}}});
                vec![json!({"fixed_amount": fixed}), merged(&[tax, of_euros])]
            }
            Link => link(random),
            DefaultPrice => {
                let price = pick(random, &["small", "near", "large", "year", "once"]);
                vec![json!({"default_price": price})]
            }
            Coupon | Code => coupon(random),
            TaxRate => vec![
                json!({"percentage": pick(random, &[0, 2, 7, 19, 91])}),
                json!({"inclusive": random.bool()}),
            ],
            ZuoraPlan => zuora_plan(random),
        };
        Self { subject, groups }
    }

    /// With one group drawn again. Nothing if the groups do not fit together.
    pub fn edited(&self, random: &mut Rng) -> Option<Self> {
        let (mut edited, at) = (self.clone(), random.usize(..self.groups.len()));
        edited.groups[at] = Self::new(random, self.subject).groups.swap_remove(at);
        let fields = edited.fields();
        let barred = if fields.get("recurring").is_some() { "custom_unit_amount" } else { "tiers" };
        fields.get(barred).is_none().then_some(edited)
    }

    pub fn fields(&self) -> Value {
        merged(&self.groups)
    }

    /// The catalogs before and after an edit to `after`.
    pub fn catalogs(&self, after: &Self, spelling: Spelling, limit: Option<u32>) -> [Value; 2] {
        let provider = if self.subject == ZuoraPlan { "zuora" } else { "stripe" };
        let policy = json!({"max_increase_percent": limit});
        let header = json!({"version": 1, "name": "acme", "provider": provider, "policy": policy});
        let mut sides = [header.clone(), header];
        let (old, mut new) = (self.fields(), after.fields());
        if spelling.respells_period {
            respell(&mut new);
        }
        for (side, entries) in sides.iter_mut().zip(self.entries(old, new, spelling)) {
            *side = merged(&[side.clone(), entries]);
        }
        if spelling.adds_unrelated {
            sides[1] = merged(&[sides[1].clone(), self.unrelated()]);
        }
        if spelling.reverses_entries {
            reverse(&mut sides[1]);
        }
        sides
    }

    fn entries(&self, old: Value, new: Value, spelling: Spelling) -> [Value; 2] {
        // A legacy plan cannot keep its id.
        let is_renamed = spelling.renames_keys || self.subject == LegacyPlan;
        let key = if is_renamed { "new" } else { "it" };
        let product = if spelling.renames_product { "pro2" } else { "pro" };
        let with = |fields: &Value, more: Value| merged(&[fields.clone(), more]);
        let one = |section: &str, fields: Value, edited: Value| {
            [json!({section: {"it": fields}}), json!({section: {key: edited}})]
        };
        let under = |products: [&str; 2], [old, new]: [Value; 2]| {
            [(products[0], old), (products[1], new)]
                .map(|(key, it)| json!({"products": {key: with(&it, json!({"name": "Pro"}))}}))
        };
        let sides = match self.subject {
            Price => under(["pro", product], one("prices", old, new)),
            LegacyPlan => under(["pro", product], one("plans", as_plan(old), as_plan(new))),
            Move => {
                let block = json!({"subscribers": {"move_on": "2090-01-01", "from": ["lite"]}});
                let before = json!({"prices": {"it": new, "lite": old}});
                under(["pro"; 2], [before, json!({"prices": {key: with(&new, block)}})])
            }
            DefaultPrice => {
                let sides = [old, new].map(|it| with(&it, json!({"prices": shelf()})));
                return under(["pro", product], sides);
            }
            ShippingRate | TaxRate => {
                let [old, new] = [old, new].map(|it| with(&it, json!({"display_name": "A"})));
                one(if self.subject == TaxRate { "tax_rates" } else { "shipping_rates" }, old, new)
            }
            Link => one("payment_links", old, new),
            Coupon => one("coupons", old, new),
            Code => {
                let code = || json!({"promotion_codes": {"CODE": {}}});
                [[with(&old, code()), new.clone()], [old, with(&new, code())]]
                    .map(|[a, b]| json!({"coupons": {"a": a, "b": b}}))
            }
            ZuoraPlan => return under(["PRO"; 2], zuora_plans(old, new, spelling)),
        };
        sides.map(|side| merged(&[side, self.surroundings()]))
    }

    /// What the subject refers to.
    fn surroundings(&self) -> Value {
        let meter = json!({"display_name": "M", "default_aggregation": {"formula": "sum"}});
        let rate = |(key, cents): (&str, u32)| {
            let amount = json!({"currency": "usd", "amount": cents});
            (key.to_owned(), json!({"display_name": key, "fixed_amount": amount}))
        };
        match self.subject {
            Price | LegacyPlan => json!({"meters": {"calls": meter, "jobs": meter}}),
            Coupon | Code => json!({"products": {"shelf": {"name": "Shelf"}}}),
            Link => json!({
                "products": {"shelf": {"name": "Shelf", "prices": shelf()}},
                "shipping_rates": POSTAGE.into_iter().map(rate).collect::<Value>(),
            }),
            _ => json!({}),
        }
    }

    fn unrelated(&self) -> Value {
        if self.subject == ZuoraPlan {
            let plan = json!({"name": "X", "prices": {"Main": {"amounts": {"USD": 100}}}});
            return json!({"products": {"OTHER": {"name": "Other", "plans": {"X": plan}}}});
        }
        let price = json!({"unit_amount": "1 USD", "recurring": {"interval": "month"}});
        json!({
            "products": {"other": {"name": "Other", "prices": {"other": price}}},
            "features": {"sso": {"name": "SSO"}},
        })
    }
}

fn zuora_plans(old: Value, new: Value, spelling: Spelling) -> [Value; 2] {
    let plan = |name: &str, prices: &Value| {
        json!({"name": name, "active_currencies": ["EUR",
        "USD"], "prices": prices})
    };
    let (mut first, mut second) = (plan("First", &old), plan("Second", &new));
    let before = json!({"plans": {"P": first}});
    (first["end_date"], second["start_date"]) = (json!("2027-06-01"), json!("2027-07-01"));
    let plans = match spelling {
        Spelling { dates_handover: true, .. } => json!({"P": first, "Q": second}),
        Spelling { renames_keys: true, .. } => json!({"Q": plan("Second", &new)}),
        _ => json!({"P": plan("First", &new)}),
    };
    [before, json!({"plans": plans})]
}

fn as_plan(mut price: Value) -> Value {
    let fields = price.as_object_mut().unwrap();
    fields.remove("currency_options");
    for (name, in_a_plan) in [("unit_amount", "amount"), ("transform_quantity", "transform_usage")]
    {
        fields.remove(name).map(|value| fields.insert(in_a_plan.to_owned(), value));
    }
    let recurring = fields.remove("recurring").unwrap();
    merged(&[price, recurring])
}

fn respell(value: &mut Value) {
    let Value::Object(members) = value else { return };
    let spelling = match members.get("interval").and_then(Value::as_str) {
        Some("year") => Some(("month", 12)),
        Some("week") => Some(("day", 7)),
        _ => None,
    };
    if let Some((interval, count)) = spelling {
        members.insert("interval".to_owned(), json!(interval));
        members.insert("interval_count".to_owned(), json!(count));
    }
    members.values_mut().for_each(respell);
}

fn reverse(value: &mut Value) {
    if let Value::Object(members) = value {
        *members = std::mem::take(members).into_iter().rev().collect();
        members.values_mut().for_each(reverse);
    }
}
