//! Keys with their current ids and amounts, as data or as code.

use std::collections::{BTreeMap, HashMap};

use rust_decimal::Decimal;
use serde::Serialize;

use crate::catalog::{Address, Catalog, Entry, Record, Value};
use crate::message::Message;
use crate::money::Money;
use crate::plan::FORMAT_VERSION;
use crate::plan::format::StoredRecord;
use crate::plan::tariff::{Pricing, Scheme, Tariff};

pub struct Exported<'a> {
    pub entry: &'a Entry,
    pub parent: Option<&'a Entry>,
    /// Nothing when the account was not read.
    pub id: Option<&'a str>,
    /// With references by key.
    pub fields: Record,
    pub pricing: Option<Pricing>,
    pub url: Option<String>,
    /// Of a price: the ones that it has superseded, on which subscribers may remain.
    pub earlier_ids: Option<&'a Vec<String>>,
    /// Of a yearly price: the key and the pricing of the same thing by the month.
    pub monthly: Option<(&'a str, Pricing)>,
    /// Its place among the entries of its kind, in the catalog's order and from 0.
    pub position: usize,
}

/// Major units as text, which stays exact in every language.
fn figure(money: Money) -> Value {
    Value::Text(money.figure())
}

fn with_amount(record: Record, amount: Money) -> Record {
    record.with("amount", figure(amount)).with("amount_minor", Value::Number(amount.minor()))
}

fn charge(tariff: &Tariff) -> Record {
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
        Record::default()
            .with("tiers_mode", Value::word(mode))
            .with("tiers", Value::List(tiers.collect()))
    };
    match tariff.scheme {
        Scheme::Flat(amount) | Scheme::PerUnit(amount) => single(amount),
        Scheme::Package { amount, size, .. } => {
            single(amount).with("package_size", Value::Number(size))
        }
        Scheme::Graduated(_) => tiered("graduated"),
        Scheme::Volume(_) => tiered("volume"),
    }
}

