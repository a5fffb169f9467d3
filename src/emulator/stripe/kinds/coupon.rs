//! Coupons.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use serde_json::{Number, Value, json};

use super::parts::amounts::{Amounts, Names};
use super::parts::metadata::{self, Metadata};
use super::parts::redemptions::Redemptions;
use super::product::Product;
use super::promotion_code;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::ids;
use crate::emulator::stripe::protocol::list::Page;
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind, Resource, View, stored_in};

pub const KIND: Kind = Kind {
    permission: "coupon",
    routes: &[
        ("GET", "/v1/coupons", list),
        ("POST", "/v1/coupons", create),
        ("GET", "/v1/coupons/{id}", resource::retrieve::<Coupon>),
        ("POST", "/v1/coupons/{id}", update),
        ("DELETE", "/v1/coupons/{id}", delete),
    ],
    dump: Some(("coupons", resource::dump::<Coupon>)),
};

const AMOUNT_OFF: Names = Names { amount: "amount_off", currency: "currency" };
const MAX_NAME_LENGTH: usize = 40;

#[derive(Clone, Serialize, Deserialize)]
pub struct Coupon {
    id: String,
    created: i64,
    name: Option<String>,
    metadata: Metadata,
    amount_off: Option<Amounts>,
    percent_off: Option<Decimal>,
    /// Old percent coupons report one.
    #[serde(default)]
    stray_currency: Option<String>,
    duration: Duration,
    duration_in_months: Option<i64>,
    products: Option<Vec<String>>,
    pub redemptions: Redemptions,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Duration {
    Forever,
    Once,
    Repeating,
}

impl Resource for Coupon {
    stored_in!(coupons as "coupon");

    fn can_expand(path: &[&str]) -> bool {
        matches!(path, ["applies_to" | "currency_options"])
    }

    fn render(&self, view: &View, expand: &Expand) -> Value {
        let mut coupon = json!({
            "id": self.id,
            "object": Self::OBJECT,
            "created": self.created,
            "duration": self.duration,
            "duration_in_months": self.duration_in_months,
            "livemode": view.livemode,
            "max_redemptions": self.redemptions.max,
            "metadata": self.metadata,
            "name": self.name,
            "percent_off": self.percent_off.and_then(render_percent),
            "redeem_by": self.redemptions.until,
            "times_redeemed": self.redemptions.times,
            "valid": self.redemptions.remain(view.now),
        });
        AMOUNT_OFF.render_into(&mut coupon, self.amount_off.as_ref(), expand);
        if self.percent_off.is_some() {
            coupon["currency"] = json!(self.stray_currency);
        }
        if self.products.is_some() && expand.hidden("applies_to").is_some() {
            coupon["applies_to"] = json!({"products": self.products});
        }
        coupon
    }
}

impl Coupon {
    /// The coupon that a parameter names, if it can still be redeemed.
    pub fn redeemable<'a>(call: &'a Call, id: &str, param: &str) -> Result<&'a Self> {
        let coupon: &Self = call.referenced(id, param)?;
        if !coupon.redemptions.remain(call.now) {
            let message = format!("Coupon {id} is expired or used up.");
            return Err(ApiError::refused(param, message).code("coupon_expired"));
        }
        Ok(coupon)
    }

    fn check_shape(&self) -> Result<()> {
        match (&self.amount_off, self.percent_off) {
            (Some(_), Some(_)) => Err(ApiError::exclusive("amount_off", "percent_off")),
            (None, None) => Err(ApiError::missing("percent_off")),
            _ if (self.duration == Duration::Repeating) != self.duration_in_months.is_some() => {
                let message = "`duration=repeating` and `duration_in_months` require each other.";
                Err(ApiError::refused("duration_in_months", message))
            }
            _ => Ok(()),
        }
    }
}

/// Stripe writes a whole percentage as `20.0`.
fn render_percent(mut percent: Decimal) -> Option<Number> {
    percent.rescale(percent.scale().max(1));
    percent.to_string().parse().ok()
}

fn read_percent(field: Field) -> Result<Decimal> {
    match field.decimal(2)? {
        percent if !percent.is_zero() && percent <= Decimal::ONE_HUNDRED => Ok(percent),
        _ => Err(field.invalid("`percent_off` must be between 0.01 and 100.")),
    }
}

fn read_name(field: Field) -> Result<String> {
    field.text(MAX_NAME_LENGTH)
}

fn read_products(params: &mut Params) -> Result<Vec<String>> {
    params.required("products", Field::strings)
}

fn create(call: &mut Call, mut params: Params) -> Result<Value> {
    let chosen_id = params.optional("id", ids::read_custom)?;
    let mut coupon = Coupon {
        id: String::new(),
        created: call.now,
        name: params.optional("name", read_name)?,
        metadata: metadata::read(&mut params)?,
        amount_off: AMOUNT_OFF.read(&mut params)?,
        percent_off: params.optional("percent_off", read_percent)?,
        stray_currency: call.config.percent_coupon_currency.clone(),
        duration: params.optional("duration", Field::choice)?.unwrap_or(Duration::Once),
        duration_in_months: params.optional("duration_in_months", Field::positive)?,
        products: params.optional("applies_to", |field| field.object(read_products))?,
        redemptions: Redemptions::read(&mut params, "redeem_by", call.now)?,
    };
    let expand = Expand::finish::<Coupon>(params)?;
    coupon.check_shape()?;
    for product in coupon.products.iter().flatten() {
        call.referenced::<Product>(product, "applies_to[products]")?;
    }
    coupon.id = match chosen_id {
        Some(id) if call.account.coupons.get(&id).is_some() => {
            return Err(ApiError::already_exists("Coupon"));
        }
        Some(id) => id,
        None => call.unused_id::<Coupon>("", 8),
    };
    Ok(call.save(coupon, &expand))
}

fn update(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut coupon: Coupon = call.target()?;
    params.assign("name", &mut coupon.name, |field| field.or_unset(read_name))?;
    metadata::merge(&mut params, &mut coupon.metadata)?;
    AMOUNT_OFF.merge_options(&mut params, &mut coupon.amount_off)?;
    Ok(call.save(coupon, &Expand::finish::<Coupon>(params)?))
}

fn delete(call: &mut Call, params: Params) -> Result<Value> {
    params.finish()?;
    let Coupon { id, .. } = call.target()?;
    call.account.coupons.remove(&id);
    promotion_code::orphan_all(call.account, &id);
    Ok(resource::deleted(Coupon::OBJECT, &id))
}

fn list(call: &mut Call, params: Params) -> Result<Value> {
    Page::finish_with_created::<Coupon>(params)?.render(call, None, |_: &Coupon| true)
}
