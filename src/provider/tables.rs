//! Field names are strings, so the compiler cannot check them. These tests do.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use crate::catalog::table::Bearing::{self, Nothing};
use crate::catalog::table::{Field, FieldType, Literal, Omitted, OnChange, ProviderSchema};

/// The type itself and every type inside it, down to the next table.
fn nested(field_type: &FieldType) -> Vec<&FieldType> {
    let inner = match field_type {
        FieldType::List { of, .. }
        | FieldType::Set(of)
        | FieldType::PerCurrency { of, .. }
        | FieldType::Dictionary { of, .. }
        | FieldType::Wrapped { inner: of, .. } => nested(of),
        _ => Vec::new(),
    };
    [field_type].into_iter().chain(inner).collect()
}

pub fn tables(fields: &[Field]) -> Vec<&[Field]> {
    let inner = fields.iter().flat_map(|field| nested(&field.field_type)).flat_map(|it| match it {
        FieldType::Object(fields) => tables(fields),
        _ => Vec::new(),
    });
    [fields].into_iter().chain(inner).collect()
}

fn faults(schema: &ProviderSchema, fields: &[Field]) -> Vec<String> {
    let mut faults = Vec::new();
    let mut names = HashSet::default();
    for field in fields {
        let mut demand = |holds: bool, what: &str| {
            faults.extend((!holds).then(|| format!("`{}` {what}", field.name)))
        };
        demand(names.insert(field.name), "is listed twice");
        demand(!field.about.is_empty(), "has no description");
        demand(
            field.omitted != Omitted::Required || field.default.is_none(),
            "is required, yet has a default",
        );
        let is_object = matches!(field.field_type, FieldType::Object(_));
        demand(field.omitted != Omitted::Members || is_object, "has no members to default");
        let members = nested(&field.field_type).into_iter().flat_map(|it| match it {
            FieldType::Object(members) => *members,
            _ => &[],
        });
        let hides_a_member = field.bearing == Bearing::Nothing && { members }
            .any(|it| it.bearing != Bearing::Nothing);
        demand(!hides_a_member, "bears on nothing, but one of its members bears on something");
        let is_map = matches!(field.field_type, FieldType::PerCurrency { .. });
        demand(field.on_change != OnChange::AddOnly || is_map, "has no members to add");
        let default_fits = match (field.default, field.field_type) {
            (Some(Literal::Word(word)), FieldType::Choice(choices)) => choices.contains(&word),
            (Some(Literal::Number(number)), FieldType::Number(range)) => {
                (range.min..=range.max).contains(&number)
            }
            (None, _)
            | (Some(Literal::Word("inf")), FieldType::Bound(_))
            | (Some(Literal::Bool(_)), FieldType::Bool)
            | (Some(Literal::Text(_)), FieldType::Text(_)) => true,
            _ => false,
        };
        demand(default_fits, "has a default that is not of its type");
        for field_type in nested(&field.field_type) {
            if let FieldType::Ref { kinds, .. } = field_type {
                demand(
                    kinds.iter().all(|name| schema.kinds.iter().any(|kind| kind.name == *name)),
                    "refers to no kind",
                );
            }
        }
    }
    faults
}

#[test]
fn every_table_is_consistent() {
    for schema in super::schemas() {
        for (at, kind) in schema.kinds.iter().enumerate() {
            let found: Vec<_> =
                tables(kind.fields).into_iter().flat_map(|it| faults(schema, it)).collect();
            assert!(found.is_empty(), "{} {}: {found:?}", schema.name, kind.name);
            let earlier = &schema.kinds[..at];
            assert!(
                kind.parent.is_none_or(|parent| earlier.iter().any(|it| it.name == parent)),
                "{}",
                kind.name
            );
            assert!(
                earlier.iter().all(|it| it.name != kind.name && it.section != kind.section),
                "{}",
                kind.name
            );
            for (name, _) in kind.elsewhere {
                assert!(
                    kind.fields.iter().all(|field| field.name != *name),
                    "{}: `{name}` is a field",
                    kind.name
                );
            }
        }
    }
}

