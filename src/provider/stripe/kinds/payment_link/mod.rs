//! Payment links. The prices of a link are fixed, so a new price takes a new link with a new URL.
//! Stripe has no redirect; the old link can only tell its visitors where to go.

mod fields;
mod members;
mod refusals;
mod rules;

use serde_json::Value as Json;

use super::price_ref::PRICES;
use crate::catalog::table::Kind;
use crate::catalog::{Address, Catalog, Entry, Problem, Record, Value};
use crate::offer::{Bundle, Item, Role, Terms};
use crate::plan::diff::{self, Effect};
use crate::plan::{
    Action, Attempt, Change, FieldChange, Path, Rehearsal, RemoteObject, Request, Snapshot, State,
};
use crate::provider::import::slug;
use crate::provider::stripe::fields::MARKED_KEY;
use crate::provider::stripe::planner::{ByMarks, Comparison, IsDead, Planner, deactivation};
use crate::provider::stripe::resource::{self, Imported, Listing, Naming, Resource, Scope};
use crate::provider::wire::{self, Malformed};

pub struct PaymentLinks;

pub static KIND: Kind = Kind {
    name: "payment_link",
    section: "payment_links",
    parent: None,
    key: MARKED_KEY,
    fields: fields::FIELDS,
    elsewhere: &[("url", "Stripe chooses the URL; `apply` prints it, and `export` carries it")],
    rules: rules::check,
};

pub const EXPANSIONS: &[&str] = &["line_items", "optional_items"];
/// What is read besides the fields. An update names a line item by its id.
const ITEM_IDS: &str = "line_items";
const PARTIAL: &str = "partial";
const SOLD_OUT: &str = "has reached its limit; raise the limit to sell more";
const PURCHASES: &str = "completed_sessions";

fn items_in<'a>(fields: &'a Record, list: &str) -> impl Iterator<Item = &'a Record> + use<'a> {
    fields.list(list).iter().filter_map(Value::as_record)
}

fn items(fields: &Record) -> impl Iterator<Item = &Record> {
    items_in(fields, "line_items")
}

/// Stripe deactivates a link that has reached its limit. That is no drift.
fn is_sold_out(target: &Record, remote: &RemoteObject) -> bool {
    let limit = target.record_at("restrictions.completed_sessions").number("limit");
    let sold = remote.read_only.number(PURCHASES).filter(|_| !remote.is_active());
    limit.zip(sold).is_some_and(|(limit, sold)| sold >= limit)
}

fn merchant(link: &RemoteObject) -> &'static str {
    match link.fields.record("managed_payments").flag("enabled") {
        Some(true) => {
            "has Stripe as its merchant of record (Managed Payments), by the account's default"
        }
        _ => "has you as its merchant of record, by the account's default",
    }
}

/// A link that has sold out stands aside for one that came after it.
fn in_the_running<'a>(
    planner: &Planner,
    entry: &Entry,
    all: &[&'a RemoteObject],
) -> Vec<&'a RemoteObject> {
    let is_outrun = |link: &RemoteObject| {
        let fits =
            |it| diff::effect(&PaymentLinks::compare(planner, entry, it).fields) == Effect::InPlace;
        is_sold_out(&planner.target(entry, &link.fields), link)
            && all.iter().any(|it| it.is_active() || (it.is_newer_than(link) && fits(it)))
    };
    all.iter().copied().filter(|link| !is_outrun(link)).collect()
}

impl ByMarks for PaymentLinks {
    const KIND: &'static Kind = &KIND;
    const COLLECTION: &'static str = "/v1/payment_links";

    /// A paused link follows its prices, so that it can be resumed from the dashboard too.
    fn is_created_inactive(planner: &Planner, entry: &Entry, target: &Record) -> bool {
        let mut prices = items(target).filter_map(|item| item.get("price"));
        !planner.candidates(entry).is_empty()
            && !prices.any(|it| planner.is_dead(&entry.fields, PRICES, it))
    }

