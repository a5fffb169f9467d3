//! A whole amount in one currency and optionally in others, as coupons and codes have it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::charge::MAX_AMOUNT;
use super::currency;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::params::{Field, Params};

const OPTIONS: &str = "currency_options";

/// What the amount and its currency are called.
pub struct Names {
    pub amount: &'static str,
    pub currency: &'static str,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Amounts {
    amount: i64,
    currency: String,
    options: BTreeMap<String, i64>,
}

impl Names {
    pub fn read(&self, params: &mut Params) -> Result<Option<Amounts>> {
        let amount = params.optional(self.amount, read_positive)?;
        let mut amounts = match (amount, params.optional(self.currency, currency::read)?) {
            (Some(amount), Some(currency)) => {
                Some(Amounts { amount, currency, options: BTreeMap::new() })
            }
            (Some(_), None) => return Err(ApiError::missing(&params.path(self.currency))),
            (None, Some(_)) => return Err(ApiError::missing(&params.path(self.amount))),
            (None, None) => None,
        };
        self.merge_options(params, &mut amounts)?;
        Ok(amounts)
    }

    /// Adds currencies and changes their amounts. Nothing removes one.
    pub fn merge_options(&self, params: &mut Params, amounts: &mut Option<Amounts>) -> Result<()> {
        let Some(field) = params.optional(OPTIONS, Ok)? else { return Ok(()) };
        let Some(Amounts { currency, options, .. }) = amounts else {
            let message = format!("`{OPTIONS}` requires `{}`.", self.amount);
            return Err(ApiError::refused(&field.path, message));
        };
        for (code, option) in currency::read_options(field, currency)? {
            let amount = option.object(|params| params.required(self.amount, read_positive))?;
            options.insert(code, amount);
        }
        Ok(())
    }

    pub fn render_into(&self, object: &mut Value, amounts: Option<&Amounts>, expand: &Expand) {
        object[self.amount] = json!(amounts.map(|amounts| amounts.amount));
        object[self.currency] = json!(amounts.map(|amounts| &amounts.currency));
        if let Some(Amounts { amount, currency, options }) = amounts
            && expand.hidden(OPTIONS).is_some()
        {
            let all = options.iter().chain([(currency, amount)]);
            object[OPTIONS] =
                all.map(|(code, amount)| (code, json!({self.amount: amount}))).collect();
        }
    }
}

fn read_positive(field: Field) -> Result<i64> {
    field.integer_between(1, MAX_AMOUNT)
}
