//! A price's terms in each currency. Currencies can be added but never changed or removed.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::charge::Charge;
use super::currency;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::params::{Field, Params};

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TaxBehavior {
    Exclusive,
    Inclusive,
    #[default]
    Unspecified,
}

impl TaxBehavior {
    /// It can be set once.
    pub fn update(&mut self, params: &mut Params) -> Result<()> {
        let Some(wanted) = params.optional("tax_behavior", Field::choice)? else { return Ok(()) };
        if ![Self::Unspecified, wanted].contains(self) {
            let message = "You cannot update `tax_behavior` field once it has been specified.";
            return Err(ApiError::refused(&params.path("tax_behavior"), message));
        }
        *self = wanted;
        Ok(())
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Terms {
    pub charge: Charge,
    tax_behavior: TaxBehavior,
}

impl Terms {
    pub fn new(charge: Charge) -> Self {
        Self { charge, tax_behavior: TaxBehavior::Unspecified }
    }

    pub fn update_tax_behavior(&mut self, params: &mut Params) -> Result<()> {
        self.tax_behavior.update(params)
    }

    pub fn render_into(&self, object: &mut Value, expand: Option<&Expand>) {
        object["tax_behavior"] = json!(self.tax_behavior);
        self.charge.render_into(object, expand);
    }
}

/// The terms in every currency but the price's own.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct CurrencyOptions(BTreeMap<String, Terms>);

impl CurrencyOptions {
    pub fn merge(&mut self, field: Field, base_currency: &str, base: &Terms) -> Result<()> {
        for (code, option) in currency::read_options(field, base_currency)? {
            let path = option.path.clone();
            let refuse = |message: &str| Err(ApiError::refused(&path, message));
            option.object(|params| {
                let charge = Charge::read(params)?;
                if charge.param() != base.charge.param() {
                    let needed = base.charge.param();
                    return refuse(&format!("Like its price, this option must use `{needed}`."));
                }
                let terms = self.0.entry(code).or_insert_with(|| Terms::new(charge.clone()));
                if terms.charge != charge {
                    return refuse(
                        "You are attempting to update an immutable field for an existing \
                         currency in currency_options.",
                    );
                }
                terms.update_tax_behavior(params)
            })?;
        }
        Ok(())
    }

    pub fn get(&self, currency: &str) -> Option<&Terms> {
        self.0.get(currency)
    }

    /// Reads include the base currency, although writes must leave it out.
    pub fn render(&self, base: (&String, &Terms), expand: &Expand) -> Value {
        let all: BTreeMap<_, _> = self.0.iter().chain([base]).collect();
        let render = |(code, terms): (&String, &Terms)| {
            let mut option = json!({});
            terms.render_into(&mut option, expand.hidden(code));
            (code.clone(), option)
        };
        all.into_iter().map(render).collect()
    }

    pub fn can_expand(path: &[&str]) -> bool {
        match path {
            // Without a currency, `tiers` is accepted and does nothing.
            [] | ["tiers"] => true,
            [code] | [code, "tiers"] => currency::is_option_key(code),
            _ => false,
        }
    }
}
