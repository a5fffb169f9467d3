//! The `discounts` of a subscription item. A discount is only an id here.

use serde::Deserialize;

use crate::emulator::stripe::Account;
use crate::emulator::stripe::kinds::coupon::Coupon;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::Call;

/// In JSON, which only the control API sends, it is the id of an existing discount.
#[derive(Deserialize)]
#[serde(untagged)]
pub enum Discount {
    Existing(String),
    #[serde(skip)]
    FromCoupon(String),
}

/// Reads the parameter, if it was sent. Only discounts that the item `holds` can be kept.
pub fn read(call: &Call, params: &mut Params, holds: &[String]) -> Result<Option<Vec<Discount>>> {
    let read_one = |field: Field| field.object(|params| read_discount(call, params, holds));
    params.optional("discounts", |field| {
        field.or_unset(|field| field.list(usize::MAX, read_one)).map(Option::unwrap_or_default)
    })
}

fn read_discount(call: &Call, params: &mut Params, holds: &[String]) -> Result<Discount> {
    let (coupon, discount) = (params.path("coupon"), params.path("discount"));
    match (params.optional("coupon", Field::string)?, params.optional("discount", Field::string)?) {
        (Some(id), None) => {
            Coupon::redeemable(call, &id, &coupon).map(|_| Discount::FromCoupon(id))
        }
        (None, Some(id)) if holds.contains(&id) => Ok(Discount::Existing(id)),
        (None, Some(id)) => Err(ApiError::no_such("discount", &id, &discount)),
        (Some(_), Some(_)) => Err(ApiError::exclusive(&coupon, &discount)),
        (None, None) => Err(ApiError::missing(&coupon)),
    }
}

/// Redeems the coupons, and gives the id of every discount.
pub fn grant(account: &mut Account, discounts: &[Discount]) -> Vec<String> {
    let id_of = |discount: &Discount| match discount {
        Discount::Existing(id) => id.clone(),
        Discount::FromCoupon(id) => {
            if let Some(mut coupon) = account.coupons.get(id).cloned() {
                coupon.redemptions.count(1);
                account.coupons.put(coupon);
            }
            account.ids.next("di_1", 23)
        }
    };
    discounts.iter().map(id_of).collect()
}
