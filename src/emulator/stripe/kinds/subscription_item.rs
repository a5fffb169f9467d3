//! Subscription items, and the traps in moving one to another price.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::parts::charge::Charge;
use super::parts::discount::{self, Discount};
use super::parts::metadata::{self, Metadata};
use super::parts::price_ref::{self, PriceRef};
use super::parts::recurring::Recurring;
use super::price::Price;
use super::subscription::{BillingMode, Subscription};
use crate::emulator::stripe::billing::Reason;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::list::Page;
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind, Resource, View, stored_in};

pub const KIND: Kind = Kind {
    permission: "subscription",
    routes: &[
        ("GET", "/v1/subscription_items", list),
        ("GET", "/v1/subscription_items/{id}", resource::retrieve::<SubscriptionItem>),
        ("POST", "/v1/subscription_items/{id}", update),
    ],
    dump: None,
};

pub const BY_SUBSCRIPTION: &str = "subscription";

#[derive(Clone, Serialize, Deserialize)]
pub struct SubscriptionItem {
    pub id: String,
    pub created: i64,
    pub subscription: String,
    pub price: PriceRef,
    /// Absent for a metered price.
    pub quantity: Option<i64>,
    pub discounts: Vec<String>,
    pub tax_rates: Vec<String>,
    pub metadata: Metadata,
    /// The start and end of the current period.
    pub period: Option<(i64, i64)>,
    /// The units that a metered item uses each day.
    #[serde(default)]
    pub daily_usage: i64,
    /// Since when its usage has not been billed, if not since its creation.
    pub usage_since: Option<i64>,
}

/// An item that a new subscription is asked to have.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NewItem {
    pub price: String,
    pub quantity: Option<i64>,
    #[serde(default)]
    discounts: Vec<Discount>,
    #[serde(default)]
    tax_rates: Vec<String>,
    #[serde(default)]
    daily_usage: u32,
}

/// One update of an item's price or quantity.
#[derive(Clone, Serialize, Deserialize)]
pub struct Move {
    item: String,
    from: String,
    to: String,
    proration_behavior: Proration,
    billed_now: bool,
    /// The usage reported so far in this period will never be billed.
    #[serde(default)]
    usage_forfeited: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Proration {
    AlwaysInvoice,
    #[default]
    CreateProrations,
    None,
}

impl Resource for SubscriptionItem {
    stored_in!(subscription_items as "subscription_item");
    const OLDEST_FIRST: bool = true;

    fn index_entries(&self) -> Vec<(&'static str, &str)> {
        self.price.index_entries((BY_SUBSCRIPTION, &self.subscription))
    }

    fn can_expand(path: &[&str]) -> bool {
        PriceRef::can_expand(path)
    }

    fn render(&self, view: &View, expand: &Expand) -> Value {
        let (start, end) = self.period.unwrap_or((self.created, self.created));
        let tax_rates = self.tax_rates.iter().map(|id| self.render_tax_rate(id, view));
        let mut item = json!({
            "id": self.id,
            "object": Self::OBJECT,
            "created": self.created,
            "current_period_end": end,
            "current_period_start": start,
            "discounts": self.discounts,
            "metadata": self.metadata,
            "subscription": self.subscription,
            "tax_rates": Vec::from_iter(tax_rates),
        });
        item["price"] = self.price.render(view, expand);
        if let Some(quantity) = self.quantity {
            item["quantity"] = quantity.into();
        }
        item
    }
}

impl SubscriptionItem {
    pub fn begin_period(&mut self, call: &mut Call, subscription: &Subscription) {
        let period = self.period_at(call.account, subscription, call.now);
        self.period = Some(period);
        call.account.next_renewal = call.account.next_renewal.min(period.1);
    }

    /// An id that the account does not have stands for a rate of 20%, so that a test need not make
    /// one.
    fn render_tax_rate(&self, id: &str, view: &View) -> Value {
        if let Some(rate) = view.account.tax_rates.get(id) {
            return rate.render(view, &Expand::default());
        }
        json!({
            "id": id,
            "object": "tax_rate",
            "active": true,
            "created": self.created,
            "display_name": "Tax",
            "inclusive": false,
            "livemode": view.livemode,
            "percentage": 20,
        })
    }
}

impl NewItem {
    pub fn read(call: &Call, params: &mut Params) -> Result<Self> {
        Ok(Self {
            price: params.required("price", Field::string)?,
            quantity: params.optional("quantity", read_quantity)?,
            discounts: discount::read(call, params, &[])?.unwrap_or_default(),
            tax_rates: params.optional("tax_rates", read_tax_rates)?.unwrap_or_default(),
            daily_usage: 0,
        })
    }

