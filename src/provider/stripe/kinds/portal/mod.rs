//! Customer portal configurations. One is always edited in place, and Stripe checks all of it on
//! every save. While it lists an archived price, only a save that rewrites the list succeeds.

mod fields;
mod refusals;
mod rules;

use foldhash::HashMap;
use serde_json::Value as Json;

use super::price_ref::{Declared, PRICES};
use crate::catalog::table::Kind;
use crate::catalog::{Address, Catalog, Entry, Problem, Record, Value};
use crate::plan::{Action, Attempt, Change, Need, Path, RemoteObject, Role, Step};
use crate::provider::import::slug;
use crate::provider::stripe::fields::{KEY_MARK, MARKED_KEY, OWNER_MARK};
use crate::provider::stripe::planner::{
    ByMarks, Comparison, IsDead, Planner, deactivation, identify_by_marks, parameters,
};
use crate::provider::stripe::resource::{self, Imported, Listing, Naming, Resource};
use crate::provider::wire::Malformed;
use crate::text::first_few;

pub struct Portals;

pub static KIND: Kind = Kind {
    name: "portal_configuration",
    section: "portal_configurations",
    parent: None,
    key: MARKED_KEY,
    fields: fields::FIELDS,
    elsewhere: &[],
    rules: rules::check,
};

const SWITCHING: &str = "features.subscription_update";
pub const PRODUCTS: &str = "features.subscription_update.products";

fn is_default(remote: &RemoteObject) -> bool {
    remote.read_only.flag("is_default") == Some(true)
}

fn wants_default(entry: &Entry) -> bool {
    entry.fields.flag("is_default") == Some(true)
}

fn offers(fields: &Record) -> impl Iterator<Item = &Record> {
    fields.record_at(SWITCHING).list("products").iter().filter_map(Value::as_record)
}

/// The list is sent whole, so each product in it takes along what the catalog does not say about
/// its quantity. A product that is new to the list gets a value, because Stripe's default is
/// disputed, and so does every product when `quantity` enters or leaves the allowed updates.
fn with_quantities(mut target: Record, current: &Record) -> Record {
    let [had, has] = [current, &target].map(|portal| {
        portal
            .record_at(SWITCHING)
            .list("default_allowed_updates")
            .contains(&Value::word("quantity"))
    });
    let initial = Record::default().with("enabled", Value::Bool(has));
    let completed = |offer: &Record| {
        let listed = offers(current).find(|it| it.get("product") == offer.get("product"));
        let theirs = listed.map_or(&initial, |it| it.record("adjustable_quantity"));
        let members = theirs
            .iter()
            .chain(initial.iter().filter(|_| had != has))
            .chain(offer.record("adjustable_quantity").iter());
        let members: Record = members.map(|(name, value)| (name, value.clone())).collect();
        let mut offer = offer.clone();
        offer.put("adjustable_quantity", (!members.is_empty()).then_some(Value::Map(members)));
        Value::Map(offer)
    };
    let products: Vec<_> = offers(&target).map(completed).collect();
    if !products.is_empty() {
        target.put_at(PRODUCTS, Some(Value::List(products)));
    }
    target
}

impl ByMarks for Portals {
    const KIND: &'static Kind = &KIND;
    const COLLECTION: &'static str = "/v1/billing_portal/configurations";

