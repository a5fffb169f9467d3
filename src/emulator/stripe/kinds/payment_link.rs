//! Payment links, which stop working when a price they sell is archived.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::line_item::{BY_LINK, LineItem};
use super::parts::charge::Charge;
use super::parts::metadata::{self, Metadata};
use super::parts::price_ref::{self, BY_PRICE};
use super::parts::{checkout, currency, link_rules};
use super::price::Price;
use super::shipping_rate::ShippingRate;
use crate::emulator::stripe::Account;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::list::{self, Page, passes};
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind, Resource, View, stored_in};
use crate::emulator::stripe::protocol::settings::{Phase, Settings, extended};

pub const KIND: Kind = Kind {
    permission: "payment_links",
    routes: &[
        ("GET", "/v1/payment_links", list),
        ("POST", "/v1/payment_links", create),
        ("GET", "/v1/payment_links/{id}", resource::retrieve::<PaymentLink>),
        ("POST", "/v1/payment_links/{id}", update),
        ("GET", "/v1/payment_links/{parent}/line_items", list_line_items),
    ],
    dump: Some(("payment_links", resource::dump::<PaymentLink>)),
};

const LINE_ITEMS: &str = "line_items";
const OPTIONAL_ITEMS: &str = "optional_items";
const SHIPPING_OPTIONS: &str = "shipping_options";
/// Line items and optional items together.
const MAX_ITEMS: usize = 20;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PaymentLink {
    id: String,
    created: i64,
    active: bool,
    currency: Option<String>,
    completed_sessions: i64,
    metadata: Metadata,
    settings: Settings,
    /// The price and quantity of each, as the first release stored them. They move into `settings`
    /// on an update.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    optional_items: Vec<(String, i64)>,
}

impl Resource for PaymentLink {
    stored_in!(payment_links as "payment_link");

    fn can_expand(path: &[&str]) -> bool {
        match path {
            [LINE_ITEMS | OPTIONAL_ITEMS] => true,
            [LINE_ITEMS, "data", rest @ ..] => LineItem::can_expand(rest),
            _ => false,
        }
    }

    fn render(&self, view: &View, expand: &Expand) -> Value {
        let items = view.account.line_items.indexed(BY_LINK, &self.id);
        let prices = view.account.line_items.at(items).filter_map(|it| it.price.get(view.account));
        let prices: Vec<_> = prices.collect();
        let mut settings = self.all_settings();
        if prices.iter().any(|price| price.recurring.is_some()) {
            settings.0.entry("subscription_data").or_insert(json!({}));
        } else {
            settings.0.insert("payment_method_collection".into(), json!("if_required"));
        }
        let mut link = settings.render(checkout::PARAMS);
        for option in link[SHIPPING_OPTIONS].as_array_mut().into_iter().flatten() {
            let rate =
                option["shipping_rate"].as_str().and_then(|id| view.account.shipping_rates.get(id));
            option["shipping_amount"] = rate.map(ShippingRate::amount).into();
        }
        if settings.has("restrictions") {
            link["restrictions"]["completed_sessions"]["count"] = self.completed_sessions.into();
        }
        if expand.hidden(OPTIONAL_ITEMS).is_none() {
            link.as_object_mut().and_then(|members| members.remove(OPTIONAL_ITEMS));
        }
        if let Some(expand) = expand.hidden(LINE_ITEMS) {
            let url = format!("/v1/payment_links/{}/{LINE_ITEMS}", self.id);
            link[LINE_ITEMS] = list::embedded::<LineItem>(view, items, expand, &url);
        }
        let host = link["submit_type"].as_str().filter(|it| *it != "auto");
        let facts = json!({
            "id": self.id,
            "object": Self::OBJECT,
            "active": self.active,
            "currency": self.currency.as_ref().or(prices.first().map(|price| &price.currency)),
            "livemode": view.livemode,
            "metadata": self.metadata,
            "url": format!("https://{}.stripe.example/{}", host.unwrap_or("buy"), self.id),
        });
        extended(link, facts)
    }
}

impl PaymentLink {
    pub fn if_active(&self) -> Option<Value> {
        self.active.then(|| json!({"id": self.id, "metadata": self.metadata}))
    }

    /// Reaching its limit deactivates a link.
    pub fn complete_sessions(&mut self, times: u32) {
        self.completed_sessions = self.completed_sessions.saturating_add(times.into());
        let limit = self.settings.at(&["restrictions", "completed_sessions", "limit"]).as_i64();
        self.active &= limit.is_none_or(|limit| self.completed_sessions < limit);
    }

    fn all_settings(&self) -> Settings {
        let mut settings = self.settings.clone();
        if !self.optional_items.is_empty() {
            let item =
                |(price, quantity): &(String, i64)| json!({"price": price, "quantity": quantity});
            settings
                .0
                .insert(OPTIONAL_ITEMS.into(), self.optional_items.iter().map(item).collect());
        }
        settings
    }

