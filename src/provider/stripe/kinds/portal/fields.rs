//! A portal configuration's fields. People tune the portal in the dashboard, so a field that is
//! left out keeps its value.

use crate::catalog::Problem;
use crate::catalog::table::Bearing::{self, Availability, Nothing};
use crate::catalog::table::{Field, FieldType, Number, OnChange, Sent, Text};
use crate::provider::stripe::fields::{ACTIVE, ADOPT, METADATA, web_address};
use crate::provider::stripe::kinds::price_ref::PRICE;

const fn kept(
    name: &'static str,
    bearing: Bearing,
    field_type: FieldType,
    about: &'static str,
) -> Field {
    Field::new(name, bearing, field_type, about).kept()
}

const fn part(
    name: &'static str,
    bearing: Bearing,
    members: &'static [Field],
    about: &'static str,
) -> Field {
    kept(name, bearing, FieldType::Object(members), about)
}

const ENABLED: Field =
    kept("enabled", Nothing, FieldType::Bool, "turns it on or off").sent(Sent::Always);
const URL: FieldType = FieldType::Text(Text::max(5000).rule(web_address_or_none));
const ID: FieldType = FieldType::Text(Text::max(255));
const QUANTITY: FieldType = FieldType::Number(Number::whole(0, 999_999));
const PRORATION: Field = kept(
    "proration_behavior",
    Nothing,
    FieldType::Choice(&["none", "create_prorations", "always_invoice"]),
    "how the rest of the period is billed",
);

const REASONS: FieldType = FieldType::Choice(&[
    "customer_service",
    "low_quality",
    "missing_features",
    "other",
    "switched_service",
    "too_complex",
    "too_expensive",
    "unused",
]);
const SUBSCRIPTION_CANCEL: &[Field] = &[
    ENABLED,
    kept(
        "mode",
        Nothing,
        FieldType::Choice(&["at_period_end", "immediately"]),
        "when a cancellation takes effect",
    ),
    PRORATION,
    part(
        "cancellation_reason",
        Nothing,
        &[
            ENABLED,
            kept("options", Nothing, FieldType::Set(&REASONS), "the answers to choose from"),
            kept(
                "feedback_options",
                Nothing,
                FieldType::Set(&ID),
                "the ids of answers of your own",
            ),
        ],
        "asking customers why they leave",
    ),
];

const PRODUCT: &[Field] = &[
    Field::new(
        "product",
        Availability,
        FieldType::Ref { kinds: &["product"], id_prefix: Some("prod_") },
        "its key or id",
    )
    .required(),
    Field::new(
        "prices",
        Availability,
        FieldType::Set(&PRICE),
        "the keys or ids of its prices, one for each interval",
    )
    .required(),
    part(
        "adjustable_quantity",
        Nothing,
        &[
            ENABLED,
            kept("minimum", Nothing, QUANTITY, "the least to choose"),
            kept("maximum", Nothing, QUANTITY, "the most to choose"),
        ],
        "lets customers change the quantity; at first on if `quantity` is an allowed update",
    ),
];
const CONDITION: FieldType = FieldType::Wrapped {
    member: "type",
    inner: &FieldType::Choice(&["decreasing_item_amount", "shortening_interval"]),
};
const SUBSCRIPTION_UPDATE: &[Field] = &[
    ENABLED,
    kept(
        "default_allowed_updates",
        Availability,
        FieldType::Set(&FieldType::Choice(&["price", "promotion_code", "quantity"])),
        "what customers may change",
    ),
    kept(
        "products",
        Availability,
        FieldType::Set(&FieldType::Object(PRODUCT)),
        "what they can switch to; ten products at most",
    ),
    PRORATION,
    kept(
        "billing_cycle_anchor",
        Nothing,
        FieldType::Choice(&["unchanged", "now"]),
        "whether a switch starts a new period",
    ),
    kept(
        "trial_update_behavior",
        Nothing,
        FieldType::Choice(&["end_trial", "continue_trial"]),
        "what a switch does to a trial",
    ),
    part(
        "schedule_at_period_end",
        Nothing,
        &[kept(
            "conditions",
            Nothing,
            FieldType::Set(&CONDITION),
            "each as a word or as `{type: …}`",
        )],
        "the switches that wait for the period's end",
    ),
];

const DETAILS: FieldType =
    FieldType::Choice(&["address", "email", "name", "phone", "shipping", "tax_id"]);
pub const FEATURES: &[Field] = &[
    part(
        "customer_update",
        Nothing,
        &[ENABLED, kept("allowed_updates", Nothing, FieldType::Set(&DETAILS), "which of them")],
        "changing one's own details",
    ),
    part("invoice_history", Nothing, &[ENABLED], "seeing past invoices"),
    part(
        "payment_method_update",
        Nothing,
        &[
            ENABLED,
            kept(
                "payment_method_configuration",
                Nothing,
                ID,
                "the id of the set of methods to offer",
            ),
        ],
        "changing how one pays",
    ),
    part("subscription_cancel", Nothing, SUBSCRIPTION_CANCEL, "cancelling"),
    part(
        "subscription_update",
        Availability,
        SUBSCRIPTION_UPDATE,
        "switching to another price or quantity",
    ),
];

pub const FIELDS: &[Field] = &[
    Field::new(
        "is_default",
        Nothing,
        FieldType::Bool,
        "true stands for the account's default, whatever its id",
    )
    .on_change(OnChange::Directive),
    kept("name", Nothing, FieldType::Text(Text::max(256)), "a label that customers never see"),
    part(
        "business_profile",
        Nothing,
        &[
            kept(
                "headline",
                Nothing,
                FieldType::Text(Text::max(60)),
                "a line at the top of the portal",
            ),
            kept("privacy_policy_url", Nothing, URL, "the address of your privacy policy"),
            kept("terms_of_service_url", Nothing, URL, "the address of your terms"),
        ],
        "what the portal says about you",
    ),
    kept(
        "default_return_url",
        Nothing,
        URL,
        "where customers go when they leave, unless the session says",
    ),
    part("features", Availability, FEATURES, "what customers can do"),
    part("login_page", Nothing, &[ENABLED], "a URL at which customers sign in by email"),
    ACTIVE,
    METADATA.kept(),
    ADOPT,
];

/// The empty text clears the field.
fn web_address_or_none(text: &str) -> Result<(), Problem> {
    if text.is_empty() { Ok(()) } else { web_address(text) }
}
