//! Checkout Sessions, as far as it takes to see whether an application can still sell. None is ever
//! paid.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::price::Price;
use super::product::Product;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind, Resource, View, stored_in};

pub const KIND: Kind = Kind {
    permission: "checkout_session",
    routes: &[
        ("POST", "/v1/checkout/sessions", create),
        ("GET", "/v1/checkout/sessions/{id}", resource::retrieve::<Session>),
    ],
    dump: None,
};

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Mode {
    Payment,
    Subscription,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Session {
    id: String,
    created: i64,
    mode: Mode,
    currency: String,
    amount_total: i64,
    success_url: Option<String>,
    cancel_url: Option<String>,
    customer: Option<String>,
}

impl Resource for Session {
    stored_in!(checkout_sessions as "checkout.session");

    fn render(&self, view: &View, _: &Expand) -> Value {
        let mut session = json!(self);
        session["object"] = Self::OBJECT.into();
        session["livemode"] = view.livemode.into();
        session["status"] = "open".into();
        session["url"] = format!("https://checkout.stripe.example/{}", self.id).into();
        session
    }
}

fn create(call: &mut Call, mut params: Params) -> Result<Value> {
    let item = |params: &mut Params| {
        let (id, place) = (params.required("price", Field::string)?, params.path("price"));
        let price: &Price = call.referenced(&id, &place)?;
        if !price.active || !call.referenced::<Product>(&price.product, &place)?.active {
            return Err(ApiError::refused(&place, "The price specified is inactive."));
        }
        Ok((price, params.optional("quantity", Field::positive)?))
    };
    let items =
        params.required("line_items", |field| field.list(100, |field| field.object(item)))?;
    let mode = params.required("mode", Field::choice)?;
    if items.iter().any(|(price, _)| price.recurring.is_some()) != (mode == Mode::Subscription) {
        return Err(ApiError::refused(
            "mode",
            "A recurring price goes with `subscription` mode alone.",
        ));
    }
    let currency = items.first().ok_or_else(|| ApiError::missing("line_items"))?.0.currency.clone();
    let totals = items.iter().filter_map(|(price, quantity)| price.total(&currency, (*quantity)?));
    let amount_total = i64::try_from(totals.sum::<rust_decimal::Decimal>().round())
        .map_err(|_| ApiError::refused("line_items", "The total is too large."))?;
    let mut text = |name| params.optional(name, Field::string);
    let (success_url, cancel_url, customer) =
        (text("success_url")?, text("cancel_url")?, text("customer")?);
    let expand = Expand::finish::<Session>(params)?;
    let (id, created) = (call.account.ids.next("cs_test_", 32), call.now);
    let session =
        Session { id, created, mode, currency, amount_total, success_url, cancel_url, customer };
    Ok(call.save(session, &expand))
}
