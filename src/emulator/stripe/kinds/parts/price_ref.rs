//! How subscriptions and payment links hold on to a price.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::emulator::stripe::Account;
use crate::emulator::stripe::kinds::line_item::LineItem;
use crate::emulator::stripe::kinds::payment_link;
use crate::emulator::stripe::kinds::price::Price;
use crate::emulator::stripe::kinds::product::Product;
use crate::emulator::stripe::kinds::subscription_item::SubscriptionItem;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::resource::{Call, Resource, View};

pub const BY_PRICE: &str = "price";

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PriceRef {
    Live(String),
    /// A deleted plan keeps billing, and a new plan with its id is a different one.
    Deleted(Box<Price>),
}

impl PriceRef {
    pub fn get<'a>(&'a self, account: &'a Account) -> Option<&'a Price> {
        match self {
            Self::Live(id) => account.prices.get(id),
            Self::Deleted(price) => Some(price),
        }
    }

    pub fn is(&self, id: &str) -> bool {
        matches!(self, Self::Live(own) if own == id)
    }

    pub fn id(&self) -> &str {
        match self {
            Self::Live(id) => id,
            Self::Deleted(price) => &price.id,
        }
    }

    /// The index entries of an object that holds this reference, after its `own`.
    pub fn index_entries<'a>(
        &'a self,
        own: (&'static str, &'a str),
    ) -> Vec<(&'static str, &'a str)> {
        match self {
            Self::Live(id) => vec![own, (BY_PRICE, id)],
            Self::Deleted(_) => vec![own],
        }
    }

    pub fn render(&self, view: &View, expand: &Expand) -> Value {
        self.get(view.account).map(|price| price.render(view, expand.inside("price"))).into()
    }

    pub fn can_expand(path: &[&str]) -> bool {
        matches!(path, ["price", rest @ ..] if rest.is_empty() || Price::can_expand(rest))
    }
}

/// Refuses a price that nobody can newly buy.
pub fn check_on_sale(call: &Call, id: &str, param: &str) -> Result<()> {
    let price: &Price = call.referenced(id, param)?;
    let message = if !price.active {
        "The price specified is inactive. This field only accepts active prices."
    } else if !call.referenced::<Product>(&price.product, param)?.active {
        "The product of the price specified is inactive."
    } else {
        return Ok(());
    };
    Err(ApiError::refused(param, message))
}

/// Deletes a price, leaving a copy with everything that refers to it.
pub fn delete_price(account: &mut Account, mut price: Price) {
    price.active = false;
    payment_link::deactivate_selling(account, &price.id);
    let copy = || PriceRef::Deleted(price.clone().into());
    for item in account.subscription_items.copies(BY_PRICE, &price.id) {
        account.subscription_items.put(SubscriptionItem { price: copy(), ..item });
    }
    for item in account.line_items.copies(BY_PRICE, &price.id) {
        account.line_items.put(LineItem { price: copy(), ..item });
    }
    account.prices.remove(&price.id);
}
