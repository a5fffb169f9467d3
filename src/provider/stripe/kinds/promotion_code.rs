//! Promotion codes. Only one active code can have a spelling, so the old one goes first.

use std::cmp::Reverse;

use serde_json::Value as Json;

use super::coupon;
use crate::catalog::table::Bearing::Availability;
use crate::catalog::table::{
    Amount, Field, FieldType, Key, Kind, Literal, Omitted, OnChange, Text,
};
use crate::catalog::{Address, Catalog, Check, Entry, Record, Value};
use crate::offer::{Role, Terms};
use crate::plan::diff::{self, Effect};
use crate::plan::{Action, Change, FieldChange, Need, Path, RemoteObject, State, Step, format};
use crate::provider::stripe::fields::currency::WHOLE;
use crate::provider::stripe::fields::currency::{self, CURRENCY, OPTION_CURRENCIES};
use crate::provider::stripe::fields::{ACTIVE, METADATA, POSITIVE, id_characters};
use crate::provider::stripe::planner::{Comparison, Planner, Reconcile, deactivation};
use crate::provider::stripe::resource::{self, Imported, Listing, Resource};
use crate::provider::wire::{self, Malformed};

pub struct PromotionCodes;

pub static KIND: Kind = Kind {
    name: "promotion_code",
    section: "promotion_codes",
    parent: Some("coupon"),
    key: Key::new(
        "the code that customers type, in either case",
        Text::max(500).ignoring_case().rule(id_characters),
    ),
    fields: FIELDS,
    elsewhere: &[
        ("coupon", "a code belongs to the coupon that it is written under"),
        ("promotion", "a code belongs to the coupon that it is written under"),
    ],
    rules,
};

/// Two ways to name the one customer who may use a code.
const CUSTOMER_FIELDS: [&str; 2] = ["customer", "customer_account"];
const MINIMUM_CURRENCY: &str = "minimum_amount_currency";
const MINIMUM: Field = Field::new(
    "minimum_amount",
    Availability,
    FieldType::Amount(Amount { currency_field: MINIMUM_CURRENCY, ..WHOLE }),
    "the smallest order that it works on",
);
const RESTRICTIONS: &[Field] = &[
    Field::new(
        "first_time_transaction",
        Availability,
        FieldType::Bool,
        "only for customers who have never paid",
    )
    .or(Literal::Bool(false))
    .on_change(OnChange::Replace),
    Field::new(MINIMUM_CURRENCY, Availability, CURRENCY, "optional when the minimum names it")
        .on_change(OnChange::Replace),
    MINIMUM.on_change(OnChange::Replace),
    Field::new(
        "currency_options",
        Availability,
        FieldType::PerCurrency {
            currencies: OPTION_CURRENCIES,
            of: &FieldType::Object(&[MINIMUM.required()]),
        },
        "the minimum in other currencies",
    )
    .on_change(OnChange::AddOnly),
];
const FIELDS: &[Field] = &[
    Field::new(
        "customer",
        Availability,
        FieldType::Text(Text::max(5000)),
        "the id of the only customer who may use it",
    )
    .on_change(OnChange::Replace),
    Field::new(
        "customer_account",
        Availability,
        FieldType::Text(Text::max(5000)),
        "the id of the only account that may use it",
    )
    .on_change(OnChange::Replace),
    Field::new(
        "expires_at",
        Availability,
        FieldType::Time,
        "when it stops working; with its coupon at the latest",
    )
    .on_change(OnChange::Replace),
    Field::new(
        "max_redemptions",
        Availability,
        FieldType::Number(POSITIVE),
        "how often it can be used; at most as often as its coupon",
    )
    .on_change(OnChange::Replace),
    Field::new(
        "restrictions",
        Availability,
        FieldType::Object(RESTRICTIONS),
        "which orders it works on",
    )
    .omitted(Omitted::Members),
    ACTIVE,
    METADATA,
    Field::echo_of_key("code"),
];

fn rules(check: &mut Check) {
    let fields = check.fields;
    let Some(coupon) = check.parent().map(|coupon| &coupon.fields) else { return };
    if fields
        .time("expires_at")
        .zip(coupon.time("redeem_by"))
        .is_some_and(|(code, coupon)| code > coupon)
    {
        check.error(
            "expires_at",
            "the code would outlive its coupon",
            "write the coupon's `redeem_by` or earlier",
        );
    }
    if fields
        .number("max_redemptions")
        .zip(coupon.number("max_redemptions"))
        .is_some_and(|(code, coupon)| code > coupon)
    {
        check.error(
            "max_redemptions",
            "the code allows more redemptions than its coupon",
            "write the coupon's number or less",
        );
    }
    check.excludes("customer", &["customer_account"], "name the customer one way");
    let minimum = "restrictions.minimum_amount";
    check.needs(
        "restrictions.currency_options",
        minimum,
        "give the minimum in a main currency too",
    );
    check.needs(
        "restrictions.minimum_amount_currency",
        minimum,
        "add the minimum, or remove its currency",
    );
    if fields.record("restrictions").money("minimum_amount").is_some_and(|it| it.amount.is_zero()) {
        check.error(minimum, "a minimum must be more than zero", "raise it or remove it");
    }
    currency::refuse_base_option(
        check,
        "restrictions.",
        fields.record("restrictions"),
        MINIMUM_CURRENCY,
    );
    check.echoes_key("code");
}

