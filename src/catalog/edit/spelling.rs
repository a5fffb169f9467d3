//! How a field's value is spelled in a file.

use super::{Path, Tree, parse};
use crate::catalog::model::number::{split_code, thousands_lookalike};
use crate::catalog::table::{Amount, Field, FieldType};
use crate::catalog::writer::{self, ImportedEntry};
use crate::catalog::{Value, decimal};
use crate::money::{Currency, Money};

/// A value as `import` writes it.
pub fn written(field_type: &FieldType, value: &Value) -> Tree {
    from_text(&writer::flow(field_type, value))
}

fn from_text(text: &str) -> Tree {
    Tree::from(&parse(&format!("[{text}]")).expect("the writer writes YAML").items()[0])
}

impl Tree {
    /// An entry with all that is under it, as `import` writes it.
    pub fn of_entry(schema: &crate::catalog::table::ProviderSchema, entry: &ImportedEntry) -> Self {
        let root = parse(&writer::entry(schema, entry)).expect("the writer writes YAML");
        Self::from(&root.members()[0].value)
    }
}

/// The name under which a map has a member: a currency in either case, or an amount's `_decimal`
/// twin.
pub fn member_name(map: Option<&Tree>, field_type: &FieldType, name: &str) -> Option<String> {
    let is_it = |written: &&String| match field_type {
        FieldType::PerCurrency { .. } => written.trim().eq_ignore_ascii_case(name),
        FieldType::Object(_) => written.strip_suffix("_decimal").unwrap_or(written) == name,
        _ => *written == name,
    };
    map?.members()
        .filter(|(_, it)| !matches!(it, Tree::Null))
        .map(|(name, _)| name)
        .find(is_it)
        .cloned()
}

/// `money` in the form of `old`: with or without its code, and with as many decimal places.
pub fn respelled(old: &str, field_type: Amount, money: Money) -> Tree {
    let (figure, code) = split_code(old);
    let is_minor = code.is_none() && field_type.in_minor_units;
    let mut amount = if is_minor { money.minor() } else { money.amount }.normalize();
    let places = figure.split_once('.').map_or(0, |(_, fraction)| fraction.len() as u32);
    if (is_minor && places == 0 && amount.scale() > 0)
        || code.is_some_and(|it| it != money.currency)
    {
        return written(&FieldType::Amount(field_type), &Value::Money(money));
    }
    let usual = if is_minor || amount.scale() == 0 { 0 } else { money.currency.written_digits() };
    amount.rescale(amount.scale().max(places).max(usual));
    if thousands_lookalike(&old.replacen(figure, &amount.to_string(), 1), money, field_type)
        .is_some()
    {
        amount.rescale(4);
    }
    Tree::plain(old.replacen(figure, &amount.to_string(), 1))
}

pub struct WrittenAmount {
    /// From the entry.
    pub path: Path,
    pub text: String,
    pub money: Money,
    pub field_type: Amount,
}

/// The amounts that an entry or an override writes itself. `currency` is the entry's.
pub fn amounts_written(
    fields: &'static [Field],
    entry: &Tree,
    currency: Option<Currency>,
) -> Vec<WrittenAmount> {
    let own =
        entry.get("currency").and_then(Tree::as_str).and_then(|code| Currency::parse(code.trim()));
    let mut found = Vec::new();
    collect(&FieldType::Object(fields), entry, own.or(currency), Path::new(), &mut found);
    found
}

fn collect(
    field_type: &FieldType,
    tree: &Tree,
    currency: Option<Currency>,
    path: Path,
    found: &mut Vec<WrittenAmount>,
) {
    let below = |step: &str| super::path(&[&path], &[step]);
    match *field_type {
        FieldType::Object(fields) => {
            for field in fields {
                if let Some(name) = member_name(Some(tree), field_type, field.name) {
                    let member = tree.get(&name).expect("it was found by that name");
                    collect(&field.field_type, member, currency, below(&name), found);
                }
            }
        }
        FieldType::PerCurrency { of, .. } => {
            tree.members().for_each(|(code, it)| {
                collect(of, it, Currency::parse(code.trim()), below(code), found)
            });
        }
        FieldType::List { of, .. } => {
            let items = tree.items().iter().enumerate();
            items.for_each(|(at, it)| collect(of, it, currency, below(&at.to_string()), found));
        }
        FieldType::Amount(field_type) => {
            let Some(text) = tree.as_str() else { return };
            let (figure, code) = split_code(text);
            let Some((figure, currency)) = decimal(figure).ok().zip(code.or(currency)) else {
                return;
            };
            let is_minor = code.is_none() && field_type.in_minor_units;
            let money = if is_minor {
                Money::from_minor(figure, currency)
            } else {
                Money::new(figure, currency)
            };
            found.push(WrittenAmount { path, text: text.to_owned(), money, field_type });
        }
        _ => {}
    }
}
