//! Fields and shapes that several of Stripe's kinds share.

pub mod currency;

use crate::catalog::Problem;
use crate::catalog::table::Bearing::{Availability, Cost, Nothing};
use crate::catalog::table::{Amount, Field, FieldType, Key, Literal, Number, OnChange, Text};
use crate::provider::stripe::fields::currency::FRACTIONAL;
use crate::provider::stripe::fields::currency::WHOLE;

/// The two metadata keys that mark an object as managed. They are a stored format.
pub const OWNER_MARK: &str = "pricebook";
pub const KEY_MARK: &str = "pricebook_key";
/// Records a price's `subscribers` block. A stored format too.
pub const SUBSCRIBERS_MARK: &str = crate::subscribers::block::MARK;
/// Stripe's 50, less the marks.
pub const MAX_METADATA: usize = 48;

/// The key of a kind that Stripe gives none.
pub const MARKED_KEY: Key =
    Key::new("a name of your own, which is kept in the marks", Text::max(200));

pub const POSITIVE: Number = Number::whole(1, 999_999_999_999);
pub const ID: Text = Text::max(200).rule(id_characters);

pub const ACTIVE: Field =
    Field::new("active", Availability, FieldType::Bool, "false takes it off sale")
        .or(Literal::Bool(true));
pub const NICKNAME: Field = Field::new(
    "nickname",
    Nothing,
    FieldType::Text(Text::max(5000).trimmed()),
    "a label that customers never see",
);
pub const METADATA: Field = Field::new(
    "metadata",
    Nothing,
    FieldType::Dictionary {
        key: Text::max(40).rule(metadata_key),
        of: &FieldType::Text(Text::max(500)),
        max: MAX_METADATA,
    },
    "your own keys and values",
);

/// For the kinds that have no key of their own.
pub const ADOPT: Field = Field::new(
    "adopt",
    Nothing,
    FieldType::Text(Text::max(255)),
    "the id of an existing object to take over, if the account has it",
)
.on_change(OnChange::Directive);
pub const TAX_BEHAVIOR: Field = Field::new(
    "tax_behavior",
    Cost,
    FieldType::Choice(&["exclusive", "inclusive", "unspecified"]),
    "whether tax comes on top of the amount or is part of it",
)
.or(Literal::Word("unspecified"))
.kept()
.on_change(OnChange::SetOnce);
pub const COUNTRY: FieldType = FieldType::Text(Text::max(5000).rule(country));

pub const INTERVAL: Field = Field::new(
    "interval",
    Cost,
    FieldType::Choice(&["day", "week", "month", "year"]),
    "the unit of the billing period",
)
.required();
pub const INTERVAL_COUNT: Field = Field::new(
    "interval_count",
    Cost,
    FieldType::Number(POSITIVE),
    "units in one billing period; three years at most",
)
.or(Literal::Number(1));
pub const USAGE_TYPE: Field = Field::new(
    "usage_type",
    Cost,
    FieldType::Choice(&["licensed", "metered"]),
    "whether a set quantity or measured usage is billed",
)
.or(Literal::Word("licensed"));
pub const METER: Field = Field::new(
    "meter",
    Cost,
    FieldType::Ref { kinds: &["meter"], id_prefix: Some("mtr_") },
    "the key or id of the meter that measures usage",
);

pub const BILLING_SCHEME: Field = Field::new(
    "billing_scheme",
    Nothing,
    FieldType::Choice(&["per_unit", "tiered"]),
    "optional, as it follows from `tiers`",
)
.on_change(OnChange::Directive);
pub const TIERS_MODE: Field = Field::new(
    "tiers_mode",
    Cost,
    FieldType::Choice(&["graduated", "volume"]),
    "`graduated` prices each unit by its own tier, `volume` all units by the last one's",
);
pub const TIERS: Field = Field::new(
    "tiers",
    Cost,
    FieldType::List { of: &FieldType::Object(TIER), max: usize::MAX },
    "rates by quantity, lowest first",
);
const TIER: &[Field] = &[
    Field::new(
        "up_to",
        Cost,
        FieldType::Bound(POSITIVE),
        "the tier's last unit; `inf` on the last tier",
    )
    .or(Literal::Word("inf")),
    Field::new("unit_amount", Cost, FieldType::Amount(FRACTIONAL), "the rate for each unit"),
    Field::new(
        "flat_amount",
        Cost,
        FieldType::Amount(Amount { has_decimal_field: true, ..WHOLE }),
        "a fee for reaching the tier",
    ),
];
pub const PACKAGE: FieldType = FieldType::Object(&[
    Field::new("divide_by", Cost, FieldType::Number(POSITIVE), "units in one package").required(),
    Field::new(
        "round",
        Cost,
        FieldType::Choice(&["up", "down"]),
        "whether a started package is billed",
    )
    .required(),
]);

pub fn id_characters(id: &str) -> Result<(), Problem> {
    match id.chars().find(|c| !c.is_ascii_alphanumeric() && !"_-".contains(*c)) {
        None => Ok(()),
        Some(c) => Err(Problem::new(
            format!("Stripe does not allow {c:?} here"),
            "use letters, digits, `_` and `-`",
        )),
    }
}

pub fn is_mark(key: &str) -> bool {
    [OWNER_MARK, KEY_MARK, SUBSCRIBERS_MARK].contains(&key)
}

fn metadata_key(key: &str) -> Result<(), Problem> {
    if is_mark(key) {
        let hint = "pricebook sets it to mark what it manages; remove the line";
        Err(Problem::new(format!("the metadata key `{key}` is reserved"), hint))
    } else if key.is_empty() || key.contains(['[', ']']) {
        Err(Problem::new("a metadata key cannot be empty or hold square brackets", "rename it"))
    } else {
        Ok(())
    }
}

pub fn unexpanded(text: &str) -> Option<Problem> {
    let hint =
        "write the value itself; for another in each account, override it under `environments`";
    text.contains("${").then(|| Problem::new("variables are not expanded in a catalog", hint))
}

pub fn web_address(text: &str) -> Result<(), Problem> {
    let is_web =
        |url: reqwest::Url| matches!(url.scheme(), "http" | "https") && text.contains("://");
    let is_valid =
        reqwest::Url::parse(text).is_ok_and(is_web) && !text.contains(char::is_whitespace);
    if let Some(problem) = unexpanded(text) {
        return Err(if is_valid {
            Problem::warning(problem.message, problem.hint)
        } else {
            problem
        });
    }
    if is_valid {
        return Ok(());
    }
    Err(Problem::new(
        "this is not a web address",
        "start with `https://` and write a space as `%20`",
    ))
}

pub fn country(code: &str) -> Result<(), Problem> {
    if code.len() == 2 && code.bytes().all(|letter| letter.is_ascii_uppercase()) {
        return Ok(());
    }
    Err(Problem::new("this is not a country code", "write two capital letters, as in `DE`"))
}

pub fn tax_code(text: &str) -> Result<(), Problem> {
    if text.is_empty() || text.starts_with("txcd_") {
        return Ok(());
    }
    Err(Problem::new("this is not a tax code's id", "write it as in `txcd_10103001`"))
}