fn retire(remote: &RemoteObject) -> Step {
    deactivation(format!("deactivate {}", remote.id), PromotionCodes.path().then(&remote.id))
}

fn with_lock_key(change: Change, coupon_id: Option<&str>) -> Change {
    Change {
        lock_key: Address::new(coupon::KIND.name, coupon_id.unwrap_or_default()).to_string(),
        ..change
    }
}

/// `coupon` is the remote coupon, unless that is missing or about to be replaced.
fn compare(
    planner: &Planner,
    entry: &Entry,
    coupon: Option<&RemoteObject>,
    remote: &RemoteObject,
) -> Comparison {
    let mut comparison = planner.keeping_ignored(entry, remote, planner.compare(entry, remote));
    // A coupon's id can be reused, so a code older than the coupon belonged to an earlier one.
    let own =
        coupon.filter(|it| remote.parent.as_ref() == Some(&it.id) && remote.created >= it.created);
    let is_over = remote.is_used_up()
        || coupon::has_expired(planner, &remote.fields, "expires_at")
        || own.is_some_and(RemoteObject::is_used_up);
    let its_coupon = remote.parent.as_ref().and_then(|id| planner.snapshot.get(&coupon::KIND, id));
    let deadline = its_coupon.and_then(|coupon| coupon.fields.get("redeem_by"));
    comparison.fields.retain(|field| match &*field.path {
        "active" => remote.is_active() || !is_over,
        // A code with no expiry of its own reads back with its coupon's.
        "expires_at" => field.before.as_ref().or(deadline) != field.after.as_ref().or(deadline),
        // Stripe fills in the way that was not sent.
        way if CUSTOMER_FIELDS.contains(&way) => {
            field.after.is_some() || !CUSTOMER_FIELDS.iter().any(|way| entry.fields.has(way))
        }
        _ => true,
    });
    let recreated = format::to_be_created(&planner.parent_of(entry).key);
    let new_coupon = coupon.map_or(&recreated, |coupon| &coupon.id);
    let moved = planner.parent_change(entry, remote, new_coupon, Effect::Replace);
    // The id alone does not show that an earlier run has already recreated the coupon.
    let orphaned = || {
        let id = Some(Value::word(new_coupon));
        own.is_none().then(|| FieldChange::new(coupon::KIND.name, id.clone(), id, Effect::Replace))
    };
    comparison.fields.extend(moved.or_else(orphaned));
    comparison
}

impl Reconcile for PromotionCodes {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn path(&self) -> Path {
        Path::new("/v1/promotion_codes")
    }

    fn reconcile<'a>(
        &self,
        planner: &mut Planner<'a>,
        entry: &'a Entry,
        candidates: &[&'a RemoteObject],
    ) -> Option<Change> {
        let parent = planner.parent_of(entry);
        let coupon = planner
            .draft
            .ids
            .get(&parent.address)
            .and_then(|id| planner.snapshot.get(&coupon::KIND, id));
        let mut all = candidates.to_vec();
        all.sort_by_key(|remote| (!remote.is_active(), Reverse(remote.created)));
        let fits = |remote: &&RemoteObject| {
            diff::effect(&compare(planner, entry, coupon, remote).fields) == Effect::InPlace
        };
        let reusable = all.iter().copied().find(fits);
        let conflicting: Vec<_> = all
            .iter()
            .filter(|it| it.is_active() && reusable.is_none_or(|kept| kept.id != it.id))
            .collect();
        let mut steps = Vec::new();
        for other in &conflicting {
            steps.extend(planner.adopt(entry, other, PromotionCodes.path().then(&other.id)));
            steps.push(retire(other));
        }
        let current =
            conflicting.first().map(|remote| (remote, compare(planner, entry, coupon, remote)));
        let mut change = match (reusable, current) {
            (Some(reusable), current) => {
                let comparison = compare(planner, entry, coupon, reusable);
                let mut change = planner.update(entry, reusable, comparison, |_| true);
                // What customers get changes by how the code in use differs, not the one restored.
                if let Some((_, in_use)) = current
                    && !reusable.is_active()
                {
                    let fixed = in_use.fields.into_iter().filter(|it| it.effect != Effect::InPlace);
                    change.fields.splice(0..0, fixed);
                    change.reason = Some(format!("{} already has these terms", reusable.id));
                }
                change
            }
            (None, None) => create(planner, entry, coupon, &entry.fields, Change::create(entry))?,
            (None, Some((remote, Comparison { target, fields }))) => {
                let change = Change {
                    removes_first: true,
                    ..Change::replace(planner.catalog.schema.title, entry, &remote.id, fields)
                };
                create(planner, entry, coupon, &target, change)?
            }
        };
        if reusable.is_none() && all.iter().any(|remote| remote.is_used_up()) {
            change.warnings.push("this code was used up, and can now be redeemed again".to_owned());
        }
        for other in conflicting.iter().filter(|remote| remote.marks.is_none()) {
            let for_one = if other.fields.has("customer") { " for one customer" } else { "" };
            change.warnings.push(format!(
                "{} was made by hand{for_one}, and stops working because it has the same text",
                other.id
            ));
        }
        change.steps.splice(0..0, steps);
        Some(with_lock_key(change, Some(&parent.key)))
    }

