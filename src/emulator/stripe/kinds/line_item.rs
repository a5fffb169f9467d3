//! What a payment link sells. Totals are not computed, and show as zero.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::parts::checkout::ADJUSTABLE_QUANTITY;
use super::parts::price_ref::{self, PriceRef};
use crate::emulator::stripe::protocol::error::Result;
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{Call, Resource, View, stored_in};
use crate::emulator::stripe::protocol::settings::{Phase, Settings, extended};

pub const BY_LINK: &str = "link";

#[derive(Clone, Serialize, Deserialize)]
pub struct LineItem {
    pub id: String,
    pub created: i64,
    pub link: String,
    pub price: PriceRef,
    pub quantity: i64,
    #[serde(default)]
    pub settings: Settings,
}

impl LineItem {
    /// An item of a link that is still to be stored.
    pub fn read(call: &Call, params: &mut Params) -> Result<Self> {
        let price = params.required("price", Field::string)?;
        price_ref::check_on_sale(call, &price, &params.path("price"))?;
        let quantity = params.required("quantity", Field::positive)?;
        let (id, link, settings) = Default::default();
        let mut item =
            Self { id, created: call.now, link, price: PriceRef::Live(price), quantity, settings };
        item.apply(params)?;
        Ok(item)
    }

    pub fn apply(&mut self, params: &mut Params) -> Result<()> {
        params.assign("quantity", &mut self.quantity, Field::positive)?;
        self.settings.merge(&[ADJUSTABLE_QUANTITY], Phase::Update, params)
    }
}

impl Resource for LineItem {
    stored_in!(line_items as "item");
    const OLDEST_FIRST: bool = true;

    fn index_entries(&self) -> Vec<(&'static str, &str)> {
        self.price.index_entries((BY_LINK, &self.link))
    }

    fn render(&self, view: &View, expand: &Expand) -> Value {
        let facts = json!({
            "id": self.id,
            "object": Self::OBJECT,
        "amount_discount": 0,
            "amount_subtotal": 0,
            "amount_tax": 0,
            "amount_total": 0,
            "currency": self.price.get(view.account).map(|price| &price.currency),
            "price": self.price.render(view, expand),
            "quantity": self.quantity,
        });
        extended(self.settings.render(&[ADJUSTABLE_QUANTITY]), facts)
    }

    fn can_expand(path: &[&str]) -> bool {
        PriceRef::can_expand(path)
    }
}
