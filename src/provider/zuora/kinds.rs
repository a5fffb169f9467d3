//! Zuora's three kinds of object, and the fields of products and plans.

use jiff::Timestamp;
use jiff::tz::Offset;

use super::{price_fields, price_rules};
use crate::catalog::table::Bearing::{Availability, Nothing};
use crate::catalog::table::{Currencies, Field, FieldType, Key, Kind, Text};
use crate::catalog::{Check, Problem, Record, SILENCE};
use crate::money::Currency;
use crate::plan::Path;

/// How one kind appears in the API.
pub struct Collection {
    pub kind: &'static Kind,
    path: &'static str,
    /// The member that an entry's key stands for.
    pub key: &'static str,
    /// The member that holds the parent's id.
    pub parent: Option<&'static str>,
}

impl Collection {
    pub fn path(&self) -> Path {
        Path::new(self.path)
    }

    pub fn at(path: &Path) -> Option<&'static Self> {
        COLLECTIONS.into_iter().find(|collection| collection.path == path.collection)
    }
}

pub static PRODUCTS: Collection =
    Collection { kind: &PRODUCT, path: "/v2/products", key: "sku", parent: None };
pub static PLANS: Collection =
    Collection { kind: &PLAN, path: "/v2/plans", key: "plan_number", parent: Some("product_id") };
pub static PRICES: Collection =
    Collection { kind: &PRICE, path: "/v2/prices", key: "name", parent: Some("plan_id") };
pub static COLLECTIONS: [&Collection; 3] = [&PRODUCTS, &PLANS, &PRICES];

/// The day on which what has no end ends.
pub const OPEN_END: &str = "2099-12-31";

pub const CURRENCIES: &Currencies = &Currencies { upper: true, rule: iso_code };
pub const DESCRIPTION: Field =
    Field::new("description", Nothing, FieldType::Text(Text::max(500)), "a longer text");
pub const CUSTOM_FIELDS: Field = Field::new(
    "custom_fields",
    Nothing,
    FieldType::Dictionary {
        key: Text::max(255).rule(custom_field_name),
        of: &FieldType::Scalar,
        max: usize::MAX,
    },
    "values of fields that the tenant defines",
);
const NAME: Field =
    Field::new("name", Nothing, FieldType::Text(Text::max(100)), "the name").required();

pub static PRODUCT: Kind = Kind {
    name: "product",
    section: "products",
    parent: None,
    key: Key::new("the product's SKU", Text::max(50)),
    fields: &[
        NAME,
        DESCRIPTION,
        Field::new(
            "type",
            Nothing,
            FieldType::Choice(&["base", "add_on", "other"]),
            "the product's category",
        ),
        Field::new(
            "start_date",
            Availability,
            FieldType::Date,
            "the first day of sale; 2000-01-01 for a new product",
        ),
        Field::new(
            "end_date",
            Availability,
            FieldType::Date,
            "the day that sales stop; 2099-12-31 for a new product",
        ),
        CUSTOM_FIELDS,
        Field::echo_of_key("sku"),
    ],
    elsewhere: &[
        ("active", "a product is on sale between its dates; set `end_date`"),
        ("prices", "prices go under one of the product's `plans`"),
    ],
    rules: |check| {
        dates_in_order(check);
        check.echoes_key("sku");
    },
};

pub static PLAN: Kind = Kind {
    name: "plan",
    section: "plans",
    parent: Some("product"),
    key: Key::new("the plan's number", Text::max(100)),
    fields: &[
        Field { field_type: FieldType::Text(Text::max(255)), ..NAME },
        DESCRIPTION,
        Field::new(
            "active_currencies",
            Availability,
            FieldType::Set(&FieldType::Currency(CURRENCIES)),
            "the currencies that it sells in",
        ),
        Field::new(
            "start_date",
            Availability,
            FieldType::Date,
            "the first day of sale; the product's for a new plan",
        ),
        Field::new(
            "end_date",
            Availability,
            FieldType::Date,
            "the day that sales stop; the product's for a new or ended plan",
        ),
        CUSTOM_FIELDS,
        Field::echo_of_key("plan_number"),
        SILENCE,
    ],
    elsewhere: &[
        ("active", "a plan is on sale between its dates; set `end_date`, or remove it"),
        ("product_id", "a plan belongs to the product that it is written under"),
    ],
    rules: plan_rules,
};

pub static PRICE: Kind = Kind {
    name: "price",
    section: "prices",
    parent: Some("plan"),
    key: Key { scoped: true, ..Key::new("the price's name", Text::max(100)) },
    fields: price_fields::FIELDS,
    elsewhere: &[
        ("plan_id", "a price belongs to the plan that it is written under"),
        ("plan_number", "a price belongs to the plan that it is written under"),
        ("unit_amount", "write `unit_amounts: {USD: 10}`"),
        ("amount", "write `amounts: {USD: 10}`"),
        (
            "subscribers",
            "Zuora decides this itself at each renewal; set `price_change_option: \
             latest_catalog_pricing` on the price",
        ),
    ],
    rules: price_rules::check,
};

fn iso_code(currency: &Currency) -> Result<(), Problem> {
    if currency.code().len() == 3 {
        return Ok(());
    }
    Err(Problem::new(
        format!("`{currency}` is not a currency code"),
        "write three letters, such as USD",
    ))
}

fn custom_field_name(name: &str) -> Result<(), Problem> {
    if name.ends_with("__c") {
        return Ok(());
    }
    Err(Problem::new(
        "a custom field's name ends in `__c`",
        format!("write `{name}__c`, once the tenant defines it"),
    ))
}

// Dates are held as YYYY-MM-DD, so they compare as text.
fn dates_in_order(check: &mut Check) {
    if check
        .fields
        .str("start_date")
        .zip(check.fields.str("end_date"))
        .is_some_and(|(start, end)| end < start)
    {
        check.error("end_date", "`end_date` is before `start_date`", "swap or correct them");
    }
}

fn plan_rules(check: &mut Check) {
    dates_in_order(check);
    check.echoes_key("plan_number");
    crate::provider::slips::check_plan(check, super::offers::of_price);
    let Some(product) = check.parent() else { return };
    for name in ["start_date", "end_date"] {
        let Some(date) = check.fields.str(name) else { continue };
        let (start, end) = (product.fields.str("start_date"), product.fields.str("end_date"));
        if start.is_some_and(|start| date < start) || end.is_some_and(|end| date > end) {
            check.error(
                name,
                "a plan's dates must lie within its product's",
                "move this date, or widen the product's",
            );
        }
    }
    if let Some(name) = check.fields.str("name") {
        check.claim("name", "plan name", &format!("{}: {name}", product.key));
    }
    if check.is_empty_list("active_currencies") {
        check.error("active_currencies", "a plan needs a currency", "name one, or remove the line");
    }
}

/// The date at `offset_hours` from UTC.
pub fn date_at(now: Timestamp, offset_hours: i8) -> String {
    Offset::constant(offset_hours).to_datetime(now).date().to_string()
}

/// Whether a product or a plan is off sale permanently. Zuora's own `active` is also false before
/// the start, and turns at a midnight that only the tenant knows.
pub fn has_ended(fields: &Record, now: Timestamp) -> bool {
    fields
        .str("end_date")
        .is_some_and(|end| *end <= *date_at(now, 0) || fields.str("start_date") == Some(end))
}
