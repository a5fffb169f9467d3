//! Keys with their current ids and amounts, as data or as code.

mod code;
pub mod existing;

use std::collections::BTreeMap;

pub use code::{python, typescript};
use rust_decimal::Decimal;
use serde::Serialize;

use crate::catalog::{Address, Catalog, Entry, Record, Value};
use crate::message::Message;
use crate::money::{Currency, Money};
use crate::offer::tariff::{Scheme, Tariff};
use crate::offer::{Charge, Counting, Discount, Duration, Offer, Role, Terms};
use crate::plan::FORMAT_VERSION;
use crate::plan::format::StoredRecord;

pub struct Exported<'a> {
    pub entry: &'a Entry,
    pub parent: Option<&'a Entry>,
    /// Nothing when the account was not read.
    pub id: Option<&'a str>,
    /// With references by key.
    pub fields: Record,
    pub offer: Option<Offer>,
    pub is_on_sale: bool,
    /// Of a coupon: the keys, or else the ids, of the products that it is limited to.
    pub products: Vec<String>,
    pub url: Option<String>,
    /// Of a price: the ones that it has superseded, on which subscribers may remain.
    pub earlier_ids: Option<&'a Vec<String>>,
    /// Of a yearly price: the key and the charge of the same thing by the month.
    pub monthly: Option<(&'a str, Charge)>,
    /// Its place among the entries of its kind, in the catalog's order and from 0.
    pub position: usize,
    /// Nothing unless it was asked for.
    pub metadata: Option<Record>,
}

/// Major units as text, which stays exact in every language.
fn figure(money: Money) -> Value {
    Value::Text(money.figure())
}

fn with_amount(record: Record, amount: Money) -> Record {
    record.with("amount", figure(amount)).with("amount_minor", Value::Number(amount.minor()))
}

fn amounts(tariff: &Tariff, counting: Counting) -> Record {
    let single = |amount| with_amount(Record::default(), amount);
    let tiered = |mode: &str| {
        let tiers = tariff.tiers().iter().map(|tier| {
            let members = [
                ("up_to", tier.up_to.map(Value::Number)),
                ("unit_amount", tier.unit.map(figure)),
                ("flat_amount", tier.flat.map(figure)),
            ];
            Value::Map(
                members.into_iter().filter_map(|(name, value)| Some((name, value?))).collect(),
            )
        });
        let peak = if counting == Counting::Peak { "high_watermark_" } else { "" };
        Record::default()
            .with("tiers_mode", Value::Word(format!("{peak}{mode}")))
            .with("tiers", Value::List(tiers.collect()))
    };
    match tariff.scheme {
        Scheme::Flat(amount) | Scheme::PerUnit(amount) => single(amount),
        Scheme::Package { amount, size, .. } => {
            single(amount).with("package_size", Value::Number(size))
        }
        Scheme::Graduated(_) => tiered("graduated"),
        Scheme::Volume(_) => tiered("volume"),
        Scheme::Chosen { minimum } => Record::default().with("minimum_amount", figure(minimum)),
    }
}

/// The first as the main currency, and the others beside it.
fn in_currencies(mut all: impl Iterator<Item = (Currency, Record)>) -> Record {
    let Some((currency, main)) = all.next() else { return Record::default() };
    let others: Record = all.map(|(currency, it)| (currency.to_string(), Value::Map(it))).collect();
    let mut record = main.with("currency", Value::word(currency.code()));
    record.put("other_currencies", (!others.is_empty()).then_some(Value::Map(others)));
    record
}

fn discount(discount: &Discount) -> Record {
    let amount = |it: &Money| (it.currency, Record::default().with("amount_off", figure(*it)));
    let mut record = in_currencies(discount.amounts().iter().map(amount));
    record.put("percent_off", discount.percent().map(|it| Value::Text(it.normalize().to_string())));
    let duration = match discount.duration {
        Duration::Once => "once",
        Duration::For(_) => "repeating",
        Duration::Forever => "forever",
    };
    let months = discount.duration.months().filter(|_| discount.duration != Duration::Once);
    record.put("duration_in_months", months.map(Value::Number));
    record.put("redeem_by", discount.end.map(Value::Time));
    record.put("max_redemptions", discount.max_redemptions.map(Value::Number));
    record.with("duration", Value::word(duration))
}