    fn plan<'a>(
        planner: &mut Planner<'a>,
        entry: &'a Entry,
        candidates: &[&'a RemoteObject],
    ) -> Option<Change> {
        let running = in_the_running(planner, entry, candidates);
        let fits = |it: &&RemoteObject| {
            diff::effect(&Self::compare(planner, entry, it).fields) == Effect::InPlace
        };
        let latest = running.iter().copied().reduce(|a, b| if b.is_newer_than(a) { b } else { a });
        // A new link would count from zero, so a new price alone does not reopen the sale.
        if let Some(link) =
            latest.filter(|it| is_sold_out(&entry.fields, it) && !running.iter().any(fits))
        {
            planner.bind(entry, link);
            planner.draft.note(&entry.address, SOLD_OUT);
            return None;
        }
        let mut change = planner.reconcile_by_marks::<Self>(entry, &running)?;
        let current = candidates.iter().find(|remote| change.id.as_ref() == Some(&remote.id));
        let kept_id = planner.draft.ids.get(&entry.address);
        let restored = candidates.iter().find(|remote| kept_id == Some(&remote.id));
        // An undeclared currency is no difference from either link, but the two can differ in it.
        if let Some((old, new)) = current.zip(restored).filter(|_| !entry.fields.has("currency")) {
            let [before, after] = [old, new].map(|link| link.fields.get("currency").cloned());
            change.fields.extend(
                (before != after)
                    .then(|| FieldChange::new("currency", before, after, Effect::Replace)),
            );
        }
        let is_sold_out =
            |link: &&RemoteObject| is_sold_out(&planner.target(entry, &link.fields), link);
        if restored.is_some_and(is_sold_out) && entry.fields.is_active() {
            planner.draft.note(&entry.address, SOLD_OUT);
        }
        let sold = current.and_then(|it| it.read_only.number(PURCHASES)).filter(|it| !it.is_zero());
        let Some(creation) = change.steps.first_mut().filter(|step| step.creates) else {
            return Some(change);
        };
        if !creation.request.body.has("managed_payments") {
            creation.report = Some(merchant);
            let words = "does not declare `managed_payments`, so the account's default \
                decides for good \
                         whether you or Stripe are its merchant of record";
            planner.draft.note(&entry.address, words);
        }
        if let (Action::Replace, Some(sold)) = (change.action, sold) {
            let warning = format!(
                "the new link counts towards its limit from zero; the old one has sold {sold}"
            );
            change.warnings.push(warning);
        }
        Some(change)
    }

    /// An item's quantity can be edited, but not its price.
    fn compare(planner: &Planner, entry: &Entry, remote: &RemoteObject) -> Comparison {
        let mut target = planner.target(entry, &remote.fields);
        if is_sold_out(&target, remote) {
            target.set("active", Value::Bool(false));
        }
        // A link from before Managed Payments reads back with nothing, and is not managed.
        if !remote.fields.has("managed_payments")
            && target.record("managed_payments").flag("enabled") != Some(true)
        {
            target.remove("managed_payments");
        }
        // Stripe checks a list only when it is sent, so one that stays may hold what is dead.
        let fields = planner.differences(&KIND, remote, &target);
        let is_sent = |name| {
            fields.iter().any(|it| {
                it.is_under(name) || it.is_under("line_items") || it.effect != Effect::InPlace
            })
        };
        let live = Self.without(&target, &|kinds, it| planner.is_dead(&entry.fields, kinds, it));
        for name in ["optional_items", "shipping_options"].into_iter().filter(|name| is_sent(name))
        {
            target.put(name, live.get(name).cloned());
        }
        let mut comparison =
            Comparison { fields: planner.differences(&KIND, remote, &target), target };
        for field in comparison.fields.iter_mut().filter(|field| field.path == "line_items") {
            let [old, new] = [&field.before, &field.after].map(|side| {
                let items = side.iter().flat_map(Value::items).filter_map(Value::as_record);
                items.map(|item| item.get("price")).collect::<Vec<_>>()
            });
            if old != new {
                field.effect = Effect::Replace;
            }
        }
        comparison
    }

    /// What was only right for the old prices stays behind.
    fn new_fields(planner: &Planner, entry: &Entry, predecessor: Option<&RemoteObject>) -> Record {
        let Some(old) = predecessor else { return entry.fields.clone() };
        let is_dead = |kinds: &[_], it: &_| planner.is_dead(&entry.fields, kinds, it);
        let mut target = Self.without(&planner.target(entry, &old.fields), &is_dead);
        let price_of = |item: &Record| {
            let id = item.str("price")?;
            PRICES
                .iter()
                .find_map(|kind| planner.snapshot.get(planner.catalog.schema.kind(kind), id))
        };
        let recurs =
            |price: &RemoteObject| price.fields.has("recurring") || price.fields.has("interval");
        let by_id = || items(&target).filter_map(price_of).map(recurs).reduce(|a, b| a || b);
        let barred = match rules::is_recurring(&planner.catalog.entries, &target).or_else(by_id) {
            Some(false) => &rules::RECURRING_ONLY[..],
            _ => &rules::ONE_TIME_ONLY,
        };
        for name in barred {
            target.put(name, entry.fields.get(name).filter(|_| target.has(name)).cloned());
        }
        // An ignored amount is in the old link's currency, so then that has to stay.
        let has_amount =
            target.has("application_fee_amount") || target.record("transfer_data").has("amount");
        if !has_amount && !entry.fields.has("currency") && old.fields.has("currency") {
            let prices = rules::declared_prices(&planner.catalog.entries, &target);
            let currency = rules::currency_for(&prices, old.fields.str("currency"));
            target.put("currency", currency.map(Value::word));
        }
        target
    }

