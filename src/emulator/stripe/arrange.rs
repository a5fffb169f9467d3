//! What customers would do to an account, done through the control API instead.

use serde::Deserialize;

use super::Account;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Redeem {
    coupon: Option<String>,
    promotion_code: Option<String>,
    times: Option<u32>,
}

impl Account {
    /// Redeeming a code also redeems its coupon.
    pub fn redeem(&mut self, order: Redeem) -> Result<(), &'static str> {
        let times = order.times.unwrap_or(1);
        let (coupon, code) = match (order.coupon, order.promotion_code) {
            (Some(coupon), None) => (Some(coupon), None),
            (None, Some(id)) => {
                let code = self.promotion_codes.get(&id).ok_or("no such promotion code")?;
                (code.coupon.clone(), Some(code.clone()))
            }
            _ => return Err("name either `coupon` or `promotion_code`"),
        };
        let mut coupon =
            coupon.and_then(|id| self.coupons.get(&id).cloned()).ok_or("no such coupon")?;
        coupon.redemptions.count(times);
        self.coupons.put(coupon);
        if let Some(mut code) = code {
            code.redemptions.count(times);
            self.promotion_codes.put(code);
        }
        Ok(())
    }
}