    fn apply(
        &mut self,
        call: &Call,
        phase: Phase,
        items: &[LineItem],
        mut params: Params,
    ) -> Result<Expand> {
        let before = self.all_settings();
        (self.settings, self.optional_items) = (before.clone(), Vec::new());
        self.settings.merge(checkout::PARAMS, phase, &mut params)?;
        metadata::merge(&mut params, &mut self.metadata)?;
        let expand = Expand::finish::<Self>(params)?;

        if phase == Phase::Create && call.config.managed_payments {
            self.settings.0.entry("managed_payments").or_insert(json!({"enabled": true}));
        }
        link_rules::check(call, &self.settings, &before, items, phase)?;
        let is_changed = |name: &str| self.settings.at(&[name]) != before.at(&[name]);
        let ids = |name: &str, member: &'static str| {
            let items = self.settings.at(&[name]).as_array().filter(|_| is_changed(name));
            items.into_iter().flatten().filter_map(move |item| item[member].as_str())
        };
        for id in ids(OPTIONAL_ITEMS, "price") {
            price_ref::check_on_sale(call, id, OPTIONAL_ITEMS)?;
        }
        for id in ids(SHIPPING_OPTIONS, "shipping_rate") {
            if !call.referenced::<ShippingRate>(id, SHIPPING_OPTIONS)?.is_active() {
                return Err(ApiError::refused(SHIPPING_OPTIONS, format!("{id} is archived.")));
            }
        }
        if items.len() + ids(OPTIONAL_ITEMS, "price").count() > MAX_ITEMS {
            let message = format!("A payment link has at most {MAX_ITEMS} items in all.");
            return Err(ApiError::refused(OPTIONAL_ITEMS, message));
        }
        let mut prices = items.iter().filter_map(|item| item.price.get(call.account));
        let (barred, mode): (&[&str], _) = match prices.any(|price| price.recurring.is_some()) {
            true => (&["application_fee_amount", "payment_intent_data", SHIPPING_OPTIONS], "with"),
            false => (
                &["application_fee_percent", "payment_method_collection", "subscription_data"],
                "without",
            ),
        };
        match barred.iter().find(|name| self.settings.has(name)) {
            Some(name) => Err(ApiError::refused(
                name,
                format!("`{name}` cannot be used {mode} a recurring price."),
            )),
            None => Ok(expand),
        }
    }

    fn check_price(&self, price: &Price, is_alone: bool) -> Result<()> {
        let charge = price.charge_in(self.currency.as_ref().unwrap_or(&price.currency));
        let problem = match charge {
            None => "lacks the link's currency",
            Some(Charge::Custom(_)) if !is_alone => {
                "lets the customer choose the amount, so it must be the only item"
            }
            _ if price.recurring.as_ref().is_some_and(|it| it.is_metered()) => "is metered",
            _ => return Ok(()),
        };
        Err(ApiError::refused(LINE_ITEMS, format!("The price {} {problem}.", price.id)))
    }
}

pub fn deactivate_selling(account: &mut Account, price: &str) {
    for item in account.line_items.copies(BY_PRICE, price) {
        if let Some(link) = account.payment_links.get(&item.link).cloned() {
            account.payment_links.put(PaymentLink { active: false, ..link });
        }
    }
}

fn create(call: &mut Call, mut params: Params) -> Result<Value> {
    let items = params.required(LINE_ITEMS, |field| {
        field.list(MAX_ITEMS, |item| item.object(|params| LineItem::read(call, params)))
    })?;
    let currency = params.optional("currency", currency::read)?;
    let mut link = PaymentLink { created: call.now, active: true, currency, ..Default::default() };
    let expand = link.apply(call, Phase::Create, &items, params)?;
    for item in &items {
        link.check_price(call.referenced(item.price.id(), LINE_ITEMS)?, items.len() == 1)?;
    }
    link.id = call.account.ids.next("plink_1", 23);
    for item in items {
        let id = call.account.ids.next("li_", 14);
        call.account.line_items.put(LineItem { id, link: link.id.clone(), ..item });
    }
    Ok(call.save(link, &expand))
}

fn update(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut link: PaymentLink = call.target()?;
    let mut items = call.account.line_items.copies(BY_LINK, &link.id);
    params.assign("active", &mut link.active, Field::boolean)?;
    let mut edit = |params: &mut Params| {
        let id = params.required("id", Field::string)?;
        let item = items.iter_mut().find(|item| item.id == id);
        item.ok_or_else(|| ApiError::no_such(LineItem::OBJECT, &id, &params.path("id")))?
            .apply(params)
    };
    params.optional(LINE_ITEMS, |field| field.list(MAX_ITEMS, |item| item.object(&mut edit)))?;
    let expand = link.apply(call, Phase::Update, &items, params)?;
    if link.active {
        for item in &items {
            price_ref::check_on_sale(call, item.price.id(), "active")?;
        }
    }
    items.into_iter().for_each(|item| call.account.line_items.put(item));
    Ok(call.save(link, &expand))
}

fn list(call: &mut Call, mut params: Params) -> Result<Value> {
    let active = params.optional("active", Field::boolean)?;
    let page = Page::finish::<PaymentLink>(params)?;
    page.render(call, None, |link: &PaymentLink| passes(&active, Some(&link.active)))
}

fn list_line_items(call: &mut Call, params: Params) -> Result<Value> {
    let among = call.account.line_items.indexed(BY_LINK, &call.parent::<PaymentLink>()?.id);
    Page::finish::<LineItem>(params)?.render(call, Some(among), |_: &LineItem| true)
}