    fn adjust(body: &mut Record, remote: Option<&RemoteObject>) {
        let Some(remote) = remote.filter(|_| body.has("line_items")) else { return };
        let ids = remote.read_only.list(ITEM_IDS);
        let by_id = |(at, item): (usize, &Record)| {
            let mut item = item.clone();
            item.remove("price");
            item.put("id", ids.get(at).cloned());
            if !item.has("adjustable_quantity") {
                item.put_at("adjustable_quantity.enabled", Some(Value::Bool(false)));
            }
            Value::Map(item)
        };
        body.set("line_items", Value::List(items(body).enumerate().map(by_id).collect()));
    }

    fn retire(change: Change, remote: &RemoteObject, successor: Option<&Address>) -> Change {
        let mut step = deactivation(
            format!("deactivate {}", remote.id),
            Path::new(Self::COLLECTION).then(&remote.id),
        );
        if let Some(successor) = successor {
            step.summary += ", and give its visitors the URL of its successor";
            step.request.body.set(
                "inactive_message",
                Value::Text(format!("This link has moved to {}", Request::URL)),
            );
            step.request.url_of = Some(Value::reference(successor));
        }
        change.then(step)
    }
}

/// Limits on a quantity that cannot be changed mean nothing, and a catalog cannot state them.
fn without_idle_limits(items: &[Json]) -> Json {
    let tidy = |item: &Json| match item["adjustable_quantity"]["enabled"].as_bool() {
        Some(true) => item.clone(),
        _ => serde_json::json!({"price": item["price"], "quantity": item["quantity"]}),
    };
    items.iter().map(tidy).collect()
}

