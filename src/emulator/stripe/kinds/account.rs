//! The account object.

use serde_json::{Value, json};

use crate::emulator::config::Config;
use crate::emulator::stripe::protocol::error::Result;
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::params::Params;
use crate::emulator::stripe::protocol::resource::{Call, Kind};

pub const KIND: Kind = Kind {
    permission: "accounts_kyc_basic",
    routes: &[("GET", "/v1/account", retrieve)],
    dump: None,
};

pub fn id(config: &Config) -> &str {
    config.account_id.as_deref().unwrap_or("acct_emulator")
}

fn retrieve(call: &mut Call, mut params: Params) -> Result<Value> {
    Expand::read(&mut params, |_| false)?;
    params.finish()?;
    Ok(json!({
        "id": id(call.config),
        "object": "account",
        "business_profile": {"name": "Emulator", "url": null},
        "charges_enabled": true,
        "country": call.config.country.as_deref().unwrap_or("US"),
        "default_currency": "usd",
        "details_submitted": true,
        "email": null,
        "type": "standard",
    }))
}
