//! Subscriptions, as far as they refer to prices. `billing.rs` renews them.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::parts::currency;
use super::parts::metadata::{self, Metadata};
use super::parts::price_ref::{self, BY_PRICE, PriceRef};
use super::price::Price;
use super::subscription_item::{self, BY_SUBSCRIPTION, Move, NewItem, SubscriptionItem};
use crate::emulator::stripe::billing::{Bill, Reason};
use crate::emulator::stripe::protocol::collection::Positions;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::list::{self, Page, passes};
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind, Resource, View, stored_in};

pub const KIND: Kind = Kind {
    permission: "subscription",
    routes: &[
        ("GET", "/v1/subscriptions", list),
        ("POST", "/v1/subscriptions", create),
        ("GET", "/v1/subscriptions/{id}", resource::retrieve::<Subscription>),
        ("DELETE", "/v1/subscriptions/{id}", cancel),
    ],
    dump: Some(("subscriptions", resource::dump::<Subscription>)),
};

const MAX_ITEMS: usize = 20;
const PENDING_UPDATE_SECONDS: i64 = 23 * 60 * 60;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Subscription {
    pub id: String,
    pub created: i64,
    pub billing_cycle_anchor: i64,
    pub customer: String,
    pub currency: String,
    pub status: Status,
    #[serde(default)]
    pub billing_mode: BillingMode,
    pub schedule: Option<String>,
    pub has_pending_update: bool,
    pub history: Vec<Move>,
    #[serde(default)]
    pub cancel_at_period_end: bool,
    pub trial_end: Option<i64>,
    /// The end of the time that was billed in advance, beyond the current period.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub billed_until: Option<i64>,
    pub email: Option<String>,
    #[serde(default)]
    pub metadata: Metadata,
    #[serde(default)]
    pub bills: Vec<Bill>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    #[default]
    Active,
    Canceled,
    Incomplete,
    IncompleteExpired,
    PastDue,
    Paused,
    Trialing,
    Unpaid,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum BillingMode {
    #[default]
    Classic,
    Flexible,
}

enum StatusFilter {
    All,
    Ended,
    NotCanceled,
    Only(Status),
}

impl Resource for Subscription {
    stored_in!(subscriptions as "subscription");

    fn can_expand(path: &[&str]) -> bool {
        path == ["customer"]
            || matches!(path, ["items", "data", rest @ ..] if PriceRef::can_expand(rest))
    }

    fn render(&self, view: &View, expand: &Expand) -> Value {
        let url = format!("/v1/subscription_items?subscription={}", self.id);
        let items = view.account.subscription_items.indexed(BY_SUBSCRIPTION, &self.id);
        let expires_at = self.created.saturating_add(PENDING_UPDATE_SECONDS);
        let mut subscription = json!({
            "id": self.id,
            "object": Self::OBJECT,
            "automatic_tax": {"enabled": false},
            "billing_cycle_anchor": self.billing_cycle_anchor,
            "billing_mode": {"flexible": null, "type": self.billing_mode},
            "billing_schedules": Vec::from_iter(self.billed_until.map(|time| json!({
                "key": "prebilled", "applies_to": null,
                "bill_until": {"type": "timestamp", "timestamp": time, "computed_timestamp": time},
            }))),
            "cancel_at_period_end": self.cancel_at_period_end,
            "collection_method": "charge_automatically",
            "created": self.created,
            "currency": self.currency,
            "customer": self.customer,
            "discounts": [],
            "livemode": view.livemode,
            "metadata": self.metadata,
            "pending_update": self.has_pending_update.then(|| json!({"expires_at": expires_at})),
            "schedule": self.schedule,
            "start_date": self.created,
            "status": self.status,
            "test_clock": null,
            "trial_end": self.trial_end,
        });
        subscription["items"] =
            list::embedded::<SubscriptionItem>(view, items, expand.inside("items"), &url);
        if expand.link("customer").is_some() {
            subscription["customer"] =
                json!({"id": self.customer, "object": "customer", "email": self.email});
        }
        if expand.hides_nothing {
            subscription["bills"] = json!(self.bills);
            subscription["history"] = json!(self.history);
        }
        subscription
    }
}

impl Subscription {
    pub fn has_ended(&self) -> bool {
        matches!(self.status, Status::Canceled | Status::IncompleteExpired)
    }

    /// Checks that the items can share a subscription, and gives its currency.
    pub fn check_items(call: &Call, items: &[NewItem], currency: Option<String>) -> Result<String> {
        let first = items.first().ok_or_else(|| ApiError::missing("items"))?;
        let first: &Price = call.referenced(&first.price, "items[0][price]")?;
        let currency = currency.unwrap_or_else(|| first.currency.clone());
        for (at, item) in items.iter().enumerate() {
            let param = format!("items[{at}][price]");
            let price = call.referenced(&item.price, &param)?;
            let repeated = items.iter().take(at).any(|earlier| earlier.price == item.price);
            subscription_item::check_price(price, &currency, repeated, &param)?;
            subscription_item::quantity_for(
                price,
                item.quantity,
                &format!("items[{at}][quantity]"),
            )?;
        }
        Ok(currency)
    }

    /// Stores a new subscription with items that have been checked. One that started earlier has no
    /// bills from before now.
    pub fn start(mut self, call: &mut Call, items: &[NewItem]) -> Result<Self> {
        self.id = call.account.ids.next("sub_1", 23);
        if self.billing_cycle_anchor == 0 {
            self.billing_cycle_anchor = self.trial_end.unwrap_or(self.created);
        }
        for item in items {
            let mut item = item.create(call, &self.id)?;
            if self.billing_cycle_anchor == call.now && item.quantity.is_some() {
                self.bills.push(item.bill(call.account, &self.currency, Reason::Period, call.now));
            }
            item.begin_period(call, &self);
            call.account.subscription_items.put(item);
        }
        call.account.subscriptions.put(self.clone());
        Ok(self)
    }
}

impl StatusFilter {
    fn read(field: Field) -> Result<Self> {
        if field.is("all") {
            Ok(Self::All)
        } else if field.is("ended") {
            Ok(Self::Ended)
        } else {
            field.choice().map(Self::Only)
        }
    }

    fn accepts(&self, subscription: &Subscription) -> bool {
        match self {
            Self::All => true,
            Self::Ended => subscription.has_ended(),
            Self::NotCanceled => subscription.status != Status::Canceled,
            Self::Only(status) => subscription.status == *status,
        }
    }
}

fn create(call: &mut Call, mut params: Params) -> Result<Value> {
    let customer = params.required("customer", Field::string)?;
    let currency = params.optional("currency", currency::read)?;
    // Nothing is ever collected here, so neither has an effect.
    params.optional("collection_method", Field::string)?;
    params.optional("days_until_due", Field::positive)?;
    let read_mode = |field: Field| field.object(|params| params.required("type", Field::choice));
    let billing_mode = params.optional("billing_mode", read_mode)?.unwrap_or(BillingMode::Flexible);
    let items = params.required("items", |field| {
        field.list(MAX_ITEMS, |item| item.object(|params| NewItem::read(call, params)))
    })?;
    let metadata = metadata::read(&mut params)?;
    let expand = Expand::finish::<Subscription>(params)?;
    for (at, item) in items.iter().enumerate() {
        price_ref::check_on_sale(call, &item.price, &format!("items[{at}][price]"))?;
    }
    let currency = Subscription::check_items(call, &items, currency)?;
    let started = Subscription {
        created: call.now,
        customer,
        currency,
        billing_mode,
        metadata,
        ..Default::default()
    }
    .start(call, &items)?;
    Ok(call.render(&started, &expand))
}

fn cancel(call: &mut Call, params: Params) -> Result<Value> {
    let expand = Expand::finish::<Subscription>(params)?;
    let subscription: Subscription = call.target()?;
    if subscription.has_ended() {
        return Err(ApiError::no_such(Subscription::OBJECT, call.id, "id").status(404));
    }
    Ok(call.save(Subscription { status: Status::Canceled, ..subscription }, &expand))
}

fn list(call: &mut Call, mut params: Params) -> Result<Value> {
    let customer = params.optional("customer", Field::string)?;
    let price = params.optional("price", Field::string)?;
    let status =
        params.optional("status", StatusFilter::read)?.unwrap_or(StatusFilter::NotCanceled);
    let starts_within = list::time_filter(&mut params, "current_period_start")?;
    let ends_within = list::time_filter(&mut params, "current_period_end")?;
    let page = Page::finish_with_created::<Subscription>(params)?;
    if page.expand.link("customer").is_some() && call.config.denies("customer_read") {
        return Err(ApiError::new(403, "The provided key lacks the `customer_read` permission."));
    }
    let among = price.map(|price| subscribed_to(call, &price)).transpose()?;
    page.render(call, among.as_ref(), |subscription: &Subscription| {
        let items = &call.account.subscription_items;
        let periods = || {
            items
                .at(items.indexed(BY_SUBSCRIPTION, &subscription.id))
                .filter_map(|item| item.period)
        };
        status.accepts(subscription)
            && passes(&customer, Some(&subscription.customer))
            && periods().map(|(start, _)| start).max().is_none_or(&starts_within)
            && periods().map(|(_, end)| end).min().is_none_or(&ends_within)
    })
}

fn subscribed_to(call: &Call, price: &str) -> Result<Positions> {
    call.referenced::<Price>(price, "price")?;
    let items = &call.account.subscription_items;
    let on_price = items.at(items.indexed(BY_PRICE, price));
    Ok(on_price
        .filter_map(|item| call.account.subscriptions.position(&item.subscription))
        .collect())
}
