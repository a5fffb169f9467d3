//! A payment link's fields. One that Stripe can overwrite but not clear has a default to go back
//! to, or else is kept when it is left out.

use super::members::*;
use crate::catalog::table::Bearing::{Availability, Cost, Destination, Nothing, UnknownCost};
use crate::catalog::table::{Field, FieldType, Number, OnChange, Sent, Text};
use crate::catalog::{Problem, REPLACEABLE};
use crate::provider::stripe::fields::currency::{CURRENCY, WHOLE};
use crate::provider::stripe::fields::{ACTIVE, ADOPT, METADATA, POSITIVE, country};

pub const FIELDS: &[Field] = &[
    list(
        "line_items",
        Cost,
        &ITEM,
        20,
        "what it sells; other prices, or another order, take a new link",
    )
    .required(),
    list("optional_items", Availability, &ITEM, 10, "what the buyer can add"),
    Field::new(
        "currency",
        Cost,
        CURRENCY,
        "one that all its prices have; at first, the first price's",
    )
    .kept()
    .on_change(OnChange::Replace),
    REPLACEABLE,
    ACTIVE,
    text("inactive_message", Nothing, 500, "what visitors read while it is not active"),
    Field::group("after_completion", Nothing, AFTER_COMPLETION, "where the buyer lands")
        .sent(Sent::Whole),
    flag("allow_promotion_codes", Availability, "true shows a box for a code"),
    Field::group(
        "automatic_tax",
        Nothing,
        &[ENABLED, party("liability", Nothing, "who owes the tax")],
        "Stripe Tax",
    ),
    choice(
        "billing_address_collection",
        Nothing,
        &["auto", "required"],
        "when the billing address is asked for",
    ),
    Field::group(
        "consent_collection",
        Nothing,
        &[
            choice("promotions", Nothing, &["none", "auto"], "asks to send marketing")
                .sent(Sent::UnlessDefault),
            choice(
                "terms_of_service",
                Nothing,
                &["none", "required"],
                "asks to accept the terms that the dashboard names",
            )
            .sent(Sent::UnlessDefault),
            Field::new(
                "payment_method_reuse_agreement",
                Nothing,
                FieldType::Object(&[Field::new(
                    "position",
                    Nothing,
                    FieldType::Choice(&["auto", "hidden"]),
                    "whether it shows",
                )
                .required()]),
                "the notice that the payment method is saved",
            )
            .kept(),
        ],
        "what the buyer agrees to",
    ),
    list("custom_fields", Nothing, &CUSTOM_FIELD, 3, "questions of your own"),
    Field::group(
        "custom_text",
        Nothing,
        &[
            message("submit", Nothing, "above the button"),
            message("after_submit", Nothing, "below the button"),
            message("shipping_address", Nothing, "beside the shipping address"),
            message(
                "terms_of_service_acceptance",
                Nothing,
                "in place of the sentence about the terms",
            ),
        ],
        "words of your own, each as text or as `{message: …}`",
    ),
    choice(
        "customer_creation",
        Nothing,
        &["if_required", "always"],
        "when a one-time buyer becomes a customer",
    ),
    Field::group(
        "invoice_creation",
        Nothing,
        &[ENABLED, Field::group("invoice_data", Nothing, INVOICE_DATA, "what the invoice holds")],
        "an invoice for a one-time payment",
    ),
    Field::new(
        "managed_payments",
        Nothing,
        FieldType::Object(&[ENABLED]),
        "makes Stripe the merchant",
    )
    .kept()
    .on_change(OnChange::Replace),
    Field::group(
        "name_collection",
        Nothing,
        &[
            Field::group("individual", Nothing, NAME, "the buyer's own"),
            Field::group("business", Nothing, NAME, "their company's"),
        ],
        "which names are asked for",
    ),
    Field::group(
        "payment_intent_data",
        Nothing,
        PAYMENT_INTENT_DATA,
        "settings for a one-time payment",
    ),
    choice(
        "payment_method_collection",
        Nothing,
        &["always", "if_required"],
        "whether a free start asks for a way to pay",
    ),
    Field::group(
        "payment_method_options",
        Availability,
        &[Field::group(
            "card",
            Availability,
            &[Field::group(
                "restrictions",
                Availability,
                &[Field::new(
                    "brands_blocked",
                    Availability,
                    FieldType::Set(&BRANDS),
                    "the brands",
                )],
                "cards to turn away",
            )],
            "for cards",
        )],
        "settings by way of paying",
    ),
    Field::new(
        "payment_method_types",
        Availability,
        FieldType::Set(&METHODS),
        "the ways to pay, in place of the dashboard's",
    ),
    Field::group("phone_number_collection", Nothing, &[ENABLED], "asks for a phone number"),
    Field::new(
        "restrictions",
        Availability,
        FieldType::Object(&[Field::new(
            "completed_sessions",
            Availability,
            FieldType::Object(&[Field::new(
                "limit",
                Availability,
                FieldType::Number(POSITIVE),
                "how many",
            )
            .required()]),
            "purchases",
        )
        .required()]),
        "when it deactivates itself",
    ),
    Field::new(
        "shipping_address_collection",
        Availability,
        FieldType::Object(&[Field::new(
            "allowed_countries",
            Availability,
            FieldType::Set(&FieldType::Text(Text::max(5000).rule(shipping_country))),
            "where you ship to",
        )
        .required()]),
        "asks for a shipping address",
    ),
    list(
        "shipping_options",
        Cost,
        &SHIPPING_OPTION,
        5,
        "each as a key or id, or as `{shipping_rate: …}`",
    ),
    choice(
        "submit_type",
        Nothing,
        &["auto", "book", "donate", "pay", "subscribe"],
        "the button's word; changing it changes the URL",
    ),
    Field::group(
        "subscription_data",
        Cost,
        SUBSCRIPTION_DATA,
        "settings for the subscription that it starts",
    ),
    Field::group(
        "tax_id_collection",
        Nothing,
        &[
            ENABLED,
            choice("required", Nothing, &["never", "if_supported"], "whether it has to be given")
                .sent(Sent::UnlessDefault),
        ],
        "asks for a tax number",
    ),
    Field::new(
        "application_fee_amount",
        UnknownCost,
        FieldType::Amount(WHOLE),
        "your platform's cut of a one-time payment",
    ),
    Field::new(
        "application_fee_percent",
        UnknownCost,
        FieldType::Number(Number { min: 0, max: 100, places: 2 }),
        "your platform's cut of each invoice",
    ),
    Field::new(
        "on_behalf_of",
        Destination("charges on behalf of"),
        ACCOUNT,
        "the connected account that is the merchant",
    ),
    Field::new(
        "transfer_data",
        UnknownCost,
        FieldType::Object(&[
            Field::new("destination", Destination("pays out to"), ACCOUNT, "its id")
                .required()
                .sent(Sent::Always),
            Field::new("amount", UnknownCost, FieldType::Amount(WHOLE), "how much, if not all"),
        ]),
        "the connected account that gets the money",
    ),
    METADATA,
    ADOPT,
];

fn shipping_country(code: &str) -> Result<(), Problem> {
    country(code)?;
    if include_str!("countries.txt").split_whitespace().any(|known| known == code) {
        return Ok(());
    }
    let hint = if code == "UK" { "write `GB`" } else { "check it against ISO 3166, or remove it" };
    Err(Problem::new(format!("Stripe ships to no country `{code}`"), hint))
}
