//! Tax rates. One can be archived, but its percentage never changes.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::parts::metadata::{self, Metadata};
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::list::{Page, passes};
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind, Resource, View, stored_in};
use crate::emulator::stripe::protocol::settings::{
    Param, Phase, Settings, Shape, TEXT, extended, param,
};

pub const KIND: Kind = Kind {
    permission: "tax_rate",
    routes: &[
        ("GET", "/v1/tax_rates", list),
        ("POST", "/v1/tax_rates", create),
        ("GET", "/v1/tax_rates/{id}", resource::retrieve::<TaxRate>),
        ("POST", "/v1/tax_rates/{id}", update),
    ],
    dump: Some(("tax_rates", resource::dump::<TaxRate>)),
};

const TAX_TYPES: &str = "amusement_tax communications_tax gst hst igst jct lease_tax \
    mass_transit_parking_tax parking_tax pst qst retail_delivery_fee rst sales_tax service_tax vat";
const PARAMS: &[Param] = &[
    param("active", Shape::Flag).or("true"),
    param("country", TEXT),
    param("description", TEXT).clearable(),
    param("display_name", Shape::Text(50)).required_to_create(),
    param("inclusive", Shape::Flag).required().only_in(Phase::Create),
    param("jurisdiction", Shape::Text(50)).clearable(),
    param("percentage", Shape::Percent(4)).required().only_in(Phase::Create),
    param("state", TEXT),
    param("tax_type", Shape::Choice(TAX_TYPES)),
];

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct TaxRate {
    id: String,
    created: i64,
    metadata: Metadata,
    settings: Settings,
}

impl Resource for TaxRate {
    stored_in!(tax_rates as "tax_rate");

    fn render(&self, view: &View, _: &Expand) -> Value {
        let facts = json!({
            "id": self.id,
            "object": Self::OBJECT,
            "created": self.created,
            "effective_percentage": self.settings.at(&["percentage"]),
            "livemode": view.livemode,
            "metadata": self.metadata,
            "rate_type": "percentage",
        });
        extended(self.settings.render(PARAMS), facts)
    }
}

impl TaxRate {
    pub fn is_active(&self) -> bool {
        self.settings.at(&["active"]) != false
    }

    fn apply(&mut self, phase: Phase, mut params: Params) -> Result<Expand> {
        self.settings.merge(PARAMS, phase, &mut params)?;
        metadata::merge(&mut params, &mut self.metadata)?;
        Expand::finish::<Self>(params)
    }
}

fn create(call: &mut Call, params: Params) -> Result<Value> {
    let mut rate = TaxRate { created: call.now, ..TaxRate::default() };
    let expand = rate.apply(Phase::Create, params)?;
    if rate.settings.at(&["country"]) == "US" && !rate.settings.has("state") {
        return Err(ApiError::refused("state", "A tax rate in the US needs a state."));
    }
    rate.id = call.account.ids.next("txr_1", 23);
    Ok(call.save(rate, &expand))
}

fn update(call: &mut Call, params: Params) -> Result<Value> {
    let before: TaxRate = call.target()?;
    let mut rate = before.clone();
    let expand = rate.apply(Phase::Update, params)?;
    let is_moved = |name: &&str| rate.settings.at(&[name]) != before.settings.at(&[name]);
    if let Some(name) = ["country", "state"].into_iter().find(is_moved) {
        return Err(ApiError::refused(name, format!("A tax rate's {name} cannot be changed.")));
    }
    Ok(call.save(rate, &expand))
}

fn list(call: &mut Call, mut params: Params) -> Result<Value> {
    let active = params.optional("active", Field::boolean)?;
    let inclusive = params.optional("inclusive", Field::boolean)?;
    let page = Page::finish_with_created::<TaxRate>(params)?;
    page.render(call, None, |rate: &TaxRate| {
        passes(&active, Some(&rate.is_active()))
            && passes(&inclusive, rate.settings.at(&["inclusive"]).as_bool().as_ref())
    })
}
