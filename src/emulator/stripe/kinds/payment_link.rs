//! Payment links, which stop working when a price they sell is archived.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::line_item::{BY_LINK, LineItem};
use super::parts::price_ref::{self, BY_PRICE, PriceRef};
use crate::emulator::stripe::Account;
use crate::emulator::stripe::protocol::error::Result;
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::list::{self, Page, passes};
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind, Resource, View, stored_in};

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
const MAX_LINE_ITEMS: usize = 20;

#[derive(Clone, Serialize, Deserialize)]
pub struct PaymentLink {
    id: String,
    created: i64,
    active: bool,
    /// The price and quantity of each.
    #[serde(default)]
    optional_items: Vec<(String, i64)>,
}

impl Resource for PaymentLink {
    stored_in!(payment_links as "payment_link");

    fn can_expand(path: &[&str]) -> bool {
        match path {
            [LINE_ITEMS | "optional_items"] => true,
            [LINE_ITEMS, "data", rest @ ..] => LineItem::can_expand(rest),
            _ => false,
        }
    }

    fn render(&self, view: &View, expand: &Expand) -> Value {
        let mut link = json!({
            "id": self.id,
            "object": Self::OBJECT,
            "active": self.active,
            "livemode": view.livemode,
            "metadata": {},
            "url": format!("https://buy.stripe.example/{}", self.id),
        });
        if expand.hidden("optional_items").is_some() {
            let item =
                |(price, quantity): &(String, i64)| json!({"price": price, "quantity": quantity});
            link["optional_items"] = self.optional_items.iter().map(item).collect();
        }
        if let Some(expand) = expand.hidden(LINE_ITEMS) {
            let items = view.account.line_items.indexed(BY_LINK, &self.id);
            let url = format!("/v1/payment_links/{}/{LINE_ITEMS}", self.id);
            link[LINE_ITEMS] = list::embedded::<LineItem>(view, items, expand, &url);
        }
        link
    }
}

pub fn deactivate_selling(account: &mut Account, price: &str) {
    for item in account.line_items.copies(BY_PRICE, price) {
        if let Some(link) = account.payment_links.get(&item.link).cloned() {
            account.payment_links.put(PaymentLink { active: false, ..link });
        }
    }
}

fn read_line_item(call: &Call, params: &mut Params) -> Result<(PriceRef, i64)> {
    let price = params.required("price", Field::string)?;
    price_ref::check_on_sale(call, &price, &params.path("price"))?;
    Ok((PriceRef::Live(price), params.optional("quantity", Field::positive)?.unwrap_or(1)))
}

fn create(call: &mut Call, mut params: Params) -> Result<Value> {
    let items = params.required(LINE_ITEMS, |field| {
        field.list(MAX_LINE_ITEMS, |item| item.object(|params| read_line_item(call, params)))
    })?;
    let optional = params.optional("optional_items", |field| {
        field.list(10, |item| item.object(|params| read_line_item(call, params)))
    })?;
    let optional_items =
        optional.iter().flatten().map(|(price, n)| (price.id().into(), *n)).collect();
    let expand = Expand::finish::<PaymentLink>(params)?;
    let (link, created) = (call.account.ids.next("plink_1", 23), call.now);
    for (price, quantity) in items {
        let id = call.account.ids.next("li_", 14);
        call.account.line_items.put(LineItem { id, created, link: link.clone(), price, quantity });
    }
    Ok(call.save(PaymentLink { id: link, created, active: true, optional_items }, &expand))
}

fn update(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut link: PaymentLink = call.target()?;
    params.assign("active", &mut link.active, Field::boolean)?;
    let expand = Expand::finish::<PaymentLink>(params)?;
    if link.active {
        for item in call.account.line_items.copies(BY_LINK, &link.id) {
            price_ref::check_on_sale(call, item.price.id(), "active")?;
        }
    }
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