impl Resource for PaymentLinks {
    fn permission(&self) -> &'static str {
        "payment_links"
    }

    fn listing(&self) -> Option<Listing> {
        Some(Listing { expansions: EXPANSIONS, ..Listing::PLAIN })
    }

    fn decode(&self, json: &Json) -> Result<Option<RemoteObject>, Malformed> {
        let mut rest = json.as_object().ok_or("id")?.clone();
        rest.remove("line_items");
        let optional = json["optional_items"].as_array().map(|items| without_idle_limits(items));
        rest.insert("optional_items".to_owned(), optional.into());
        let mut remote = resource::decode(&KIND, &rest.into())?;
        remote.read_only.put("url", json["url"].as_str().map(Value::word));
        let sold = wire::exact(&json["restrictions"]["completed_sessions"]["count"]);
        remote.read_only.put(PURCHASES, sold.map(Value::Number));
        match json["line_items"]["data"]
            .as_array()
            .filter(|_| json["line_items"]["has_more"] != true)
        {
            Some(items) => self.add_sublist(&mut remote, items)?,
            None => remote.read_only.set(PARTIAL, Value::Bool(true)),
        }
        Ok(Some(remote))
    }

    fn needs_retrieval(&self, catalog: &Catalog, remote: &RemoteObject) -> bool {
        let is_declared =
            Self::entry_of(catalog, remote).is_some_and(|entry| entry.fields.has("optional_items"));
        is_declared && remote.is_active() && !remote.fields.has("optional_items")
    }

    fn sublist(&self, scope: Scope, _: &Snapshot, remote: &RemoteObject) -> Option<&'static str> {
        let matters = |catalog: &Catalog| {
            Self::entry_of(catalog, remote).is_some() || remote.key_under(&catalog.name).is_some()
        };
        (remote.read_only.has(PARTIAL) && scope.catalog().is_none_or(matters))
            .then_some("line_items")
    }

    fn add_sublist(&self, remote: &mut RemoteObject, items: &[Json]) -> Result<(), Malformed> {
        let decoded = wire::decode(
            KIND.fields,
            &serde_json::json!({"line_items": without_idle_limits(items)}),
        )?;
        remote.fields.put("line_items", decoded.get("line_items").cloned());
        let ids = items.iter().map(|item| wire::id_of(item).map(Value::word).ok_or("line_items"));
        remote.read_only.set(ITEM_IDS, Value::List(ids.collect::<Result<_, _>>()?));
        // Such a link reads back with a value that cannot be sent for it.
        if items.iter().all(|item| item["price"]["recurring"].is_null()) {
            remote.fields.remove("payment_method_collection");
        }
        let price = items.first().map_or(&Json::Null, |item| &item["price"]);
        let name = price["lookup_key"]
            .as_str()
            .or(price["nickname"].as_str())
            .or(items.first().and_then(|item| item["description"].as_str()));
        remote.read_only.put("name", name.map(Value::text));
        remote.read_only.put("currency", price["currency"].as_str().map(Value::word));
        Ok(())
    }

    fn predict_update(&self, before: &RemoteObject, mut merged: RemoteObject) -> RemoteObject {
        // An update names the items by id, and they keep their prices.
        let with_price = |(old, new): (&Record, &Record)| {
            let mut item = new.clone();
            item.put("price", old.get("price").cloned());
            Value::Map(item)
        };
        let items = items(&before.fields).zip(items(&merged.fields)).map(with_price).collect();
        merged.fields.set("line_items", Value::List(items));
        let [old, new] =
            [before, &merged].map(|link| link.fields.str("submit_type").unwrap_or("auto"));
        if old != new {
            merged.read_only.set("url", Value::word("the same link on another host"));
        }
        merged
    }

    fn accepts(&self, attempt: Attempt) -> Result<(), Problem> {
        refusals::accepts(attempt)
    }

    fn lapse(&self, link: &RemoteObject, rehearsal: &Rehearsal) -> Option<Problem> {
        refusals::lapse(link, rehearsal)
    }

    fn without(&self, fields: &Record, is_dead: IsDead) -> Record {
        let is_live_item = |item: &Value| {
            !item.as_record().and_then(|it| it.get("price")).is_some_and(|it| is_dead(PRICES, it))
        };
        let is_live_rate = |rate: &Value| !is_dead(&["shipping_rate"], rate);
        let is_live_item: &dyn Fn(&Value) -> bool = &is_live_item;
        let lists = [("optional_items", is_live_item), ("shipping_options", &is_live_rate)];
        let mut live = fields.clone();
        for (name, is_live) in lists {
            let items: Vec<_> =
                fields.list(name).iter().filter(|it| is_live(it)).cloned().collect();
            live.put(name, (!items.is_empty()).then_some(Value::List(items)));
        }
        live
    }

    /// Offline, and for a link that is still to be created, the id stands in.
    fn published_url(&self, remote: &RemoteObject) -> Option<String> {
        Some(remote.read_only.str("url").unwrap_or(&remote.id).to_owned())
    }

    /// Its line items, with the way of shipping that is chosen at first.
    fn terms(
        &self,
        RemoteObject { fields, .. }: &RemoteObject,
        state: State,
    ) -> Option<(Role, Terms)> {
        let lines = items(fields).filter_map(|item| {
            let is_adjustable = item.record("adjustable_quantity").flag("enabled") == Some(true);
            Some((item.str("price")?, item.number("quantity").unwrap_or(1.into()), is_adjustable))
        });
        let shipping = fields.list("shipping_options").first().and_then(Value::as_str);
        let (mut known, mut unknown) = (Vec::new(), Vec::new());
        for (id, quantity, is_adjustable) in lines {
            match state.find_among(PRICES, id).and_then(|price| state.offer(price)) {
                Some(offer) => known.push(Item { offer, name: None, quantity, is_adjustable }),
                None => unknown.push((id.to_owned(), quantity)),
            }
        }
        let mut bundle = Bundle { unknown, ..Bundle::of(known) };
        let shipping =
            shipping.and_then(|id| state.offer(state.find_among(&["shipping_rate"], id)?));
        bundle.items.extend(shipping.map(|offer| Item {
            offer,
            name: None,
            quantity: 1.into(),
            is_adjustable: false,
        }));
        bundle.trial_days =
            fields.record("subscription_data").number("trial_period_days").unwrap_or_default();
        Some((Role::Link, Terms::Bundle(bundle)))
    }

    fn name(&self, remote: &RemoteObject, price: &str) -> Naming {
        let sold =
            if price.is_empty() { remote.read_only.str("name").unwrap_or_default() } else { price };
        Naming::Free(format!("buy_{}", slug(sold, "link")))
    }

    fn annotate(&self, fields: &mut Record, Imported { remote, .. }: Imported) -> Option<String> {
        let has_amounts =
            fields.has("application_fee_amount") || fields.record("transfer_data").has("amount");
        if !has_amounts && fields.get("currency") == remote.read_only.get("currency") {
            fields.remove("currency");
        }
        None
    }
}
