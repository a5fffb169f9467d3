//! Random catalogs, with what Stripe should hold for them worked out apart from the planner.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use proptest::{collection, option};
use serde_json::{Value, json};

use super::Project;

/// Small pools, so that two catalogs often share a key and differ in one thing.
const PRODUCTS: &[&str] = &["basic", "pro", "team"];
const KEYS: &[&str] = &["a", "b", "c d", "é/e", "f&g=h"];
const TEXTS: &[&str] = &["One", "NO", "007", "a: b, #c", "\"Zoë\" <b>&amp;", "two\nlines"];

/// Runs `test` on seeded cases. `PRICEBOOK_SEED` and `PRICEBOOK_CASES` explore further.
pub fn check<T: std::fmt::Debug>(cases: u32, strategy: impl Strategy<Value = T>, test: impl Fn(T)) {
    let number =
        |name, default| std::env::var(name).map_or(default, |value: String| value.parse().unwrap());
    let config = Config {
        cases: number("PRICEBOOK_CASES", cases),
        rng_seed: RngSeed::Fixed(number("PRICEBOOK_SEED", 1).into()),
        max_shrink_iters: 100,
        failure_persistence: None,
        ..Config::default()
    };
    let verdict = TestRunner::new(config).run(&strategy, |case| {
        test(case);
        Ok(())
    });
    verdict.unwrap_or_else(|failure| panic!("{failure}"));
}