impl Exported<'_> {
    fn record(&self) -> Record {
        let mut record = match self.offer.as_ref().map(|offer| (offer.role, &offer.terms)) {
            Some((_, Terms::Charge(charge))) => self.charge(charge),
            Some((Role::Coupon | Role::PlanPrice, Terms::Discount(terms))) => discount(terms),
            Some((_, Terms::TaxRate(rate))) => {
                Record::default().with("percentage", Value::Text(rate.percent.to_string()))
            }
            _ => Record::default(),
        };
        let products: Vec<_> = self.products.iter().map(|key| Value::text(key)).collect();
        record.put("products", (!products.is_empty()).then_some(Value::List(products)));
        record.put("id", self.id.map(Value::word));
        record.set("position", Value::Number(self.position.into()));
        record.put("active", (!self.is_on_sale).then_some(Value::Bool(false)));
        for name in ["name", "display_name", "description", "marketing_features", "unit_label"] {
            // What else has a description keeps it for the dashboard, and an export can be public.
            let is_public = name != "description" || self.fields.has("name");
            record.put(name, self.fields.get(name).filter(|_| is_public).cloned());
        }
        let keys = |features: &Value| {
            Value::List(features.items().iter().map(|it| Value::Text(it.to_string())).collect())
        };
        record.put(
            "features",
            self.fields.get("features").filter(|it| matches!(it, Value::List(_))).map(keys),
        );
        record.put(
            "earlier_ids",
            self.earlier_ids.map(|ids| Value::List(ids.iter().map(|id| Value::word(id)).collect())),
        );
        record.put("metadata", self.metadata.clone().filter(|it| !it.is_empty()).map(Value::Map));
        record.put("url", self.url.as_deref().map(Value::word));
        if let Some(parent) = self.parent {
            record.set(parent.kind.name, Value::word(&parent.key));
        }
        record
    }

    fn charge(&self, charge: &Charge) -> Record {
        let mut record =
            in_currencies(charge.tariffs.iter().map(|it| (it.currency, self.tariff(charge, it))));
        let periods = [("interval", charge.period), ("billing_interval", charge.billing_period)];
        for (name, period) in periods.into_iter().filter_map(|(name, it)| Some((name, it?))) {
            record.set(name, Value::word(period.interval.name()));
            record.set(&format!("{name}_count"), Value::Number(period.count));
        }
        record.put("included_units", charge.included_units.map(Value::Number));
        record.put("min_quantity", charge.min_quantity.map(Value::Number));
        record.put("max_quantity", charge.max_quantity.map(Value::Number));
        record
    }

    /// The amounts in one currency, and for a yearly price what they come to by the month.
    fn tariff(&self, charge: &Charge, tariff: &Tariff) -> Record {
        let mut record = amounts(tariff, charge.unit.counting);
        record.put(
            "tax_behavior",
            charge.tax(tariff.currency).map(|tax| Value::word(tax.behavior())),
        );
        let Some(year) = tariff.single_amount().filter(|_| charge.is_every_months(12)) else {
            return record;
        };
        record.set(
            "monthly_equivalent",
            figure(Money::new(year.amount / Decimal::from(12), year.currency).rounded()),
        );
        let saving = self.monthly.as_ref().and_then(|(key, monthly)| {
            let twelve =
                monthly.tariff(year.currency)?.single_amount()?.amount.checked_mul(12.into())?;
            let saved = Some(twelve - year.amount).filter(|saved| *saved > Decimal::ZERO)?;
            // Rounded down, so that a page never claims more than is true.
            let percent = saved
                .checked_mul(Decimal::ONE_HUNDRED)?
                .checked_div(twelve)?
                .trunc_with_scale(1)
                .normalize();
            let members = [
                ("amount", figure(Money::new(saved, year.currency))),
                ("percent", Value::Text(percent.to_string())),
                ("against", Value::text(key)),
            ];
            Some(Value::Map(members.into_iter().collect()))
        });
        record.put("saving", saving);
        record
    }
}

pub fn json(catalog: &Catalog, exported: &[Exported]) -> String {
    #[derive(Serialize)]
    struct Document<'a> {
        format_version: u64,
        catalog: &'a str,
        provider: &'a str,
        environment: Option<&'a str>,
        #[serde(flatten)]
        sections: BTreeMap<&'a str, BTreeMap<&'a str, StoredRecord<'a>>>,
    }
    let mut sections: BTreeMap<_, BTreeMap<_, _>> =
        catalog.schema.kinds.iter().map(|kind| (kind.section, BTreeMap::new())).collect();
    let records: Vec<_> = exported.iter().map(Exported::record).collect();
    for (item, record) in exported.iter().zip(&records) {
        sections
            .entry(item.entry.kind.section)
            .or_default()
            .insert(&*item.entry.address.key, StoredRecord(record));
    }
    let environment = catalog.environment.as_ref().map(|environment| &*environment.name);
    super::json::pretty(&Document {
        format_version: FORMAT_VERSION,
        catalog: &catalog.name,
        provider: catalog.schema.name,
        environment,
        sections,
    })
}

/// `PRICE_PRO_MONTHLY`.
pub fn variable_name(address: &Address) -> String {
    let spell = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_uppercase() } else { '_' };
    address.to_string().chars().map(spell).collect()
}

/// Fails rather than write a name twice, or a value that some loader would interpret.
pub fn dotenv(exported: &[Exported]) -> Result<String, Message> {
    let mut lines = BTreeMap::new();
    for item in exported {
        let (address, mut record) = (&item.entry.address, item.record());
        record.put(
            "earlier_ids",
            item.earlier_ids.filter(|ids| !ids.is_empty()).map(|ids| Value::Text(ids.join(","))),
        );
        let name = variable_name(address);
        for suffix in [""].into_iter().chain(existing::SUFFIXES) {
            let member = &*suffix.strip_prefix('_').unwrap_or("id").to_lowercase();
            let Some(value) = record.str(member) else { continue };
            if member == "currency" && !record.has("amount") && !record.has("tiers") {
                continue;
            }
            let allowed = match member {
                "url" => "_-.:/",
                "earlier_ids" => "_-.,",
                _ => "_-.",
            };
            if !value.chars().all(|c| c.is_ascii_alphanumeric() || allowed.contains(c)) {
                return Err(Message::new(format!(
                    "the {member} of {address} cannot be written safely in a .env file"
                ))
                .hint("use --format json"));
            }
            if let Some((_, other)) =
                lines.insert(format!("{name}{suffix}"), (value.to_owned(), address))
            {
                return Err(Message::new(format!(
                    "{other} and {address} would both be {name}{suffix}"
                ))
                .hint("rename one, or use --format json"));
            }
        }
    }
    Ok(lines.iter().map(|(name, (value, _))| format!("{name}={value}\n")).collect())
}
