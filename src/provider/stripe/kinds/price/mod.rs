//! Prices: their fields, and which remote price belongs to which entry.

pub mod archive;
mod blocks;
pub mod candidates;
pub mod charge;
mod directives;
pub mod reconcile;
pub mod rollouts;
pub mod rules;
pub mod subscribers;

use super::product;
use crate::catalog::table::Bearing::{Availability, Cost, Nothing};
use crate::catalog::table::{Field, FieldType, Key, Kind, Literal, OnChange, Text};
use crate::catalog::{Address, CONVERT, Catalog, Entry, Problem, Record, SILENCE, Value};
use crate::offer::{Interval, Role, Terms};
use crate::plan::{Attempt, Change, Path, RemoteObject, State};
use crate::provider::import::slug;
use crate::provider::stripe::fields::currency::{CURRENCY, FRACTIONAL, OPTION_CURRENCIES, WHOLE};
use crate::provider::stripe::fields::{
    ACTIVE, BILLING_SCHEME, INTERVAL, INTERVAL_COUNT, METADATA, METER, NICKNAME, PACKAGE,
    TAX_BEHAVIOR, TIERS, TIERS_MODE, USAGE_TYPE,
};
use crate::provider::stripe::planner::{Planner, Reconcile};
use crate::provider::stripe::resource::{Imported, Listing, Naming, Resource};

pub struct Prices;

pub static KIND: Kind = Kind {
    name: "price",
    section: "prices",
    parent: Some("product"),
    key: Key::new("the price's lookup key", Text::max(200)),
    fields: FIELDS,
    elsewhere: &[
        ("product", "a price belongs to the product that it is written under"),
        ("product_data", "write these fields on the product that the price is under"),
        ("type", "a price with `recurring` recurs; any other is one-time"),
        ("id", "Stripe chooses a price's id; `adopt` takes over an existing price"),
        ("amount", "a price's field is `unit_amount`"),
        ("interval", "write `recurring: {interval: month}`"),
    ],
    rules: rules::check,
};

/// A plan is a price too, and its id may be older than the rules for ids.
const ANY_ID: FieldType = FieldType::Text(Text::max(255));
const UNIT_AMOUNT: Field =
    Field::new("unit_amount", Cost, FieldType::Amount(FRACTIONAL), "the charge for one unit")
        .on_change(OnChange::Replace);
const CUSTOM_UNIT_AMOUNT: Field = Field::new(
    "custom_unit_amount",
    Cost,
    FieldType::Object(&[
        Field::new("enabled", Nothing, FieldType::Bool, "optional, and always true")
            .or(Literal::Bool(true)),
        Field::new(
            "minimum",
            Cost,
            FieldType::Amount(WHOLE),
            "the least that a customer may enter",
        ),
        Field::new("preset", Nothing, FieldType::Amount(WHOLE), "the amount suggested"),
        Field::new(
            "maximum",
            Availability,
            FieldType::Amount(WHOLE),
            "the most that a customer may enter",
        ),
    ]),
    "lets the customer choose the amount",
)
.on_change(OnChange::Replace);

const FIELDS: &[Field] = &[
    Field::new("currency", Cost, CURRENCY, "optional when an amount names it")
        .on_change(OnChange::Replace),
    UNIT_AMOUNT,
    CUSTOM_UNIT_AMOUNT,
    Field::new(
        "recurring",
        Cost,
        FieldType::Object(&[INTERVAL, INTERVAL_COUNT, USAGE_TYPE, METER]),
        "how often it bills; leave out for a one-time price",
    )
    .on_change(OnChange::Replace),
    BILLING_SCHEME,
    TIERS_MODE.on_change(OnChange::Replace),
    TIERS.on_change(OnChange::Replace),
    Field::new("transform_quantity", Cost, PACKAGE, "bills by the package")
        .on_change(OnChange::Replace),
    Field::new(
        "currency_options",
        Cost,
        FieldType::PerCurrency {
            currencies: OPTION_CURRENCIES,
            of: &FieldType::Object(&[
                UNIT_AMOUNT,
                CUSTOM_UNIT_AMOUNT,
                TIERS.on_change(OnChange::Replace),
                TAX_BEHAVIOR,
            ]),
        },
        "the same price in other currencies",
    )
    .on_change(OnChange::AddOnly),
    TAX_BEHAVIOR,
    NICKNAME,
    ACTIVE,
    METADATA,
    subscribers::FIELD,
    CONVERT,
    SILENCE,
    Field::echo_of_key("lookup_key"),
    Field::new("transfer_lookup_key", Nothing, FieldType::Bool, "optional, and always true")
        .on_change(OnChange::Directive),
    Field::new(
        "adopt",
        Nothing,
        ANY_ID,
        "the id of an existing price to take over, if the account has it",
    )
    .on_change(OnChange::Directive),
    Field::new(
        "keep_active",
        Availability,
        FieldType::Set(&ANY_ID),
        "ids of earlier prices to leave on sale",
    )
    .on_change(OnChange::Directive),
];

