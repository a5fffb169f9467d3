//! The fields of a Zuora price.

use rust_decimal::Decimal;

use super::kinds::{CURRENCIES, CUSTOM_FIELDS, DESCRIPTION};
use crate::catalog::table::Bearing::{self, Availability, Cost, Nothing, UnknownCost};
use crate::catalog::table::{Amount, Field, FieldType, Number, OnChange, Text};
use crate::catalog::{CONVERT, Problem, SILENCE};
use crate::money::Money;

/// Zuora stores 13 digits before the point and 9 after.
const LARGEST: i64 = 9_999_999_999_999;
const QUANTITY: Number = Number { min: 0, max: LARGEST, places: 9 };
const COUNT: FieldType = FieldType::Number(Number::whole(0, 1_000_000));
const PERCENT: FieldType = FieldType::Number(Number { min: -100, max: 100, places: 9 });
const CODE: FieldType = FieldType::Text(Text::max(100));
const MONEY: FieldType = FieldType::PerCurrency {
    currencies: CURRENCIES,
    of: &FieldType::Amount(Amount {
        in_minor_units: false,
        has_decimal_field: false,
        places: 9,
        currency_field: "",
        rule: storable,
    }),
};

const BILLING_DAYS: &[&str] = &[
    "account_cycle_date",
    "subscription_start_day",
    "subscription_item_start_day",
    "term_start_day",
    "term_end_day",
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
    "_1",
    "_2",
    "_3",
    "_4",
    "_5",
    "_6",
    "_7",
    "_8",
    "_9",
    "_10",
    "_11",
    "_12",
    "_13",
    "_14",
    "_15",
    "_16",
    "_17",
    "_18",
    "_19",
    "_20",
    "_21",
    "_22",
    "_23",
    "_24",
    "_25",
    "_26",
    "_27",
    "_28",
    "_29",
    "_30",
    "_31",
];

const fn flag(name: &'static str, bearing: Bearing, about: &'static str) -> Field {
    Field::new(name, bearing, FieldType::Bool, about)
}

const fn quantity(name: &'static str, bearing: Bearing, about: &'static str) -> Field {
    Field::new(name, bearing, FieldType::Number(QUANTITY), about)
}

const fn choice(
    name: &'static str,
    bearing: Bearing,
    choices: &'static [&'static str],
    about: &'static str,
) -> Field {
    Field::new(name, bearing, FieldType::Choice(choices), about)
}

const RECURRING: &[Field] = &[
    choice(
        "interval",
        Cost,
        &["day", "week", "month", "year", "term"],
        "the unit of the billing period",
    ),
    Field::new("interval_count", Cost, COUNT, "units in one billing period"),
    flag("usage", Cost, "bills what was used").on_change(OnChange::Replace),
    choice(
        "timing",
        Nothing,
        &["in_advance", "in_arrears"],
        "whether a period is billed at its start or its end",
    )
    .on_change(OnChange::Replace),
    choice("recurring_on", Nothing, BILLING_DAYS, "the billing day"),
    choice(
        "alignment_behavior",
        Nothing,
        &["none", "subscription_start", "term_start", "term_end"],
        "what periods line up with",
    ),
    choice(
        "duration_interval",
        Cost,
        &["day", "week", "month", "year", "billing_period", "subscription_term"],
        "the unit of how long the charge runs",
    ),
    Field::new("duration_interval_count", Cost, COUNT, "how many such units it runs"),
    choice(
        "rating_group",
        UnknownCost,
        &["billing_period", "usage_start_date", "usage_record", "usage_upload", "custom_group"],
        "which usage is priced together",
    ),
];

const TIER: &[Field] = &[
    Field::new(
        "up_to",
        Cost,
        FieldType::Bound(QUANTITY),
        "the tier's last unit; `inf` or left out on an open tier",
    ),
    Field::new("amounts", Cost, MONEY, "a fee for the tier"),
    Field::new("unit_amounts", Cost, MONEY, "the rate for each unit"),
];

const OVERAGE: &[Field] = &[
    choice(
        "type",
        UnknownCost,
        &["rolling_window", "rollover"],
        "how usage is evened out over periods",
    ),
    Field::new("interval_count", UnknownCost, COUNT, "over how many periods"),
    quantity("included_units", Cost, "units that are free in each period"),
    flag("credit_unused_units", UnknownCost, "credits included units that went unused"),
    flag(
        "apply_at_end_of_smoothing_period",
        Nothing,
        "bills the excess only when those periods end",
    ),
];

const PREPAYMENT: &[Field] = &[
    quantity("quantity", UnknownCost, "prepaid units for each unit bought"),
    quantity("total_quantity", UnknownCost, "prepaid units in all"),
    Field::new("unit_of_measure", UnknownCost, CODE, "what the balance counts"),
    choice(
        "credit_option",
        UnknownCost,
        &["time_based", "consumption_based", "full_credit"],
        "how an unused balance is credited",
    ),
    choice(
        "validity_period",
        UnknownCost,
        &["month", "quarter", "semi_annual", "annual", "subscription_term"],
        "how long the balance lasts",
    ),
];

