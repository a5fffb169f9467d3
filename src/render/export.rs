//! Keys with their current ids and amounts, as data or as code.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::catalog::{Address, Catalog, Entry, Record, Value};
use crate::message::Message;
use crate::money::Money;
use crate::plan::format::StoredRecord;
use crate::plan::tariff::{Pricing, Scheme, Tariff};
use crate::plan::{FORMAT_VERSION, RemoteObject};

pub struct Exported<'a> {
    pub entry: &'a Entry,
    pub parent: Option<&'a Entry>,
    pub remote: &'a RemoteObject,
    pub pricing: Option<Pricing>,
    pub url: Option<String>,
    /// Of a price: the ones that it has superseded, on which subscribers may remain.
    pub earlier_ids: Option<&'a Vec<String>>,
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
        let mut record = tariffs
            .first()
            .map(charge)
            .unwrap_or_default()
            .with("id", Value::word(&self.remote.id));
        record.put("active", (!self.remote.is_active()).then_some(Value::Bool(false)));
        record.put(
            "earlier_ids",
            self.earlier_ids.map(|ids| Value::List(ids.iter().map(|id| Value::word(id)).collect())),
        );
        record.put("url", self.url.as_deref().map(Value::word));
        record.put(
            "percentage",
            self.remote.fields.number("percentage").map(|it| Value::Text(it.to_string())),
        );
        if let Some(amount) = self.remote.fields.record("fixed_amount").money("amount") {
            record =
                with_amount(record, amount).with("currency", Value::word(amount.currency.code()));
        }
        if let Some(parent) = self.parent {
            record.set(parent.kind.name, Value::word(&parent.key));
        }
        if let Some((main, others)) = tariffs.split_first() {
            let others: Record =
                others.iter().map(|it| (it.currency.to_string(), Value::Map(charge(it)))).collect();
            record.set("currency", Value::word(main.currency.code()));
            record.put("other_currencies", (!others.is_empty()).then_some(Value::Map(others)));
        }
        if let Some(period) = self.pricing.as_ref().and_then(|pricing| pricing.period.as_ref()) {
            record.set("interval", Value::word(&period.unit));
            record.set("interval_count", Value::Number(period.count));
        }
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