impl Reconcile for Prices {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn path(&self) -> Path {
        Path::new("/v1/prices")
    }

    fn identify<'a>(&self, catalog: &'a Catalog, remote: &RemoteObject) -> Option<&'a Entry> {
        identify(catalog, remote)
    }

    fn unrelated<'a>(&self, planner: &Planner<'a>, entry: &Entry) -> Vec<&'a RemoteObject> {
        candidates::unrelated(planner, entry)
    }

    fn reconcile<'a>(
        &self,
        planner: &mut Planner<'a>,
        entry: &'a Entry,
        candidates: &[&'a RemoteObject],
    ) -> Option<Change> {
        reconcile::reconcile(planner, entry, candidates)
    }

    fn remove<'a>(
        &self,
        planner: &mut Planner<'a>,
        address: Address,
        remote: &'a RemoteObject,
    ) -> Option<Change> {
        Some(archive::remove(planner, self, address, remote))
    }

    fn conclude(&self, planner: &mut Planner) {
        blocks::check(planner);
    }

    /// On one of our own products a copy cannot be told from what an interrupted revert leaves.
    fn is_copy<'a>(
        &self,
        planner: &Planner<'a>,
        remote: &'a RemoteObject,
        original: &RemoteObject,
    ) -> bool {
        let product =
            remote.parent.as_ref().and_then(|id| planner.snapshot.get(&product::KIND, id));
        let is_on_our_product = product.is_some_and(|it| {
            planner.entry_for(it).is_some() || it.key_under(&planner.catalog.name).is_some()
        });
        let is_of_a_legacy_plan = original.kind != KIND.name;
        let is_named =
            planner.entry_for(remote).is_some_and(|entry| directives::names(entry, remote));
        remote.is_newer_than(original) && (is_of_a_legacy_plan || !is_on_our_product) && !is_named
    }
}

impl Resource for Prices {
    fn permission(&self) -> &'static str {
        "plan"
    }

    fn listing(&self) -> Option<Listing> {
        None
    }

    fn accepts(&self, attempt: Attempt) -> Result<(), Problem> {
        super::meter::accepts_price(attempt)
    }

    fn terms(&self, price: &RemoteObject, state: State) -> Option<(Role, Terms)> {
        Some(charge::terms(price, state))
    }

    /// A price with no lookup key is named for its nickname, or else for its product and period.
    fn name(&self, remote: &RemoteObject, product: &str) -> Naming {
        if let Some(key) = &remote.key {
            return Naming::Fixed(key.clone());
        }
        let product: String = product.chars().take(130).collect();
        match &*slug(remote.fields.str("nickname").unwrap_or_default(), "") {
            "" => {}
            // Every product has one of these, so alone it would name nothing.
            period @ ("daily" | "weekly" | "monthly" | "quarterly" | "yearly" | "annual") => {
                return Naming::Free(format!("{product}_{period}"));
            }
            nickname => return Naming::Free(nickname.to_owned()),
        }
        let period = match charge::of_price(&remote.fields).period {
            None => "one_time".to_owned(),
            Some(period) if period.count != rust_decimal::Decimal::ONE => {
                format!("{}_{}s", period.count, period.interval.name())
            }
            Some(period) if period.interval == Interval::Day => "daily".to_owned(),
            Some(period) => format!("{}ly", period.interval.name()),
        };
        Naming::Free(format!("{product}_{period}"))
    }

    fn annotate(
        &self,
        fields: &mut Record,
        Imported { remote, namesakes, .. }: Imported,
    ) -> Option<String> {
        let on_sale: Vec<_> =
            namesakes.iter().filter(|it| it.is_active()).map(|it| Value::word(&it.id)).collect();
        fields.put("keep_active", (!on_sale.is_empty()).then_some(Value::List(on_sale)));
        if !subscribers::is_recorded_in_full(remote) {
            fields.remove(subscribers::NAME);
            return Some(
                "the `subscribers` block, which the account does not hold in full,".to_owned(),
            );
        }
        let trial = remote.read_only.number("trial_period_days")?;
        Some(format!("the {trial} default trial days"))
    }
}

/// Our marks outrank a lookup key that was moved by hand, because subscribers go by the marks.
/// `adopt` outranks the marks, but never takes a price that a declared key is selling.
pub fn identify<'a>(catalog: &'a Catalog, remote: &RemoteObject) -> Option<&'a Entry> {
    let marked = remote.key_under(&catalog.name).and_then(|key| catalog.entries.find(&KIND, key));
    match sold_as(catalog, remote) {
        Some(holder) => marked.or(Some(holder)),
        None => catalog.entries.with_directive(&KIND, "adopt", &remote.id).or(marked),
    }
}

/// The entry whose lookup key the price holds.
pub fn sold_as<'a>(catalog: &'a Catalog, remote: &RemoteObject) -> Option<&'a Entry> {
    catalog.entries.find(&KIND, remote.key.as_deref()?)
}
