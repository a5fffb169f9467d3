//! Shipping rates. Currencies can be added to one, but no amount ever changes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::parts::charge::MAX_AMOUNT;
use super::parts::currency;
use super::parts::currency_options::TaxBehavior;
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
    permission: "shipping_rate",
    routes: &[
        ("GET", "/v1/shipping_rates", list),
        ("POST", "/v1/shipping_rates", create),
        ("GET", "/v1/shipping_rates/{id}", resource::retrieve::<ShippingRate>),
        ("POST", "/v1/shipping_rates/{id}", update),
    ],
    dump: Some(("shipping_rates", resource::dump::<ShippingRate>)),
};

const BOUND: Shape = Shape::Object(&[
    param("unit", Shape::Choice("business_day day hour month week")).required(),
    param("value", Shape::Whole(1, i64::MAX)).required(),
]);
const PARAMS: &[Param] = &[
    param("active", Shape::Flag).or("true").only_in(Phase::Update),
    param("delivery_estimate", Shape::Object(&[param("maximum", BOUND), param("minimum", BOUND)]))
        .only_in(Phase::Create),
    param("display_name", Shape::Text(100)).required().only_in(Phase::Create),
    param("tax_code", TEXT).only_in(Phase::Create),
    param("type", Shape::Choice("fixed_amount")).or(r#""fixed_amount""#).only_in(Phase::Create),
];

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ShippingRate {
    id: String,
    created: i64,
    currency: String,
    base: Terms,
    options: BTreeMap<String, Terms>,
    metadata: Metadata,
    settings: Settings,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Terms {
    amount: i64,
    tax_behavior: TaxBehavior,
}

impl Resource for ShippingRate {
    stored_in!(shipping_rates as "shipping_rate");

    fn can_expand(path: &[&str]) -> bool {
        path == ["fixed_amount", "currency_options"]
    }

    fn render(&self, view: &View, expand: &Expand) -> Value {
        let mut fixed_amount = json!({"amount": self.base.amount, "currency": self.currency});
        if expand.inside("fixed_amount").hidden("currency_options").is_some() {
            let all = self.options.iter().chain([(&self.currency, &self.base)]);
            fixed_amount["currency_options"] = json!(BTreeMap::from_iter(all));
        }
        let facts = json!({
            "id": self.id,
            "object": Self::OBJECT,
            "created": self.created,
            "fixed_amount": fixed_amount,
            "livemode": view.livemode,
            "metadata": self.metadata,
            "tax_behavior": self.base.tax_behavior,
        });
        extended(self.settings.render(PARAMS), facts)
    }
}

fn read_amount(field: Field) -> Result<i64> {
    field.integer_between(0, MAX_AMOUNT)
}

impl ShippingRate {
    pub fn is_active(&self) -> bool {
        self.settings.at(&["active"]) != false
    }

    pub fn amount(&self) -> i64 {
        self.base.amount
    }

    fn merge_options(&mut self, params: &mut Params) -> Result<()> {
        let Some(field) = params.optional("currency_options", Ok)? else { return Ok(()) };
        for (code, option) in currency::read_options(field, &self.currency)? {
            option.object(|params| {
                let sent = params.optional("amount", read_amount)?;
                let amount = sent.or(self.options.get(&code).map(|terms| terms.amount));
                let amount = amount.ok_or_else(|| ApiError::missing(&params.path("amount")))?;
                let terms =
                    self.options.entry(code).or_insert(Terms { amount, ..Terms::default() });
                if terms.amount != amount {
                    let message = "The amount of an existing currency cannot be changed.";
                    return Err(ApiError::refused(&params.path("amount"), message));
                }
                terms.tax_behavior.update(params)
            })?;
        }
        Ok(())
    }

    fn apply(&mut self, phase: Phase, mut params: Params) -> Result<Expand> {
        self.settings.merge(PARAMS, phase, &mut params)?;
        self.base.tax_behavior.update(&mut params)?;
        metadata::merge(&mut params, &mut self.metadata)?;
        Expand::finish::<Self>(params)
    }
}

fn create(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut rate = ShippingRate { created: call.now, ..ShippingRate::default() };
    params.required("fixed_amount", |field| {
        field.object(|params| {
            rate.base.amount = params.required("amount", read_amount)?;
            rate.currency = params.required("currency", currency::read)?;
            rate.merge_options(params)
        })
    })?;
    let expand = rate.apply(Phase::Create, params)?;
    rate.id = call.account.ids.next("shr_1", 23);
    Ok(call.save(rate, &expand))
}

fn update(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut rate: ShippingRate = call.target()?;
    params.optional("fixed_amount", |field| field.object(|params| rate.merge_options(params)))?;
    let expand = rate.apply(Phase::Update, params)?;
    Ok(call.save(rate, &expand))
}

fn list(call: &mut Call, mut params: Params) -> Result<Value> {
    let active = params.optional("active", Field::boolean)?;
    let currency = params.optional("currency", currency::read)?;
    let page = Page::finish_with_created::<ShippingRate>(params)?;
    page.render(call, None, |rate: &ShippingRate| {
        passes(&active, Some(&rate.is_active())) && passes(&currency, Some(&rate.currency))
    })
}
