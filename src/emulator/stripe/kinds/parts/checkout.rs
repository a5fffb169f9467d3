//! What a payment link says about its checkout page.

use crate::emulator::stripe::protocol::settings::Shape::{
    self, Choice, Dictionary, Flag, List, Object, Replaced, Text, Whole,
};
use crate::emulator::stripe::protocol::settings::{COUNT, Param, Phase, TEXT, param, section};

const ANY: usize = usize::MAX;
const ENABLED: Param = param("enabled", Flag).or("false").required();
const QUANTITY: Shape = Whole(0, 999_999);
pub const ADJUSTABLE_QUANTITY: Param = param(
    "adjustable_quantity",
    Replaced(&[ENABLED, param("maximum", QUANTITY).or("99"), param("minimum", QUANTITY).or("0")]),
);
const OPTIONAL_ITEM: &[Param] = &[
    ADJUSTABLE_QUANTITY,
    param("price", TEXT).required(),
    param("quantity", Whole(1, 999_999)).required(),
];

const PARTY: Shape = Replaced(&[
    param("account", TEXT).never_null(),
    param("type", Choice("account self")).required(),
]);
const MESSAGE: Shape = Replaced(&[param("message", Text(1200)).required()]);
const NAME: Shape = Object(&[ENABLED, param("optional", Flag).or("false")]);
const TYPED_ANSWER: Shape = Object(&[
    param("default_value", Text(255)),
    param("maximum_length", COUNT),
    param("minimum_length", COUNT),
]);
const OPTION: &[Param] =
    &[param("label", Text(100)).required(), param("value", Text(100)).required()];
const CUSTOM_FIELD: &[Param] = &[
    param(
        "dropdown",
        Object(&[
            param("default_value", Text(100)),
            param("options", List(&Object(OPTION), 200)).required(),
        ]),
    ),
    param("key", Text(200)).required(),
    param(
        "label",
        Object(&[param("custom", Text(50)).required(), param("type", Choice("custom")).required()]),
    )
    .required(),
    param("numeric", TYPED_ANSWER),
    param("optional", Flag).or("false"),
    param("text", TYPED_ANSWER),
    param("type", Choice("dropdown numeric text")).required(),
];
const INVOICE_LINE: &[Param] =
    &[param("name", Text(40)).required(), param("value", Text(140)).required()];
const INVOICE: &[Param] = &[
    param("account_tax_ids", List(&TEXT, ANY)).clearable(),
    param("custom_fields", List(&Object(INVOICE_LINE), 4)).clearable(),
    param("description", Text(1500)),
    param("footer", TEXT),
    param("issuer", PARTY),
    param("metadata", Dictionary).clearable().or("{}"),
    param(
        "rendering_options",
        Replaced(&[
            param("amount_tax_display", Choice("exclude_tax include_inclusive_tax")),
            param("template", TEXT),
        ]),
    )
    .clearable(),
];
const PAYMENT: &[Param] = &[
    param("capture_method", Choice("automatic automatic_async manual")).only_in(Phase::Create),
    param("description", Text(1000)).clearable(),
    param("metadata", Dictionary).clearable().or("{}"),
    param("setup_future_usage", Choice("off_session on_session")).clearable(),
    param("statement_descriptor", Text(22)).clearable(),
    param("statement_descriptor_suffix", Text(22)).clearable(),
    param("transfer_group", TEXT).clearable(),
];
const TRIAL_END: &[Param] =
    &[param("missing_payment_method", Choice("cancel create_invoice pause"))
        .required()
        .or(r#""create_invoice""#)];
const SUBSCRIPTION: &[Param] = &[
    param("description", Text(500)).only_in(Phase::Create),
    section("invoice_settings", &[param("issuer", PARTY).or(r#"{"type": "self"}"#)]),
    param("metadata", Dictionary).clearable().or("{}"),
    param("trial_period_days", Whole(1, 730)).clearable(),
    section("trial_settings", &[section("end_behavior", TRIAL_END).required()]).clearable(),
];
const BLOCKED_BRANDS: Param = param(
    "brands_blocked",
    List(&Choice("american_express discover_global_network mastercard visa"), ANY),
)
.clearable()
.or("[]");
const CARD: Shape = Object(&[param("restrictions", Object(&[BLOCKED_BRANDS])).clearable()]);

pub const PARAMS: &[Param] = &[
    param(
        "after_completion",
        Replaced(&[
            param("hosted_confirmation", Object(&[param("custom_message", Text(500))])),
            param("redirect", Object(&[param("url", TEXT).required()])),
            param("type", Choice("hosted_confirmation redirect")).required(),
        ]),
    )
    .or(r#"{"type": "hosted_confirmation", "hosted_confirmation": {}}"#),
    param("allow_promotion_codes", Flag).or("false"),
    param("application_fee_amount", COUNT).clearable(),
    param("application_fee_percent", Shape::Percent(2)).clearable(),
    section("automatic_tax", &[ENABLED, param("liability", PARTY)]),
    param("billing_address_collection", Choice("auto required")).or(r#""auto""#),
    param(
        "consent_collection",
        Object(&[
            param(
                "payment_method_reuse_agreement",
                Object(&[param("position", Choice("auto hidden")).required()]),
            ),
            param("promotions", Choice("auto none")).or(r#""none""#),
            param("terms_of_service", Choice("none required")).or(r#""none""#),
        ]),
    ),
    param("custom_fields", List(&Object(CUSTOM_FIELD), 3)).clearable().or("[]"),
    section(
        "custom_text",
        &[
            param("after_submit", MESSAGE).clearable(),
            param("shipping_address", MESSAGE).clearable(),
            param("submit", MESSAGE).clearable(),
            param("terms_of_service_acceptance", MESSAGE).clearable(),
        ],
    ),
    param("customer_creation", Choice("always if_required")).or(r#""if_required""#),
    param("inactive_message", Text(500)).clearable(),
    section("invoice_creation", &[ENABLED, section("invoice_data", INVOICE)]),
    param("managed_payments", Object(&[param("enabled", Flag).or("false")])).only_in(Phase::Create),
    param("name_collection", Object(&[param("business", NAME), param("individual", NAME)]))
        .clearable(),
    param("on_behalf_of", TEXT).clearable(),
    param("optional_items", List(&Object(OPTIONAL_ITEM), 10)).clearable().or("[]"),
    param("payment_intent_data", Object(PAYMENT)),
    param("payment_method_collection", Choice("always if_required")).or(r#""always""#),
    param("payment_method_options", Object(&[param("card", CARD).clearable()])).clearable(),
    param("payment_method_types", List(&TEXT, ANY)).clearable(),
    section("phone_number_collection", &[ENABLED]),
    param(
        "restrictions",
        Object(&[param(
            "completed_sessions",
            Object(&[param("limit", Whole(1, i64::MAX)).required()]),
        )
        .required()]),
    )
    .clearable(),
    param(
        "shipping_address_collection",
        Object(&[param("allowed_countries", List(&Text(2), ANY)).required()]),
    )
    .clearable(),
    param("shipping_options", List(&Object(&[param("shipping_rate", TEXT).required()]), 5))
        .clearable()
        .or("[]"),
    param("submit_type", Choice("auto book donate pay subscribe")).or(r#""auto""#),
    param("subscription_data", Object(SUBSCRIPTION)),
    section(
        "tax_id_collection",
        &[ENABLED, param("required", Choice("if_supported never")).or(r#""never""#)],
    ),
    param(
        "transfer_data",
        Object(&[param("amount", COUNT).clearable(), param("destination", TEXT).required()]),
    )
    .clearable(),
];
