//! A payment link's fields. One that Stripe can overwrite but not clear has a default to go back
//! to, or else is kept when it is left out.

use crate::catalog::table::Bearing::{self, Availability, Cost, Destination, Nothing, UnknownCost};
use crate::catalog::table::{Field, FieldType, Literal, Number, OnChange, Sent, Text};
use crate::catalog::{Problem, REPLACEABLE};
use crate::provider::stripe::fields::currency::{CURRENCY, WHOLE};
use crate::provider::stripe::fields::{ACTIVE, ADOPT, METADATA, POSITIVE, country, web_address};
use crate::provider::stripe::kinds::price_ref::PRICE;

const fn text(name: &'static str, bearing: Bearing, max: usize, about: &'static str) -> Field {
    Field::new(name, bearing, FieldType::Text(Text::max(max)), about)
}

/// The first choice is the default.
const fn choice(
    name: &'static str,
    bearing: Bearing,
    choices: &'static [&'static str],
    about: &'static str,
) -> Field {
    Field::new(name, bearing, FieldType::Choice(choices), about).or(Literal::Word(choices[0]))
}

const fn flag(name: &'static str, bearing: Bearing, about: &'static str) -> Field {
    Field::new(name, bearing, FieldType::Bool, about).or(Literal::Bool(false))
}

const fn list(
    name: &'static str,
    bearing: Bearing,
    of: &'static FieldType,
    max: usize,
    about: &'static str,
) -> Field {
    Field::new(name, bearing, FieldType::List { of, max }, about)
}

const fn message(name: &'static str, bearing: Bearing, about: &'static str) -> Field {
    const WORDS: &FieldType = &FieldType::Text(Text::max(1200));
    Field::new(name, bearing, FieldType::Wrapped { member: "message", inner: WORDS }, about)
}

const fn party(name: &'static str, bearing: Bearing, about: &'static str) -> Field {
    const MEMBERS: &[Field] = &[
        choice("type", Nothing, &["self", "account"], "your own account, or a connected one"),
        Field::new("account", Nothing, ACCOUNT, "the connected account's id"),
    ];
    Field::group(name, bearing, MEMBERS, about).sent(Sent::Whole)
}

const ENABLED: Field = flag("enabled", Nothing, "turns it on").sent(Sent::Always);
const ACCOUNT: FieldType = FieldType::Text(Text::max(255).rule(account_id));
const QUANTITY: FieldType = FieldType::Number(Number::whole(0, 999_999));
const NESTED_METADATA: Field = Field::new(
    "metadata",
    Nothing,
    FieldType::Dictionary { key: Text::max(40), of: &FieldType::Text(Text::max(500)), max: 50 },
    "your own keys and values for it",
)
.sent(Sent::Whole);

const ITEM: FieldType = FieldType::Object(&[
    Field::new("price", Cost, PRICE, "the key or id of a price").required(),
    Field::new("quantity", Cost, FieldType::Number(Number::whole(1, 999_999)), "how many")
        .or(Literal::Number(1)),
    Field::group(
        "adjustable_quantity",
        Cost,
        &[
            ENABLED,
            Field::new("minimum", Availability, QUANTITY, "the least to choose")
                .or(Literal::Number(0))
                .sent(Sent::UnlessDefault),
            Field::new("maximum", Availability, QUANTITY, "the most to choose")
                .or(Literal::Number(99))
                .sent(Sent::UnlessDefault),
        ],
        "lets the buyer change the quantity",
    ),
]);

const AFTER_COMPLETION: &[Field] = &[
    choice("type", Nothing, &["hosted_confirmation", "redirect"], "Stripe's own page, or yours"),
    Field::group(
        "hosted_confirmation",
        Nothing,
        &[text("custom_message", Nothing, 500, "what the page says")],
        "Stripe's page",
    ),
    Field::new(
        "redirect",
        Nothing,
        FieldType::Object(&[Field::new(
            "url",
            Nothing,
            FieldType::Text(Text::max(5000).rule(web_address)),
            "its address",
        )
        .required()]),
        "your page",
    ),
];

const TYPED_ANSWER: &[Field] = &[
    text("default_value", Nothing, 255, "what is filled in at first"),
    Field::new(
        "minimum_length",
        Nothing,
        FieldType::Number(Number::whole(1, 255)),
        "the fewest characters",
    ),
    Field::new(
        "maximum_length",
        Nothing,
        FieldType::Number(Number::whole(1, 255)),
        "the most characters",
    ),
];
const OPTION: FieldType = FieldType::Object(&[
    text("label", Nothing, 100, "what the buyer sees").required(),
    text("value", Nothing, 100, "what you receive").required(),
]);
const CUSTOM_FIELD: FieldType = FieldType::Object(&[
    text("key", Nothing, 200, "the name under which you receive the answer").required(),
    Field::new(
        "type",
        Nothing,
        FieldType::Choice(&["text", "numeric", "dropdown"]),
        "the sort of answer",
    )
    .required(),
    Field::new(
        "label",
        Nothing,
        FieldType::Object(&[
            text("custom", Nothing, 50, "its text").required(),
            choice("type", Nothing, &["custom"], "optional, as there is only one"),
        ]),
        "the question",
    )
    .required(),
    flag("optional", Nothing, "true if it can stay empty").sent(Sent::UnlessDefault),
    Field::group("text", Nothing, TYPED_ANSWER, "limits on a text"),
    Field::group("numeric", Nothing, TYPED_ANSWER, "limits on a number"),
    Field::new(
        "dropdown",
        Nothing,
        FieldType::Object(&[
            list("options", Nothing, &OPTION, 200, "the choices").required(),
            text("default_value", Nothing, 100, "the value that is chosen at first"),
        ]),
        "a list to choose from",
    ),
]);