    /// Codes for two different customers can share a spelling, and an inactive code holds none.
    fn identify<'a>(&self, catalog: &'a Catalog, remote: &RemoteObject) -> Option<&'a Entry> {
        let entry = catalog.entries.find(&KIND, remote.key.as_deref()?)?;
        let is_for_same =
            |way: &&str| entry.fields.has(way) && entry.fields.get(way) == remote.fields.get(way);
        let is_for_all = |fields: &Record| !CUSTOMER_FIELDS.iter().any(|way| fields.has(way));
        let conflicts = (is_for_all(&entry.fields)
            || is_for_all(&remote.fields)
            || CUSTOMER_FIELDS.iter().any(is_for_same))
            && (remote.is_active() || remote.marks.is_none());
        (conflicts || remote.key_under(&catalog.name).is_some()).then_some(entry)
    }

    fn remove<'a>(
        &self,
        _: &mut Planner<'a>,
        address: Address,
        remote: &'a RemoteObject,
    ) -> Option<Change> {
        let change = Change::removal(address, Action::Archive, &remote.id).then(retire(remote));
        Some(with_lock_key(change, remote.parent.as_deref()))
    }
}

impl Resource for PromotionCodes {
    fn permission(&self) -> &'static str {
        "promotion_code"
    }

    fn listing(&self) -> Option<Listing> {
        Some(Listing { expansions: &["restrictions.currency_options"], ..Listing::BY_CREATED })
    }

    fn decode(&self, json: &Json) -> Result<Option<RemoteObject>, Malformed> {
        let mut remote = resource::decode(&KIND, json)?;
        remote.key = json["code"].as_str().map(str::to_owned);
        remote.parent = wire::id_of(&json["promotion"]["coupon"]).map(str::to_owned);
        let mut restrictions = remote.fields.record("restrictions").clone();
        currency::drop_base_option(&mut restrictions, MINIMUM_CURRENCY);
        remote.fields.set("restrictions", Value::Map(restrictions));
        let uses = json["times_redeemed"].as_u64().zip(json["max_redemptions"].as_u64());
        remote
            .read_only
            .set(RemoteObject::USED_UP, Value::Bool(uses.is_some_and(|(used, most)| used >= most)));
        Ok(Some(remote))
    }

    fn terms(&self, code: &RemoteObject, state: State) -> Option<(Role, Terms)> {
        Some((Role::Code, Terms::Discount(coupon::discount(state.parent(code)?, state))))
    }

    /// A code for an account reads back with its customer too, and a catalog names it one way.
    fn annotate(&self, fields: &mut Record, _: Imported) -> Option<String> {
        if fields.has("customer_account") {
            fields.remove("customer");
        }
        None
    }
}

fn create(
    planner: &mut Planner,
    entry: &Entry,
    coupon: Option<&RemoteObject>,
    target: &Record,
    mut change: Change,
) -> Option<Change> {
    let parent = planner.parent_of(entry);
    let is_coupon_over = coupon.map_or(
        coupon::has_expired(planner, &parent.fields, "redeem_by"),
        RemoteObject::is_used_up,
    );
    if is_coupon_over || coupon::has_expired(planner, target, "expires_at") {
        let why =
            if is_coupon_over { "its coupon can no longer be redeemed" } else { "it has expired" };
        if change.action == Action::Create {
            planner.draft.notes.push(format!("{} is not created: {why}", entry.address));
        } else {
            let message = format!("{} would have to be recreated, but {why}", entry.address);
            planner.conflict(
                entry,
                message,
                "undo the edit, and write `active: false` to end the code",
            );
        }
        return None;
    }
    coupon::refuse_distant(planner, entry, target, "expires_at");
    if change.action == Action::Replace {
        change.notes.push("the new code counts its redemptions from zero".to_owned());
    }
    let promotion = Record::default()
        .with("type", Value::word("coupon"))
        .with("coupon", Value::word(&parent.key));
    let body = planner
        .creation(entry, target)
        .with("code", Value::word(&entry.key))
        .with("promotion", Value::Map(promotion));
    let step = Step::post("create the code", PromotionCodes.path(), body)
        .needing(Need::Ready(parent.address.clone()));
    Some(change.then(step.creating()))
}