/// Amounts are in minor units.
#[derive(Clone, Debug)]
pub enum Charge {
    Unit(&'static str),
    Package(&'static str, u32),
    Custom(u32),
    Tiered { mode: &'static str, bound: u32, flat: Option<u32> },
}

#[derive(Clone, Debug)]
pub struct Price {
    pub product: &'static str,
    pub charge: Charge,
    pub currency: &'static str,
    pub interval: Option<(&'static str, u32)>,
    pub options: Vec<&'static str>,
    pub tax_behavior: Option<&'static str>,
    pub nickname: Option<&'static str>,
    pub metadata: BTreeMap<&'static str, &'static str>,
    pub active: bool,
}

#[derive(Clone, Debug)]
pub struct Product {
    pub name: &'static str,
    pub description: Option<&'static str>,
    pub features: Vec<&'static str>,
    pub has_parcel: bool,
    pub metadata: BTreeMap<&'static str, &'static str>,
    pub default: Option<usize>,
    pub active: bool,
}

#[derive(Clone, Debug)]
pub struct Model {
    pub products: BTreeMap<&'static str, Product>,
    pub prices: BTreeMap<&'static str, Price>,
}

fn metadata() -> impl Strategy<Value = BTreeMap<&'static str, &'static str>> {
    collection::btree_map(select(&["k", "x.y", "0"][..]), select(TEXTS), 0..3)
}

pub fn price() -> impl Strategy<Value = Price> {
    let amount = || select(&["0", "1000", "1000", "2000", "0.05"][..]);
    let tiered = (select(&["graduated", "volume"][..]), 2..4_u32, option::of(Just(500)));
    let charge = prop_oneof![
        6 => amount().prop_map(Charge::Unit),
        1 => (amount(), 10..12_u32).prop_map(|(amount, size)| Charge::Package(amount, size)),
        1 => (100..102_u32).prop_map(Charge::Custom),
        2 => tiered.prop_map(|(mode, bound, flat)| Charge::Tiered { mode, bound, flat }),
    ];
    let terms = (
        select(&["usd", "usd", "usd", "jpy"][..]),
        select(&[Some(("month", 1)), Some(("month", 1)), Some(("month", 3)), None][..]),
        proptest::sample::subsequence(&["eur", "gbp"][..], 0..=2),
        option::weighted(0.3, select(&["inclusive", "exclusive", "unspecified"][..])),
    );
    let labels = (option::of(select(TEXTS)), metadata(), prop::bool::weighted(0.85));
    (select(PRODUCTS), charge, terms, labels).prop_map(|(product, charge, terms, labels)| {
        let ((currency, interval, options, tax_behavior), (nickname, metadata, active)) =
            (terms, labels);
        let interval = match charge {
            Charge::Custom(_) => None,
            Charge::Tiered { .. } => interval.or(Some(("year", 1))),
            _ => interval,
        };
        Price {
            product,
            charge,
            currency,
            interval,
            options,
            tax_behavior,
            nickname,
            metadata,
            active,
        }
    })
}

pub fn product() -> impl Strategy<Value = Product> {
    let texts = (select(TEXTS), option::of(select(TEXTS)), collection::vec(select(TEXTS), 0..3));
    (texts, any::<bool>(), metadata(), option::of(0..3_usize), prop::bool::weighted(0.85)).prop_map(
        |((name, description, features), has_parcel, metadata, default, active)| Product {
            name,
            description,
            features,
            has_parcel,
            metadata,
            default,
            active,
        },
    )
}

pub fn model() -> impl Strategy<Value = Model> {
    let products = collection::btree_map(select(PRODUCTS), product(), 0..=3);
    (products, collection::btree_map(select(KEYS), price(), 0..=5)).prop_map(
        |(products, mut prices)| {
            prices.retain(|_, price| products.contains_key(price.product));
            Model { products, prices }
        },
    )
}

/// Two catalogs. Where `mask` says so, the second keeps the first one's fixed price fields.
pub fn pair() -> impl Strategy<Value = (Model, Model)> {
    (model(), model(), any::<u8>()).prop_map(|(first, mut second, mask)| {
        for (bit, (key, old)) in first.prices.iter().enumerate() {
            if mask >> bit & 1 == 1 && second.products.contains_key(old.product) {
                let Price { product, charge, currency, interval, .. } = old.clone();
                let new = second.prices.entry(key).or_insert(old.clone());
                *new = Price { product, charge, currency, interval, ..new.clone() };
            }
        }
        (first, second)
    })
}

impl Price {
    fn amounts(&self) -> Value {
        let unit = |amount: &str| {
            if amount.contains('.') {
                json!({"unit_amount_decimal": amount})
            } else {
                json!({"unit_amount": amount})
            }
        };
        match self.charge {
            Charge::Unit(amount) | Charge::Package(amount, _) => unit(amount),
            Charge::Custom(minimum) => {
                json!({"custom_unit_amount": {"enabled": true, "minimum": minimum}})
            }
            Charge::Tiered { bound, flat, .. } => json!({"tiers": [
                {"up_to": bound, "unit_amount": 300, "flat_amount": flat},
                {"up_to": "inf", "unit_amount_decimal": "0.5"},
            ]}),
        }
    }

    /// In the words that a catalog and Stripe's API share.
    pub fn fields(&self) -> Value {
        let mut fields = self.amounts();
        fields["currency"] = json!(self.currency);
        fields["recurring"] =
            json!(self.interval.map(|(unit, n)| json!({"interval": unit, "interval_count": n})));
        fields["currency_options"] =
            self.options.iter().map(|code| (*code, self.amounts())).collect();
        (fields["tax_behavior"], fields["nickname"]) =
            (json!(self.tax_behavior), json!(self.nickname));
        (fields["metadata"], fields["active"]) = (json!(self.metadata), json!(self.active));
        match self.charge {
            Charge::Package(_, size) => {
                fields["transform_quantity"] = json!({"divide_by": size, "round": "up"})
            }
            Charge::Tiered { mode, .. } => {
                (fields["tiers_mode"], fields["billing_scheme"]) = (json!(mode), json!("tiered"))
            }
            _ => {}
        }
        fields
    }

    fn assert_amounts(&self, live: &Value) {
        match self.charge {
            Charge::Unit(amount) | Charge::Package(amount, _) => {
                assert_eq!(live["unit_amount_decimal"], amount)
            }
            Charge::Custom(minimum) => assert_eq!(live["custom_unit_amount"]["minimum"], minimum),
            Charge::Tiered { bound, flat, .. } => {
                let tier = |at: usize| {
                    ["up_to", "unit_amount_decimal", "flat_amount"]
                        .map(|it| live["tiers"][at][it].clone())
                };
                assert_eq!(
                    json!([tier(0), tier(1)]),
                    json!([[bound, "300", flat], [null, "0.5", null]])
                );
            }
        }
    }

    fn assert_is(&self, key: &str, live: &Value) {
        let fields = self.fields();
        for name in ["currency", "active", "tiers_mode", "transform_quantity"] {
            assert_eq!(live[name], fields[name], "{name} of {key}");
        }
        for name in ["interval", "interval_count"] {
            assert_eq!(live["recurring"][name], fields["recurring"][name]);
        }
        assert_eq!(
            (&live["product"], text(&live["nickname"])),
            (&json!(self.product), self.nickname)
        );
        assert_eq!(live["metadata"], stamped(&self.metadata, key));
        assert!(self.tax_behavior.is_none_or(|declared| live["tax_behavior"] == declared));
        assert_eq!(live["currency_options"].as_object().unwrap().len(), self.options.len() + 1);
        self.assert_amounts(live);
        self.options.iter().for_each(|code| self.assert_amounts(&live["currency_options"][code]));
    }
}

impl Product {
    pub fn fields(&self) -> Value {
        let parcel = json!({"height": 1.5, "length": 2.25, "weight": 3.5, "width": 4.5});
        json!({
            "name": self.name,
            "description": self.description,
            "marketing_features":
                self.features.iter().map(|name| json!({"name": name})).collect::<Value>(),
            "package_dimensions": self.has_parcel.then_some(parcel),
            "shippable": self.has_parcel.then_some(true),
            "metadata": self.metadata,
            "active": self.active,
        })
    }
}

fn text(value: &Value) -> Option<&str> {
    value.as_str().filter(|text| !text.is_empty())
}

fn stamped(metadata: &BTreeMap<&str, &str>, key: &str) -> Value {
    let stamps = [("pricebook", "acme"), ("pricebook_key", key)];
    metadata.iter().map(|(name, value)| (*name, *value)).chain(stamps).collect()
}

impl Model {
    pub fn default_of(&self, id: &str) -> Option<&'static str> {
        let mut own = self.prices.iter().filter(|(_, price)| price.product == id && price.active);
        own.nth(self.products[id].default?).map(|(key, _)| *key)
    }

    /// The catalog's `products` section, as JSON, which is YAML too.
    pub fn yaml(&self) -> String {
        let product = |(id, product): (&&str, &Product)| {
            let mut fields = product.fields();
            let own = self.prices.iter().filter(|(_, price)| price.product == *id);
            fields["prices"] = own.map(|(key, price)| (*key, price.fields())).collect();
            fields["default_price"] = json!(self.default_of(id));
            (id.to_string(), fields)
        };
        format!("products: {}\n", self.products.iter().map(product).collect::<Value>())
    }

    pub fn on_sale(&self) -> impl Iterator<Item = &'static str> {
        let sells = |price: &Price| price.active && self.products[price.product].active;
        self.prices.iter().filter(move |(_, price)| sells(price)).map(|(key, _)| *key)
    }

    pub fn assert_held_by(&self, project: &Project) {
        for (key, price) in &self.prices {
            price.assert_is(key, &project.price(key));
        }
        for (id, product) in &self.products {
            let (live, fields) = (project.product(id), product.fields());
            for name in ["name", "active", "marketing_features", "package_dimensions"] {
                assert_eq!(live[name], fields[name], "{name} of {id}");
            }
            assert_eq!(
                (text(&live["description"]), live["shippable"] == true),
                (product.description, product.has_parcel)
            );
            assert_eq!(live["metadata"], stamped(&product.metadata, id));
            assert!(
                self.default_of(id)
                    .is_none_or(|key| live["default_price"] == project.price(key)["id"])
            );
        }
        assert_eq!(
            project.active("prices").len(),
            self.prices.values().filter(|it| it.active).count()
        );
        assert_eq!(
            project.active("products").len(),
            self.products.values().filter(|it| it.active).count()
        );
    }
}
