//! Billing meters.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::list::{Page, passes};
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind, Resource, View, stored_in};

pub const KIND: Kind = Kind {
    permission: "billing_meter",
    routes: &[
        ("GET", "/v1/billing/meters", list),
        ("POST", "/v1/billing/meters", create),
        ("GET", "/v1/billing/meters/{id}", resource::retrieve::<Meter>),
        ("POST", "/v1/billing/meters/{id}", update),
        ("POST", "/v1/billing/meters/{id}/deactivate", deactivate),
        ("POST", "/v1/billing/meters/{id}/reactivate", reactivate),
    ],
    dump: Some(("meters", resource::dump::<Meter>)),
};

const BY_ACTIVE_EVENT_NAME: &str = "active_event_name";
const MAX_DISPLAY_NAME_LENGTH: usize = 250;
const MAX_KEY_LENGTH: usize = 100;

#[derive(Clone, Serialize, Deserialize)]
pub struct Meter {
    id: String,
    created: i64,
    updated: i64,
    deactivated_at: Option<i64>,
    display_name: String,
    event_name: String,
    event_time_window: Option<TimeWindow>,
    formula: Formula,
    customer_key: String,
    value_key: String,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum TimeWindow {
    Day,
    Hour,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Formula {
    Count,
    Last,
    Sum,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum CustomerMapping {
    ById,
}

#[derive(PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Status {
    Active,
    Inactive,
}

impl Resource for Meter {
    stored_in!(meters as "billing.meter");

    fn index_entries(&self) -> Vec<(&'static str, &str)> {
        Vec::from_iter(self.is_active().then_some((BY_ACTIVE_EVENT_NAME, self.event_name.as_str())))
    }

    fn render(&self, view: &View, _: &Expand) -> Value {
        json!({
            "id": self.id,
            "object": Self::OBJECT,
            "created": self.created,
            "customer_mapping": {
                "event_payload_key": self.customer_key,
                "type": CustomerMapping::ById,
            },
            "default_aggregation": {"formula": self.formula},
            "display_name": self.display_name,
            "event_name": self.event_name,
            "event_time_window": self.event_time_window,
            "livemode": view.livemode,
            "status": self.status(),
            "status_transitions": {"deactivated_at": self.deactivated_at},
            "updated": self.updated,
            "value_settings": {"event_payload_key": self.value_key},
        })
    }
}

impl Meter {
    pub fn is_active(&self) -> bool {
        self.deactivated_at.is_none()
    }

    fn status(&self) -> Status {
        if self.is_active() { Status::Active } else { Status::Inactive }
    }
}

fn check_event_name_is_free(call: &Call, event_name: &str) -> Result<()> {
    if call.account.meters.indexed(BY_ACTIVE_EVENT_NAME, event_name).is_empty() {
        return Ok(());
    }
    let message = format!("An active meter already exists for event name '{event_name}'.");
    Err(ApiError::refused("event_name", message))
}

fn read_display_name(field: Field) -> Result<String> {
    field.text(MAX_DISPLAY_NAME_LENGTH)
}

fn read_payload_key(params: &mut Params) -> Result<String> {
    params.required("event_payload_key", |field| field.text(MAX_KEY_LENGTH))
}

fn read_customer_mapping(params: &mut Params) -> Result<String> {
    params.required("type", Field::choice::<CustomerMapping>)?;
    read_payload_key(params)
}

fn create(call: &mut Call, mut params: Params) -> Result<Value> {
    let customer_key =
        params.optional("customer_mapping", |field| field.object(read_customer_mapping))?;
    let value_key = params.optional("value_settings", |field| field.object(read_payload_key))?;
    let mut meter = Meter {
        id: String::new(),
        created: call.now,
        updated: call.now,
        deactivated_at: None,
        display_name: params.required("display_name", read_display_name)?,
        event_name: params.required("event_name", |field| field.text(MAX_KEY_LENGTH))?,
        event_time_window: params.optional("event_time_window", Field::choice)?,
        formula: params.required("default_aggregation", |field| {
            field.object(|params| params.required("formula", Field::choice))
        })?,
        customer_key: customer_key.unwrap_or_else(|| "stripe_customer_id".into()),
        value_key: value_key.unwrap_or_else(|| "value".into()),
    };
    let expand = Expand::finish::<Meter>(params)?;
    check_event_name_is_free(call, &meter.event_name)?;
    meter.id = call.account.ids.next("mtr_", 32);
    Ok(save(call, meter, &expand))
}

fn update(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut meter: Meter = call.target()?;
    params.assign("display_name", &mut meter.display_name, read_display_name)?;
    Ok(save(call, meter, &Expand::finish::<Meter>(params)?))
}

fn deactivate(call: &mut Call, params: Params) -> Result<Value> {
    let expand = Expand::finish::<Meter>(params)?;
    let meter: Meter = call.target()?;
    if !meter.is_active() {
        return Err(ApiError::new(400, "This meter is already inactive."));
    }
    Ok(save(call, Meter { deactivated_at: Some(call.now), ..meter }, &expand))
}

fn reactivate(call: &mut Call, params: Params) -> Result<Value> {
    let expand = Expand::finish::<Meter>(params)?;
    let meter: Meter = call.target()?;
    // This also refuses a meter that is already active, since it holds its own name.
    check_event_name_is_free(call, &meter.event_name)?;
    Ok(save(call, Meter { deactivated_at: None, ..meter }, &expand))
}

fn save(call: &mut Call, mut meter: Meter, expand: &Expand) -> Value {
    meter.updated = call.now;
    call.save(meter, expand)
}

fn list(call: &mut Call, mut params: Params) -> Result<Value> {
    let status = params.optional("status", Field::choice)?;
    let page = Page::finish::<Meter>(params)?;
    page.render(call, None, |meter: &Meter| passes(&status, Some(&meter.status())))
}
