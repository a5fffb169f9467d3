//! What a payment link sells. Totals are not computed.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::parts::price_ref::PriceRef;
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::resource::{Resource, View, stored_in};

pub const BY_LINK: &str = "link";

#[derive(Clone, Serialize, Deserialize)]
pub struct LineItem {
    pub id: String,
    pub created: i64,
    pub link: String,
    pub price: PriceRef,
    pub quantity: i64,
}

impl Resource for LineItem {
    stored_in!(line_items as "item");
    const OLDEST_FIRST: bool = true;

    fn index_entries(&self) -> Vec<(&'static str, &str)> {
        self.price.index_entries((BY_LINK, &self.link))
    }

    fn render(&self, view: &View, expand: &Expand) -> Value {
        json!({
            "id": self.id,
            "object": Self::OBJECT,
            "currency": self.price.get(view.account).map(|price| &price.currency),
            "price": self.price.render(view, expand),
            "quantity": self.quantity,
        })
    }

    fn can_expand(path: &[&str]) -> bool {
        PriceRef::can_expand(path)
    }
}