    fn entry_of<'a>(catalog: &'a Catalog, remote: &RemoteObject) -> Option<&'a Entry> {
        let as_default =
            is_default(remote).then(|| catalog.entries.of(&KIND).find(|it| wants_default(it)));
        as_default.flatten().or_else(|| identify_by_marks(catalog, &KIND, remote))
    }

    fn is_named(entry: &Entry, remote: &RemoteObject) -> bool {
        entry.fields.str("adopt") == Some(&remote.id)
            || (wants_default(entry) && is_default(remote))
    }

    fn plan<'a>(
        planner: &mut Planner<'a>,
        entry: &'a Entry,
        candidates: &[&'a RemoteObject],
    ) -> Option<Change> {
        let mut change = planner.reconcile_by_marks::<Self>(entry, candidates)?;
        let kept =
            planner.draft.ids.get(&entry.address).and_then(|id| planner.snapshot.get(&KIND, id));

        if planner.snapshot.account.is_some() {
            explain_default(planner, entry, kept, &mut change);
        }
        let turns_off = |it: &crate::plan::FieldChange| {
            it.path == "login_page.enabled" && it.before == Some(Value::Bool(true))
        };
        if change.fields.iter().any(turns_off) {
            change.warnings.push("the URL of its login page stops working".to_owned());
        }
        change.steps.iter_mut().for_each(|step| step.role = Role::Revalidates);
        Some(change)
    }

    fn compare(planner: &Planner, entry: &Entry, remote: &RemoteObject) -> Comparison {
        let current = planner.by_key(KIND.fields, &remote.fields);
        let target = with_quantities(planner.target(entry, &remote.fields), &current);
        let fields = planner.differences(&KIND, remote, &target);
        if fields.is_empty() && planner.is_marked_as(entry, remote) {
            return Comparison { target, fields };
        }
        // It is going to be saved, which Stripe refuses while it lists what is dead.
        let mut live =
            Self.without(&target, &|kinds, it| planner.is_dead(&entry.fields, kinds, it));
        if let Some(declared) = entry.fields.record_at(SWITCHING).get("enabled") {
            live.put_at(&format!("{SWITCHING}.enabled"), Some(declared.clone()));
        }
        Comparison { fields: planner.differences(&KIND, remote, &live), target: live }
    }

    fn finish(planner: &mut Planner) {
        warn_of_unlisted_prices(planner);
    }

    /// Stripe wants one feature at least, and each that is sent has to say whether it is on.
    fn new_fields(_: &Planner, entry: &Entry, _: Option<&RemoteObject>) -> Record {
        let mut target = with_quantities(entry.fields.clone(), &Record::default());
        let mut parts: Vec<_> =
            target.record("features").names().map(|name| format!("features.{name}")).collect();
        if parts.is_empty() {
            parts.push("features.invoice_history".to_owned());
        }
        let others = ["login_page", "features.subscription_cancel.cancellation_reason"].into_iter();
        parts.extend(others.filter(|path| !target.record_at(path).is_empty()).map(str::to_owned));
        for part in parts {
            let is_on = target.record_at(&part).flag("enabled") == Some(true);
            target.put_at(&format!("{part}.enabled"), Some(Value::Bool(is_on)));
        }
        target
    }

    /// A new configuration that asks for reasons has to send its options, even if there are none.
    fn adjust(body: &mut Record, remote: Option<&RemoteObject>) {
        let reasons = body.record_at("features.subscription_cancel.cancellation_reason");
        if remote.is_none() && !reasons.is_empty() && reasons.list("options").is_empty() {
            body.put_at(
                "features.subscription_cancel.cancellation_reason.options",
                Some(Value::text("")),
            );
        }
    }

    fn repair(planner: &Planner, remote: &RemoteObject, step: &mut Step) {
        let none = &Record::default();
        let current = planner.by_key(KIND.fields, &remote.fields);
        let live = Self.without(&current, &|kinds, it| planner.is_dead(none, kinds, it));
        if Self.without(&remote.fields, &|kinds, it| planner.is_dead(none, kinds, it))
            != remote.fields
        {
            let edits = parameters(KIND.fields, &live, &planner.differences(&KIND, remote, &live));
            edits.iter().for_each(|(name, value)| step.request.body.set(name, value.clone()));
        }
        planner.wait_for_references(&live, step);
        step.role = Role::Revalidates;
    }

    fn retire(mut change: Change, remote: &RemoteObject, _: Option<&Address>) -> Change {
        let (id, path) = (&remote.id, Path::new(Self::COLLECTION).then(&remote.id));
        if !is_default(remote) {
            change.notes.push(format!("portal sessions can no longer be started with {id}"));
            return change.then(deactivation(format!("deactivate {id}"), path));
        }
        if change.action == Action::Archive {
            change.action = Action::Update;
        }
        let marks = [OWNER_MARK, KEY_MARK].into_iter().map(|name| (name, Value::text("")));
        let body = Record::default().with("metadata", Value::Map(marks.collect()));
        let summary = format!(
            "remove the marks from {id}; it is the account's default, so it stays as it is"
        );
        change.then(Step::post(summary, path, body).with_role(Role::Revalidates))
    }
}

/// No parameter makes a configuration the default: an account's first one becomes it.
fn explain_default(
    planner: &mut Planner,
    entry: &Entry,
    kept: Option<&RemoteObject>,
    change: &mut Change,
) {
    let entries = || planner.catalog.entries.of(&KIND);
    let first = planner.snapshot.of(&KIND).is_empty().then(|| {
        entries()
            .find(|it| wants_default(it))
            .or_else(|| entries().next())
            .expect("there is this entry")
    });
    let is_first = first.is_some_and(|first| first.address == entry.address);
    if is_first {
        change.notes.push(
            "the account has no configuration yet, so this one becomes its default for good"
                .to_owned(),
        );
    } else if let (Some(first), Some(creation)) = (first, change.steps.first_mut()) {
        creation.needs.push(Need::Ready(first.address.clone()));
    }
    let is_the_default = is_first || kept.is_some_and(is_default);
    if is_the_default && !entry.fields.is_active() {
        let message =
            format!("{} is the account's default, which Stripe cannot deactivate", entry.address);
        planner.conflict(entry, message, "remove `active: false`");
    } else if wants_default(entry) && !is_the_default {
        planner.draft.notes.push(format!(
            "{} is not the account's default, as the account has other configurations and no \
             default. \
             Save the portal's settings once in the dashboard; the next apply adopts that one",
            entry.address
        ));
    }
}

