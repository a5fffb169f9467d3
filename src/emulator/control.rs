//! The control API, through which tests arrange and inspect the emulator.

use std::error::Error;

use serde_json::{Value, json};

use super::log::Log;
use super::wire::{Reply, Request};
use super::world::{State, World};

pub const PREFIX: &str = "/_emulator/";
const RESET: &str = "reset";
const REDEEM: &str = "redeem";
const SUBSCRIPTIONS: &str = "subscriptions";
const IDS: &str = "ids";
const ALTER: &str = "subscriptions/alter";
const ZUORA_CHARGE_MODEL: &str = "zuora/charge_model";
const ZUORA_SUBSCRIBE: &str = "zuora/subscribe";

pub fn changes_state(endpoint: &str) -> bool {
    [RESET, IDS, REDEEM, ALTER, SUBSCRIPTIONS, ZUORA_SUBSCRIBE, ZUORA_CHARGE_MODEL]
        .contains(&endpoint)
}

pub fn answer(world: &mut World, endpoint: &str, request: &Request) -> Reply {
    match run(world, request.method.as_str(), endpoint, &request.body) {
        Ok(Some(body)) => Reply::json(200, &body),
        Ok(None) => {
            let message = format!("no control endpoint {} {}", request.method, request.path);
            failure(404, &message)
        }
        Err(cause) => failure(400, &format!("invalid body for {}: {cause}", request.path)),
    }
}

/// An error of the emulator's own, shaped so that a provider's client shows its message.
pub fn failure(status: u16, message: &str) -> Reply {
    Reply::json(status, &json!({"error": {"type": "invalid_request_error", "message": message}}))
}

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct IdSeed {
    seed: u32,
}

fn run(
    world: &mut World,
    method: &str,
    endpoint: &str,
    body: &str,
) -> Result<Option<Value>, Box<dyn Error>> {
    let now = world.config.now();
    world.state.stripe.renew_until(now);
    let mut reply = json!({});
    match (method, endpoint) {
        ("GET", "state") => {
            let State { stripe, zuora, .. } = &world.state;
            return Ok(Some(json!({"stripe": stripe.dump(now), "zuora": zuora.dump(now)})));
        }
        ("GET", "requests") => return Ok(Some(serde_json::to_value(&world.log.entries)?)),
        ("GET", "stats") => return Ok(Some(serde_json::to_value(&world.log.stats)?)),
        ("POST", RESET) => *world = World::default(),
        ("POST", REDEEM) => world.state.stripe.redeem(serde_json::from_str(body)?)?,
        ("POST", SUBSCRIPTIONS) => {
            reply["ids"] =
                world.state.stripe.seed(&world.config, serde_json::from_str(body)?)?.into();
        }
        ("POST", IDS) => world.state.stripe.seed_ids(serde_json::from_str::<IdSeed>(body)?.seed),
        ("POST", ALTER) => world.state.stripe.alter(serde_json::from_str(body)?, now)?,
        ("POST", ZUORA_SUBSCRIBE) => world.state.zuora.subscribe(serde_json::from_str(body)?)?,
        ("POST", ZUORA_CHARGE_MODEL) => {
            world.state.zuora.set_charge_model(serde_json::from_str(body)?)?
        }
        ("POST", "zuora/expire_tokens") => world.zuora.tokens.expire_all(),
        ("POST", "config") => world.config.merge(serde_json::from_str(body)?)?,
        ("POST", "faults") => world.faults.push(serde_json::from_str(body)?),
        ("POST", "release") => world.held.clear(),
        ("DELETE", "faults") => world.faults.clear(),
        ("DELETE", "requests") => world.log = Log::default(),
        _ => return Ok(None),
    }
    world.unsaved |= changes_state(endpoint);
    Ok(Some(reply))
}