pub const FIELDS: &[Field] = &[
    DESCRIPTION,
    Field::new("amounts", Cost, MONEY, "a flat fee"),
    Field::new("unit_amounts", Cost, MONEY, "the charge for one unit"),
    choice(
        "tiers_mode",
        Cost,
        &[
            "graduated",
            "volume",
            "graduated_with_overage",
            "high_watermark_volume",
            "high_watermark_graduated",
        ],
        "how the tiers apply",
    )
    .on_change(OnChange::Replace),
    Field::new(
        "tiers",
        Cost,
        FieldType::List { of: &FieldType::Object(TIER), max: usize::MAX },
        "rates by quantity, lowest first",
    ),
    Field::new("discount_percent", Cost, PERCENT, "a discount in percent"),
    Field::new("discount_amounts", Cost, MONEY, "a discount as an amount"),
    choice(
        "discount_level",
        UnknownCost,
        &["account", "subscription", "plan"],
        "how far the discount reaches",
    ),
    Field::new(
        "apply_discount_to",
        Cost,
        FieldType::Set(&FieldType::Choice(&["one_time", "recurring", "usage"])),
        "the types of charge that it reduces",
    ),
    flag("stacked_discount", Cost, "adds this percentage to other discounts before any is taken"),
    Field::new("unit_of_measure", Cost, CODE, "a unit that the tenant defines, such as `Each`"),
    Field::new(
        "recurring",
        Cost,
        FieldType::Object(RECURRING),
        "how often it bills; leave out for a one-time charge",
    ),
    choice(
        "price_base_interval",
        Cost,
        &["billing_period", "month", "week"],
        "the span that the amount is for",
    ),
    choice(
        "start_event",
        Nothing,
        &["contract_effective", "service_activation", "customer_acceptance", "specific_date"],
        "what starts the billing",
    ),
    quantity("quantity", UnknownCost, "the default quantity"),
    quantity("min_quantity", Cost, "the least that can be bought"),
    quantity("max_quantity", Availability, "the most that can be bought"),
    Field::new(
        "overage",
        Cost,
        FieldType::Object(OVERAGE),
        "bills usage beyond the included units",
    ),
    Field::new(
        "prepayment",
        UnknownCost,
        FieldType::Object(PREPAYMENT),
        "sells a balance of units in advance",
    ),
    Field::new(
        "drawdown",
        UnknownCost,
        FieldType::Object(&[
            quantity("conversion_rate", UnknownCost, "prepaid units for each unit used"),
            Field::new("unit_of_measure", UnknownCost, CODE, "the balance's unit"),
        ]),
        "takes usage from a prepaid balance",
    ),
    CONVERT,
    SILENCE,
    flag("taxable", Cost, "whether tax applies"),
    Field::new("tax_code", Cost, CODE, "a tax code that the tenant defines"),
    flag("tax_inclusive", Cost, "whether the amounts hold the tax already"),
    Field::new("accounting_code", Nothing, CODE, "the ledger account"),
    Field::new(
        "recognized_revenue_accounting_code",
        Nothing,
        CODE,
        "the account for earned revenue",
    ),
    Field::new(
        "deferred_revenue_accounting_code",
        Nothing,
        CODE,
        "the account for revenue not yet earned",
    ),
    Field::new(
        "revenue_recognition_rule",
        Nothing,
        FieldType::Text(Text::max(255)),
        "the tenant's rule for when revenue is earned",
    ),
    Field::new(
        "revenue",
        Nothing,
        FieldType::Object(&[
            flag(
                "exclude_item_billing_from_revenue_accounting",
                Nothing,
                "keeps billings out of Zuora Revenue",
            ),
            flag(
                "exclude_item_booking_from_revenue_accounting",
                Nothing,
                "keeps bookings out of Zuora Revenue",
            ),
        ]),
        "settings for Zuora Revenue",
    ),
    choice(
        "price_change_option",
        Cost,
        &["none", "percentage", "latest_catalog_pricing"],
        "what happens to the amount at renewal",
    ),
    Field::new("price_change_percentage", Cost, PERCENT, "the step at renewal, with `percentage`"),
    flag("price_increase_option", Cost, "whether renewal changes the amount"),
    Field::new(
        "custom_field_per_unit_rate",
        Cost,
        CODE,
        "the usage field that carries its own rate",
    )
    .on_change(OnChange::WriteOnly),
    Field::new(
        "custom_field_total_amount",
        Cost,
        CODE,
        "the usage field that carries its own total",
    )
    .on_change(OnChange::WriteOnly),
    CUSTOM_FIELDS,
    Field::echo_of_key("name"),
    Field::new(
        "renamed_from",
        Nothing,
        CODE,
        "the price's earlier name, so that it is renamed and not deleted",
    )
    .on_change(OnChange::Directive),
];

fn storable(money: &Money) -> Result<(), Problem> {
    if money.amount.abs().trunc() > Decimal::from(LARGEST) {
        Err(Problem::new(
            format!("{money} is more than Zuora can store"),
            "write at most 13 digits before the point",
        ))
    } else if money.amount < Decimal::ZERO {
        Err(Problem::warning(
            "this amount is negative, which makes it a credit",
            "remove the sign unless that is meant",
        ))
    } else {
        Ok(())
    }
}
