//! What is nested inside a payment link's fields.

use crate::catalog::Problem;
use crate::catalog::table::Bearing::{self, Availability, Cost, Nothing};
use crate::catalog::table::{Field, FieldType, Literal, Number, OnChange, Sent, Text};
use crate::provider::stripe::fields::web_address;
use crate::provider::stripe::kinds::price_ref::PRICE;

pub const fn text(name: &'static str, bearing: Bearing, max: usize, about: &'static str) -> Field {
    Field::new(name, bearing, FieldType::Text(Text::max(max)), about)
}

/// The first choice is the default.
pub const fn choice(
    name: &'static str,
    bearing: Bearing,
    choices: &'static [&'static str],
    about: &'static str,
) -> Field {
    Field::new(name, bearing, FieldType::Choice(choices), about).or(Literal::Word(choices[0]))
}

pub const fn flag(name: &'static str, bearing: Bearing, about: &'static str) -> Field {
    Field::new(name, bearing, FieldType::Bool, about).or(Literal::Bool(false))
}

pub const fn list(
    name: &'static str,
    bearing: Bearing,
    of: &'static FieldType,
    max: usize,
    about: &'static str,
) -> Field {
    Field::new(name, bearing, FieldType::List { of, max }, about)
}

pub const fn message(name: &'static str, bearing: Bearing, about: &'static str) -> Field {
    const WORDS: &FieldType = &FieldType::Text(Text::max(1200));
    Field::new(name, bearing, FieldType::Wrapped { member: "message", inner: WORDS }, about)
}

pub const fn party(name: &'static str, bearing: Bearing, about: &'static str) -> Field {
    const MEMBERS: &[Field] = &[
        choice("type", Nothing, &["self", "account"], "your own account, or a connected one"),
        Field::new("account", Nothing, ACCOUNT, "the connected account's id"),
    ];
    Field::group(name, bearing, MEMBERS, about).sent(Sent::Whole)
}

pub const ENABLED: Field = flag("enabled", Nothing, "turns it on").sent(Sent::Always);
pub const ACCOUNT: FieldType = FieldType::Text(Text::max(255).rule(account_id));
pub const QUANTITY: FieldType = FieldType::Number(Number::whole(0, 999_999));
pub const NESTED_METADATA: Field = Field::new(
    "metadata",
    Nothing,
    FieldType::Dictionary { key: Text::max(40), of: &FieldType::Text(Text::max(500)), max: 50 },
    "your own keys and values for it",
)
.sent(Sent::Whole);

pub const ITEM: FieldType = FieldType::Object(&[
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

pub const AFTER_COMPLETION: &[Field] = &[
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

pub const TYPED_ANSWER: &[Field] = &[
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
pub const OPTION: FieldType = FieldType::Object(&[
    text("label", Nothing, 100, "what the buyer sees").required(),
    text("value", Nothing, 100, "what you receive").required(),
]);
pub const CUSTOM_FIELD: FieldType = FieldType::Object(&[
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

pub const INVOICE_FIELD: FieldType = FieldType::Object(&[
    text("name", Nothing, 40, "its heading").required(),
    text("value", Nothing, 140, "its text").required(),
]);
pub const INVOICE_DATA: &[Field] = &[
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

pub const PAYMENT_INTENT_DATA: &[Field] = &[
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

pub const SUBSCRIPTION_DATA: &[Field] = &[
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

pub const NAME: &[Field] =
    &[ENABLED, flag("optional", Nothing, "true if it can stay empty").sent(Sent::UnlessDefault)];
pub const BRANDS: FieldType =
    FieldType::Choice(&["american_express", "discover_global_network", "mastercard", "visa"]);
pub const METHODS: FieldType = FieldType::Choice(&[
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
pub const SHIPPING_OPTION: FieldType = FieldType::Wrapped {
    member: "shipping_rate",
    inner: &FieldType::Ref { kinds: &["shipping_rate"], id_prefix: Some("shr_") },
};

fn account_id(text: &str) -> Result<(), Problem> {
    if text.is_empty() || text.starts_with("acct_") {
        return Ok(());
    }
    Err(Problem::new("this is not an account's id", "write it as in `acct_1Nv0FG`"))
}