fn warn_of_unlisted_prices(planner: &mut Planner) {
    let entries = &planner.catalog.entries;
    let mut by_product: HashMap<Address, Vec<(&Entry, Vec<Value>)>> = HashMap::default();
    for entry in entries.of(&KIND) {
        let kept =
            planner.draft.ids.get(&entry.address).and_then(|id| planner.snapshot.get(&KIND, id));
        let target =
            kept.map_or_else(|| entry.fields.clone(), |it| planner.target(entry, &it.fields));
        for offer in offers(&target).filter(|_| target.is_active()) {
            let Some(product) = offer.get("product").and_then(Value::as_address) else { continue };
            by_product
                .entry(product.clone())
                .or_default()
                .push((entry, offer.list("prices").to_vec()));
        }
    }
    let is_gain = |change: &&mut Change| match change.action {
        Action::Create => true,
        Action::Restore => change.fields.iter().any(|field| field.path == "active"),
        _ => false,
    };
    for change in planner.draft.changes.iter_mut().filter(is_gain) {
        let price = entries.get(&change.address).and_then(|it| Declared::of(entries, it));
        let Some(Declared { product, .. }) = price.filter(|it| rules::is_eligible(*it)) else {
            continue;
        };
        let offering = by_product.get(&product.address).into_iter().flatten();
        let reference = Value::reference(&change.address);
        let lacking: Vec<_> = offering
            .filter(|(_, prices)| !prices.contains(&reference))
            .map(|(it, _)| &it.key)
            .collect();
        let who = match lacking[..] {
            [] => continue,
            [only] => format!("portal configuration {only} offers"),
            _ => format!(
                "{} portal configurations ({}) offer",
                lacking.len(),
                first_few(&lacking, 3)
            ),
        };
        change.warnings.push(format!(
            "{who} {} but not this price; list it there if customers should be able to \
             switch to it",
            product.address
        ));
    }
}

impl Resource for Portals {
    fn permission(&self) -> &'static str {
        "customer_portal"
    }

    fn listing(&self) -> Option<Listing> {
        Some(Listing { expansions: &[PRODUCTS], ..Listing::PLAIN })
    }

    fn decode(&self, json: &Json) -> Result<Option<RemoteObject>, Malformed> {
        let mut remote = resource::decode(&KIND, json)?;
        remote.read_only.set("is_default", Value::Bool(json["is_default"] == true));
        Ok(Some(remote))
    }

    fn accepts(&self, attempt: Attempt) -> Result<(), Problem> {
        refusals::accepts(attempt)
    }

    /// With nothing left to switch to, switching is turned off.
    fn without(&self, fields: &Record, is_dead: IsDead) -> Record {
        let live = |offer: &Record| {
            let prices: Vec<_> =
                offer.list("prices").iter().filter(|it| !is_dead(PRICES, it)).cloned().collect();
            (!prices.is_empty())
                .then(|| Value::Map(offer.clone().with("prices", Value::List(prices))))
        };
        let (products, mut fields): (Vec<_>, _) =
            (offers(fields).filter_map(live).collect(), fields.clone());
        if offers(&fields).next().is_some() {
            if products.is_empty() {
                fields.put_at(&format!("{SWITCHING}.enabled"), Some(Value::Bool(false)));
            }
            fields.put_at(PRODUCTS, Some(Value::List(products)));
        }
        fields
    }

    fn needs_retrieval(&self, catalog: &Catalog, remote: &RemoteObject) -> bool {
        let has_products = |fields: &Record| offers(fields).next().is_some();
        !has_products(&remote.fields)
            && Self::entry_of(catalog, remote).is_some_and(|entry| has_products(&entry.fields))
    }

    fn name(&self, remote: &RemoteObject, _: &str) -> Naming {
        let fallback = if is_default(remote) { "default" } else { "portal" };
        Naming::Free(slug(remote.fields.str("name").unwrap_or_default(), fallback))
    }

    fn annotate(&self, fields: &mut Record, Imported { remote, .. }: Imported) -> Option<String> {
        if is_default(remote) {
            fields.remove("adopt");
            fields.set("is_default", Value::Bool(true));
        }
        None
    }
}