impl Exported<'_> {
    fn record(&self) -> Record {
        let tariffs = self.pricing.as_ref().map(|pricing| &*pricing.tariffs).unwrap_or_default();
        let mut record = tariffs.first().map(|tariff| self.charge(tariff)).unwrap_or_default();
        record.put("id", self.id.map(Value::word));
        record.set("position", Value::Number(self.position.into()));
        record.put("active", (!self.fields.is_active()).then_some(Value::Bool(false)));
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
        record.put("url", self.url.as_deref().map(Value::word));
        record.put(
            "percentage",
            self.fields.number("percentage").map(|it| Value::Text(it.to_string())),
        );
        if let Some(amount) = self.fields.record("fixed_amount").money("amount") {
            record =
                with_amount(record, amount).with("currency", Value::word(amount.currency.code()));
            let options = self.fields.record("fixed_amount").record("currency_options").records();
            let others: Record = (options.filter_map(|(_, option)| option.money("amount")))
                .map(|it| (it.currency.to_string(), Value::Map(with_amount(Record::default(), it))))
                .collect();
            record.put("other_currencies", (!others.is_empty()).then_some(Value::Map(others)));
        }
        if let Some(parent) = self.parent {
            record.set(parent.kind.name, Value::word(&parent.key));
        }
        if let Some((main, others)) = tariffs.split_first() {
            let others: Record = others
                .iter()
                .map(|it| (it.currency.to_string(), Value::Map(self.charge(it))))
                .collect();
            record.set("currency", Value::word(main.currency.code()));
            record.put("other_currencies", (!others.is_empty()).then_some(Value::Map(others)));
        }
        if let Some(period) = self.pricing.as_ref().and_then(|pricing| pricing.period.as_ref()) {
            record.set("interval", Value::word(&period.unit));
            record.set("interval_count", Value::Number(period.count));
        }
        record
    }

    /// The charge in one currency, and for a yearly price what it comes to by the month.
    fn charge(&self, tariff: &Tariff) -> Record {
        let mut record = charge(tariff);
        let pricing = self.pricing.as_ref().expect("a tariff is part of a pricing");
        record.put(
            "tax_behavior",
            pricing.tax(tariff.currency).map(|tax| Value::word(tax.behavior())),
        );
        let Some(year) = tariff.single_amount().filter(|_| pricing.is_every_months(12)) else {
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

/// A price list: one row for each price, currency and tier.
pub fn csv(catalog: &Catalog, exported: &[Exported]) -> String {
    const COLUMNS: [&str; 15] = [
        "product",
        "name",
        "price",
        "id",
        "active",
        "interval",
        "interval_count",
        "metered",
        "currency",
        "tax_behavior",
        "tiers_mode",
        "up_to",
        "package_size",
        "unit_amount",
        "flat_amount",
    ];
    let names: HashMap<_, _> =
        exported.iter().map(|item| (&item.entry.address, item.fields.str("name"))).collect();
    let mut rows = Vec::new();
    for (item, pricing) in exported.iter().filter_map(|item| Some((item, item.pricing.as_ref()?))) {
        let top = std::iter::successors(item.parent, |entry| catalog.entries.parent_of(entry))
            .last()
            .expect("a price has a product");
        let period = pricing.period.as_ref();
        let lead = [
            Some(top.key.clone()),
            names.get(&top.address).copied().flatten().map(str::to_owned),
            Some(item.entry.address.key.clone()),
            item.id.map(str::to_owned),
            Some((item.fields.is_active() && top.fields.is_active()).to_string()),
            period.map(|it| it.unit.clone()),
            period.map(|it| it.count.to_string()),
            Some(pricing.is_metered.to_string()),
        ];
        for tariff in &pricing.tariffs {
            let terms = charge(tariff);
            let currency = [
                Some(tariff.currency.to_string()),
                pricing.tax(tariff.currency).map(|tax| tax.behavior().to_owned()),
            ];
            let text = |record: &Record, name: &str| {
                record.get(name).map(|it| it.as_str().map_or_else(|| it.to_string(), str::to_owned))
            };
            let single = if matches!(tariff.scheme, Scheme::Flat(_)) {
                "flat_amount"
            } else {
                "unit_amount"
            };
            let single =
                terms.get("amount").map(|amount| Record::default().with(single, amount.clone()));
            for tier in terms.list("tiers").iter().filter_map(Value::as_record).chain(&single) {
                let rest = [
                    text(&terms, "tiers_mode"),
                    text(tier, "up_to"),
                    text(&terms, "package_size"),
                    text(tier, "unit_amount"),
                    text(tier, "flat_amount"),
                ];
                rows.push(
                    [&lead[..], &currency, &rest]
                        .concat()
                        .into_iter()
                        .map(Option::unwrap_or_default)
                        .collect(),
                );
            }
        }
        if pricing.tariffs.is_empty() {
            rows.push(
                lead.into_iter()
                    .map(Option::unwrap_or_default)
                    .chain(std::iter::repeat(String::new()))
                    .take(COLUMNS.len())
                    .collect(),
            );
        }
    }
    super::spreadsheet::csv(&COLUMNS, rows.into_iter())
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

pub fn typescript(catalog: &Catalog, exported: &[Exported]) -> String {
    // In an object literal this one key would set the prototype, unless it is computed.
    let literal = json(catalog, exported).replace("\n    \"__proto__\":", "\n    [\"__proto__\"]:");
    let mut code = format!(
        "// Generated by `pricebook export`. Do not edit.\n\nexport const pricebook = {} as const;\n\n",
        literal.trim_end()
    );
    for kind in &catalog.schema.kinds {
        let name: String =
            kind.name.split('_').map(|word| word[..1].to_uppercase() + &word[1..]).collect();
        code += &format!("export type {name}Key = keyof typeof pricebook.{};\n", kind.section);
    }
    code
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
        for (suffix, member) in [
            ("", "id"),
            ("_AMOUNT", "amount"),
            ("_CURRENCY", "currency"),
            ("_URL", "url"),
            ("_EARLIER_IDS", "earlier_ids"),
        ] {
            let Some(value) = record.str(member) else { continue };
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