    pub fn create(&self, call: &mut Call, subscription: &str) -> Result<SubscriptionItem> {
        Ok(SubscriptionItem {
            quantity: quantity_for(
                call.referenced(&self.price, "price")?,
                self.quantity,
                "quantity",
            )?,
            id: call.account.ids.next("si_", 14),
            created: call.now,
            subscription: subscription.into(),
            price: PriceRef::Live(self.price.clone()),
            discounts: discount::grant(call.account, &self.discounts),
            tax_rates: self.tax_rates.clone(),
            metadata: Metadata::new(),
            period: None,
            daily_usage: self.daily_usage.into(),
            usage_since: None,
        })
    }
}

/// Whether a price can join a subscription, on which it may be `repeated`.
pub fn check_price(price: &Price, currency: &str, repeated: bool, param: &str) -> Result<()> {
    let problem = if price.recurring.is_none() {
        "is not recurring".into()
    } else if price.charge_in(currency).is_none() {
        format!("does not support the subscription's currency, `{currency}`")
    } else if repeated {
        "is already on this subscription".into()
    } else {
        return Ok(());
    };
    Err(ApiError::refused(param, format!("The price {} {problem}.", price.id)))
}

/// The quantity that an item has once it is given this price.
pub fn quantity_for(price: &Price, sent: Option<i64>, param: &str) -> Result<Option<i64>> {
    match (price.recurring.as_ref().is_some_and(Recurring::is_metered), sent) {
        (true, Some(_)) => {
            Err(ApiError::refused(param, "You cannot set the quantity for metered plans."))
        }
        (true, None) => Ok(None),
        (false, _) => Ok(sent.or(Some(1))),
    }
}

fn read_quantity(field: Field) -> Result<i64> {
    field.integer_between(0, i64::MAX)
}

fn read_tax_rates(field: Field) -> Result<Vec<String>> {
    field.or_unset(Field::strings).map(Option::unwrap_or_default)
}

/// In classic mode these changes restart the billing cycle and invoice at once, whatever the
/// proration.
fn restarts_cycle(old: &Price, new: &Price, currency: &str) -> bool {
    let is_free = |price: &Price| price.charge_in(currency).is_some_and(Charge::is_free);
    let period = |price: &Price| price.recurring.as_ref().map(Recurring::period);
    period(old) != period(new) || (is_free(old) && !is_free(new))
}

fn check_new_price<'a>(call: &'a Call, subscription: &Subscription, id: &str) -> Result<&'a Price> {
    price_ref::check_on_sale(call, id, "price")?;
    let items = call.account.subscription_items.copies(BY_SUBSCRIPTION, &subscription.id);
    let repeated = items.iter().any(|item| item.price.is(id));
    let price = call.referenced(id, "price")?;
    check_price(price, &subscription.currency, repeated, "price")?;
    Ok(price)
}

fn update(call: &mut Call, mut params: Params) -> Result<Value> {
    let before: SubscriptionItem = call.target()?;
    let mut item = before.clone();
    let price = params.optional("price", Field::string)?.filter(|id| !before.price.is(id));
    let quantity = params.optional("quantity", read_quantity)?;
    let proration = params.optional("proration_behavior", Field::choice)?.unwrap_or_default();
    let discounts = discount::read(call, &mut params, &before.discounts)?;
    params.assign("tax_rates", &mut item.tax_rates, read_tax_rates)?;
    metadata::merge(&mut params, &mut item.metadata)?;
    let expand = Expand::finish::<SubscriptionItem>(params)?;

    let mut subscription = call.referenced::<Subscription>(&item.subscription, "id")?.clone();
    if subscription.has_ended() {
        return Err(ApiError::new(400, "A subscription that has ended cannot be updated."));
    }
    let from = before.price.id();
    let old =
        before.price.get(call.account).ok_or_else(|| ApiError::no_such("price", from, "id"))?;
    let new = price.as_ref().map_or(Ok(old), |id| check_new_price(call, &subscription, id))?;
    let prorated = price.is_some() || quantity.is_some();
    if prorated {
        item.quantity = quantity_for(new, quantity, "quantity")?;
    }
    let is_classic = subscription.billing_mode == BillingMode::Classic;
    let restarted = is_classic && restarts_cycle(old, new, &subscription.currency);
    let leaves_metered_price =
        price.is_some() && old.recurring.as_ref().is_some_and(Recurring::is_metered);
    if restarted {
        subscription.billing_cycle_anchor = call.now;
    }
    let usage_forfeited =
        leaves_metered_price && !restarted && (is_classic || proration == Proration::None);
    let reason = match leaves_metered_price {
        true => Some(if usage_forfeited { Reason::Forfeited } else { Reason::Usage }),
        false => (prorated && proration != Proration::None).then_some(Reason::Proration),
    };
    let mut outgoing = before.clone();
    let bill =
        reason.map(|reason| outgoing.bill(call.account, &subscription.currency, reason, call.now));
    subscription.bills.extend(bill);
    item.usage_since = outgoing.usage_since;
    subscription.history.extend(prorated.then(|| Move {
        item: item.id.clone(),
        from: from.into(),
        to: new.id.clone(),
        proration_behavior: proration,
        billed_now: restarted || (prorated && proration == Proration::AlwaysInvoice),
        usage_forfeited,
    }));

    item.price = price.map_or(item.price, PriceRef::Live);
    item.discounts = discounts.map_or(item.discounts, |sent| discount::grant(call.account, &sent));
    if restarted {
        item.begin_period(call, &subscription);
        let bill = item
            .quantity
            .map(|_| item.bill(call.account, &subscription.currency, Reason::Period, call.now));
        subscription.bills.extend(bill);
    }
    call.account.subscriptions.put(subscription);
    Ok(call.save(item, &expand))
}

fn list(call: &mut Call, mut params: Params) -> Result<Value> {
    let subscription = params.required("subscription", Field::string)?;
    let page = Page::finish::<SubscriptionItem>(params)?;
    call.referenced::<Subscription>(&subscription, "subscription")?;
    let among = call.account.subscription_items.indexed(BY_SUBSCRIPTION, &subscription);
    page.render(call, Some(among), |_: &SubscriptionItem| true)
}