#[test]
fn an_inconsistent_table_is_caught() {
    let choice =
        Field::new("mode", Nothing, FieldType::Choice(&["on"]), "what").or(Literal::Word("of"));
    let reference =
        Field::new("mode", Nothing, FieldType::Ref { kinds: &["prize"], id_prefix: None }, "what");
    assert_eq!(faults(super::schemas()[0], &[choice, reference]).len(), 3);
}

/// Every name and choice that a provider's tables hold.
fn vocabulary(schema: &ProviderSchema) -> HashSet<String> {
    let mut words = HashSet::default();
    for kind in &schema.kinds {
        words.extend(
            [kind.name, kind.section]
                .into_iter()
                .chain(kind.elsewhere.iter().map(|it| it.0))
                .map(String::from),
        );
        for field in tables(kind.fields).into_iter().flatten() {
            words.extend([field.name.to_owned()].into_iter().chain(field.decimal_field()));
            for field_type in nested(&field.field_type) {
                if let FieldType::Choice(choices) = field_type {
                    words.extend(choices.iter().copied().map(String::from));
                }
            }
        }
    }
    words
}

fn files(path: PathBuf) -> Vec<PathBuf> {
    match std::fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| files(entry.unwrap().path())).collect(),
        Err(_) => vec![path],
    }
}

/// The string literals that could be a field's name or path, and hold a word that is not known.
fn unknown_words(source: &str, known: &HashSet<String>) -> BTreeSet<String> {
    let is_name = |text: &&str| {
        !text.is_empty() && text.chars().all(|c| c.is_ascii_lowercase() || "_.".contains(c))
    };
    let code = source.split("#[cfg(test)]").next().unwrap().replace("\\\"", "");
    let literals = code
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"))
        .flat_map(|line| line.split('"').skip(1).step_by(2));
    let words = literals.filter(is_name).flat_map(|path| path.split('.'));
    words.filter(|word| !word.is_empty() && !known.contains(*word)).map(String::from).collect()
}

/// Words that the planners use and that are in no table: parts of replies and requests, the names
/// of read-only values, and bits of sentences.
const STRIPE_WORDS: &str = "archived attached attachments billing_meter daily deactivate \
    entitlement_feature false feat_ http \
    https inches inf mtr_ new one_time ounces partial price_ pricebook pricebook_key prod_ \
    reactivate restore stripe \
    stripe_customer_id times_redeemed txcd_ update valid value acct_ annual application \
    archive customer_portal data default \
    has_more localhost message monthly portal quarterly role shr_ txt webhook webhook_events \
    weekly yearly cancelling purchases \
    countries cus_ except_sums from_sum pricebook_subscribers prod sub_";
const ZUORA_WORDS: &str = "__c _date charge_model charge_type discount discount_amount \
    discount_percentage flat_fee flatfee in_use \
    per_unit perunit pre_rated prerated start stop tiered today unknown_model watermark";

#[test]
fn every_name_that_a_planner_uses_is_in_a_table() {
    let rooms = [
        (
            "stripe",
            STRIPE_WORDS,
            &[
                "stripe/kinds",
                "stripe/planner",
                "stripe/fields",
                "stripe/read",
                "stripe/api_model.rs",
            ][..],
        ),
        (
            "zuora",
            ZUORA_WORDS,
            &[
                "zuora/api_model.rs",
                "zuora/charge.rs",
                "zuora/import.rs",
                "zuora/offers.rs",
                "zuora/kinds.rs",
                "zuora/planner.rs",
                "zuora/plans.rs",
                "zuora/price_rules.rs",
                "zuora/prices.rs",
                "zuora/refusals.rs",
            ],
        ),
    ];
    for (provider, others, paths) in rooms {
        let mut known =
            vocabulary(super::schemas().into_iter().find(|it| it.name == provider).unwrap());
        known.extend(others.split_whitespace().map(String::from));
        assert_eq!(
            unknown_words(r#"fields.has("recuring.interval")"#, &known),
            ["recuring".to_owned()].into()
        );
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/provider");
        let sources = paths.iter().chain(&["tiers.rs"]).flat_map(|path| files(folder.join(path)));
        let unknown: BTreeSet<_> = sources
            .flat_map(|file| unknown_words(&std::fs::read_to_string(file).unwrap(), &known))
            .collect();
        assert!(unknown.is_empty(), "{provider}: correct these, or list them above: {unknown:?}");
    }
}