const INVOICE_FIELD: FieldType = FieldType::Object(&[
    text("name", Nothing, 40, "its heading").required(),
    text("value", Nothing, 140, "its text").required(),
]);
const INVOICE_DATA: &[Field] = &[
    text("description", Nothing, 1500, "a note at its top").kept(),
    text("footer", Nothing, 5000, "a note at its foot").kept(),
    list("custom_fields", Nothing, &INVOICE_FIELD, 4, "further lines in its header"),
    Field::new(
        "account_tax_ids",
        Nothing,
        FieldType::Set(&FieldType::Text(Text::max(255))),
        "the ids of your tax numbers to print",
    ),
    party("issuer", Nothing, "who issues it"),
    Field::new(
        "rendering_options",
        Nothing,
        FieldType::Object(&[
            Field::new(
                "amount_tax_display",
                Nothing,
                FieldType::Choice(&["exclude_tax", "include_inclusive_tax"]),
                "how amounts show tax",
            ),
            text("template", Nothing, 255, "the id of an invoice template"),
        ]),
        "how it looks",
    ),
    NESTED_METADATA,
];

const PAYMENT_INTENT_DATA: &[Field] = &[
    Field::new(
        "capture_method",
        Nothing,
        FieldType::Choice(&["automatic", "automatic_async", "manual"]),
        "when the money is taken",
    )
    .kept()
    .on_change(OnChange::Replace),
    text("description", Nothing, 1000, "a note on the payment"),
    Field::new(
        "setup_future_usage",
        Nothing,
        FieldType::Choice(&["off_session", "on_session"]),
        "saves the payment method for later",
    ),
    text("statement_descriptor", Nothing, 22, "the text on a bank statement"),
    text(
        "statement_descriptor_suffix",
        Nothing,
        22,
        "what follows your prefix on a card statement",
    ),
    text("transfer_group", Nothing, 5000, "ties the payment to later transfers"),
    NESTED_METADATA,
];

const SUBSCRIPTION_DATA: &[Field] = &[
    text("description", Nothing, 500, "a note that the subscriber sees")
        .on_change(OnChange::Replace),
    Field::new(
        "trial_period_days",
        Cost,
        FieldType::Number(Number::whole(1, 730)),
        "free days before the first bill",
    ),
    Field::group(
        "trial_settings",
        Nothing,
        &[Field::group(
            "end_behavior",
            Nothing,
            &[choice(
                "missing_payment_method",
                Nothing,
                &["create_invoice", "cancel", "pause"],
                "what happens with no way to pay",
            )],
            "at the trial's end",
        )],
        "how a trial behaves",
    ),
    Field::group(
        "invoice_settings",
        Nothing,
        &[party("issuer", Nothing, "who issues them")],
        "its invoices",
    ),
    NESTED_METADATA,
];

const NAME: &[Field] =
    &[ENABLED, flag("optional", Nothing, "true if it can stay empty").sent(Sent::UnlessDefault)];
const BRANDS: FieldType =
    FieldType::Choice(&["american_express", "discover_global_network", "mastercard", "visa"]);
const METHODS: FieldType = FieldType::Choice(&[
    "affirm",
    "afterpay_clearpay",
    "alipay",
    "alma",
    "au_becs_debit",
    "bacs_debit",
    "bancontact",
    "billie",
    "bizum",
    "blik",
    "boleto",
    "card",
    "cashapp",
    "eps",
    "fpx",
    "giropay",
    "grabpay",
    "ideal",
    "klarna",
    "konbini",
    "link",
    "mb_way",
    "mobilepay",
    "multibanco",
    "oxxo",
    "p24",
    "pay_by_bank",
    "paynow",
    "paypal",
    "payto",
    "pix",
    "promptpay",
    "satispay",
    "sepa_debit",
    "sofort",
    "sunbit",
    "swish",
    "twint",
    "upi",
    "us_bank_account",
    "wechat_pay",
    "zip",
]);
const SHIPPING_OPTION: FieldType = FieldType::Wrapped {
    member: "shipping_rate",
    inner: &FieldType::Ref { kinds: &["shipping_rate"], id_prefix: Some("shr_") },
};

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

fn account_id(text: &str) -> Result<(), Problem> {
    if text.is_empty() || text.starts_with("acct_") {
        return Ok(());
    }
    Err(Problem::new("this is not an account's id", "write it as in `acct_1Nv0FG`"))
}

fn shipping_country(code: &str) -> Result<(), Problem> {
    country(code)?;
    if include_str!("countries.txt").split_whitespace().any(|known| known == code) {
        return Ok(());
    }
    let hint = if code == "UK" { "write `GB`" } else { "check it against ISO 3166, or remove it" };
    Err(Problem::new(format!("Stripe ships to no country `{code}`"), hint))
}
