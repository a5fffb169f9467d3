//! Webhook endpoints. No event is ever sent to one.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::parts::metadata::{self, Metadata};
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::list::Page;
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind, Resource, View, stored_in};
use crate::emulator::stripe::protocol::settings::{
    Param, Phase, Settings, Shape, TEXT, extended, param,
};

pub const KIND: Kind = Kind {
    permission: "webhook",
    routes: &[
        ("GET", "/v1/webhook_endpoints", list),
        ("POST", "/v1/webhook_endpoints", create),
        ("GET", "/v1/webhook_endpoints/{id}", resource::retrieve::<Endpoint>),
        ("POST", "/v1/webhook_endpoints/{id}", update),
        ("DELETE", "/v1/webhook_endpoints/{id}", resource::delete::<Endpoint>),
    ],
    dump: Some(("webhook_endpoints", resource::dump::<Endpoint>)),
};

const MAX_ENDPOINTS: usize = 16;
const PARAMS: &[Param] = &[
    param("api_version", TEXT).only_in(Phase::Create),
    param("description", TEXT).clearable(),
    param("enabled_events", Shape::List(&TEXT, usize::MAX)).required_to_create(),
    param("url", TEXT).required_to_create(),
];

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Endpoint {
    id: String,
    created: i64,
    is_connect: bool,
    is_disabled: bool,
    metadata: Metadata,
    settings: Settings,
}

impl Resource for Endpoint {
    stored_in!(webhook_endpoints as "webhook_endpoint");

    fn render(&self, view: &View, _: &Expand) -> Value {
        let facts = json!({
            "id": self.id,
            "object": Self::OBJECT,
            "application": self.is_connect.then_some("ca_emulator"),
            "created": self.created,
            "livemode": view.livemode,
            "metadata": self.metadata,
            "status": if self.is_disabled { "disabled" } else { "enabled" },
        });
        extended(self.settings.render(PARAMS), facts)
    }
}

impl Endpoint {
    fn apply(&mut self, phase: Phase, mut params: Params) -> Result<Expand> {
        self.settings.merge(PARAMS, phase, &mut params)?;
        metadata::merge(&mut params, &mut self.metadata)?;
        let expand = Expand::finish::<Self>(params)?;
        if !self.settings.at(&["url"]).as_str().is_some_and(is_public) {
            return Err(ApiError::refused("url", "Invalid URL: URL must be publicly accessible"));
        }
        Ok(expand)
    }
}

/// By its spelling alone; nothing is looked up.
fn is_public(url: &str) -> bool {
    let Some(("http" | "https", rest)) = url.split_once("://") else { return false };
    let host = rest.split(['/', ':', '?']).next().unwrap_or_default();
    host.contains('.') && !host.parse().is_ok_and(|address: IpAddr| address.is_loopback())
}

fn create(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut endpoint = Endpoint { created: call.now, ..Endpoint::default() };
    params.assign("connect", &mut endpoint.is_connect, Field::boolean)?;
    let expand = endpoint.apply(Phase::Create, params)?;
    if call.account.webhook_endpoints.iter().count() >= MAX_ENDPOINTS {
        let message =
            format!("You have reached the maximum of {MAX_ENDPOINTS} test webhook endpoints.");
        return Err(ApiError::new(400, message));
    }
    endpoint.id = call.account.ids.next("we_1", 23);
    let secret = call.account.ids.next("whsec_", 32);
    Ok(extended(call.save(endpoint, &expand), json!({"secret": secret})))
}

fn update(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut endpoint: Endpoint = call.target()?;
    params.assign("disabled", &mut endpoint.is_disabled, Field::boolean)?;
    let expand = endpoint.apply(Phase::Update, params)?;
    Ok(call.save(endpoint, &expand))
}

fn list(call: &mut Call, params: Params) -> Result<Value> {
    Page::finish::<Endpoint>(params)?.render(call, None, |_: &Endpoint| true)
}
