//! Customer portal configurations, as far as they offer prices to switch to.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::price::Price;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::list::{Page, passes};
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind, Resource, View, stored_in};

pub const KIND: Kind = Kind {
    permission: "customer_portal",
    routes: &[
        ("GET", "/v1/billing_portal/configurations", list),
        ("POST", "/v1/billing_portal/configurations", create),
        ("GET", "/v1/billing_portal/configurations/{id}", resource::retrieve::<Configuration>),
    ],
    dump: Some(("portal_configurations", resource::dump::<Configuration>)),
};

const SWITCHING: &str = "subscription_update";
const MAX_PRODUCTS: usize = 10;

#[derive(Clone, Serialize, Deserialize)]
pub struct Configuration {
    id: String,
    created: i64,
    active: bool,
    switching: Switching,
}

#[derive(Clone, Serialize, Deserialize)]
struct Switching {
    enabled: bool,
    products: Vec<Offer>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Offer {
    prices: Vec<String>,
    product: String,
}

impl Resource for Configuration {
    stored_in!(portal_configurations as "billing_portal.configuration");

    fn can_expand(path: &[&str]) -> bool {
        path == ["features", SWITCHING, "products"]
    }

    fn render(&self, view: &View, expand: &Expand) -> Value {
        let mut switching = json!({"enabled": self.switching.enabled});
        if expand.inside("features").inside(SWITCHING).hidden("products").is_some() {
            switching["products"] = json!(self.switching.products);
        }
        json!({
            "id": self.id,
            "object": Self::OBJECT,
            "active": self.active,
            "created": self.created,
            "features": {SWITCHING: switching},
            "is_default": false,
            "livemode": view.livemode,
        })
    }
}

fn read_offer(call: &Call, params: &mut Params) -> Result<Offer> {
    let product = params.required("product", Field::string)?;
    let (prices, param) = (params.required("prices", Field::strings)?, params.path("prices"));
    for id in &prices {
        if call.referenced::<Price>(id, &param)?.product != product {
            return Err(ApiError::refused(&param, format!("{id} is not a price of {product}.")));
        }
    }
    Ok(Offer { prices, product })
}

fn read_switching(call: &Call, params: &mut Params) -> Result<Switching> {
    let products = params.optional("products", |field| {
        field.list(MAX_PRODUCTS, |offer| offer.object(|params| read_offer(call, params)))
    })?;
    let enabled = params.required("enabled", Field::boolean)?;
    Ok(Switching { enabled, products: products.unwrap_or_default() })
}

fn create(call: &mut Call, mut params: Params) -> Result<Value> {
    let active = params.optional("active", Field::boolean)?.unwrap_or(true);
    let read_features = |features: &mut Params| {
        features.required(SWITCHING, |field| field.object(|params| read_switching(call, params)))
    };
    let switching = params.required("features", |field| field.object(read_features))?;
    let expand = Expand::finish::<Configuration>(params)?;
    let id = call.account.ids.next("bpc_1", 23);
    Ok(call.save(Configuration { id, created: call.now, active, switching }, &expand))
}

fn list(call: &mut Call, mut params: Params) -> Result<Value> {
    let active = params.optional("active", Field::boolean)?;
    let page = Page::finish::<Configuration>(params)?;
    page.render(call, None, |portal: &Configuration| passes(&active, Some(&portal.active)))
}
