//! Billing meters. They cannot be marked, so they match by event name and are never removed
//! for being left out.

use serde_json::Value as Json;

use crate::catalog::table::Bearing::{Cost, Nothing};
use crate::catalog::table::{Field, FieldType, Key, Kind, Literal, Omitted, OnChange, Text};
use crate::catalog::{Address, Entry, Problem, Record, Value};
use crate::plan::diff::{self, Effect};
use crate::plan::{Action, Attempt, Change, Path, Prediction, RemoteObject, Step};
use crate::provider::stripe::planner::{Planner, Reconcile};
use crate::provider::stripe::resource::{self, Resource};
use crate::provider::wire::Malformed;

pub struct Meters;

pub static KIND: Kind = Kind {
    name: "meter",
    section: "meters",
    parent: None,
    key: Key::new("the meter's event name", Text::max(100)),
    fields: FIELDS,
    elsewhere: &[("status", "write `active: false` to deactivate a meter")],
    rules: |check| check.echoes_key("event_name"),
};

const fn payload_key(default: &'static str, about: &'static str) -> Field {
    Field::new("event_payload_key", Nothing, FieldType::Text(Text::max(100)), about)
        .or(Literal::Text(default))
}

const FIELDS: &[Field] = &[
    Field::new(
        "display_name",
        Nothing,
        FieldType::Text(Text::max(250)),
        "the meter's name in the dashboard",
    )
    .required(),
    Field::new(
        "default_aggregation",
        Cost,
        FieldType::Object(&[Field::new(
            "formula",
            Cost,
            FieldType::Choice(&["count", "sum", "last"]),
            "the arithmetic",
        )
        .required()]),
        "how events add up, as in `{formula: sum}`",
    )
    .required()
    .on_change(OnChange::Refuse),
    Field::new(
        "customer_mapping",
        Nothing,
        FieldType::Object(&[
            Field::new("type", Nothing, FieldType::Choice(&["by_id"]), "the only way there is")
                .or(Literal::Word("by_id")),
            payload_key("stripe_customer_id", "the payload's member that holds the customer's id"),
        ]),
        "how an event finds its customer",
    )
    .omitted(Omitted::Members)
    .on_change(OnChange::Refuse),
    Field::new(
        "value_settings",
        Nothing,
        FieldType::Object(&[payload_key("value", "the payload's member that holds the number")]),
        "where an event's value is",
    )
    .omitted(Omitted::Members)
    .on_change(OnChange::Refuse),
    Field::new(
        "event_time_window",
        Nothing,
        FieldType::Choice(&["hour", "day"]),
        "for events that are already totals of such a span",
    )
    .on_change(OnChange::Refuse),
    Field::new(
        "active",
        Cost,
        FieldType::Bool,
        "false deactivates it; leaving a meter out does not",
    )
    .or(Literal::Bool(true)),
    Field::echo_of_key("event_name"),
];

impl Reconcile for Meters {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn path(&self) -> Path {
        Path::new("/v1/billing/meters")
    }

    fn reconcile<'a>(
        &self,
        planner: &mut Planner<'a>,
        entry: &'a Entry,
        candidates: &[&'a RemoteObject],
    ) -> Option<Change> {
        let switch = |verb: &str| {
            Step::post(
                format!("{verb} the meter"),
                Meters.path().entry(&entry.address).then(verb),
                Record::default(),
            )
        };
        let deactivation = switch("deactivate");
        let Some(remote) = candidates.first() else {
            let mut body =
                planner.creation(entry, &entry.fields).with("event_name", Value::word(&entry.key));
            body.remove("active");
            let mut change = Change::create(entry)
                .then(Step::post("create the meter", Meters.path(), body).creating());
            change.steps.extend((!entry.fields.is_active()).then_some(deactivation));
            return Some(change);
        };
        let comparison = planner.compare(entry, remote);
        if diff::effect(&comparison.fields) == Effect::Refuse {
            let message = format!("{}: {}", entry.address, diff::why_refused(&comparison.fields));
            let hint = "declare a meter with a new event name, point the prices at it and \
                send events to \
                    both; once no subscriber uses this one, set `active: false` on it";
            planner.conflict(entry, message, hint);
            return None;
        }
        let mut change = planner.update(entry, remote, comparison, |field| field.path != "active");
        match change.action {
            Action::Restore => change.steps.push(switch("reactivate")),
            Action::Archive => {
                change.warnings.push(
                    "the meter will refuse events, so usage on its prices goes unbilled".to_owned(),
                );
                change.steps.push(deactivation);
            }
            _ => {}
        }
        Some(change)
    }

    /// A meter has no marks, so nothing shows that it was ever the catalog's.
    fn remove<'a>(&self, _: &mut Planner<'a>, _: Address, _: &'a RemoteObject) -> Option<Change> {
        None
    }

    /// All but the active meter of that name, or else the newest. An inactive one with other
    /// settings does not stand in the way of a new one, as deactivation frees the name.
    fn unrelated<'a>(&self, planner: &Planner<'a>, entry: &Entry) -> Vec<&'a RemoteObject> {
        let namesakes = planner.candidates(entry);
        let fits = |meter: &RemoteObject| {
            diff::effect(&diff::diff(FIELDS, &meter.fields, &entry.fields)) == Effect::InPlace
        };
        let usable = namesakes
            .iter()
            .filter(|meter| meter.is_active() || fits(meter) || !entry.fields.is_active());
        let chosen = usable.max_by_key(|meter| (meter.is_active(), fits(meter), meter.created));
        namesakes
            .iter()
            .copied()
            .filter(|meter| chosen.is_none_or(|it| it.id != meter.id))
            .collect()
    }
}

impl Resource for Meters {
    fn permission(&self) -> &'static str {
        "billing_meter"
    }

    fn decode(&self, json: &Json) -> Result<Option<RemoteObject>, Malformed> {
        let mut remote = resource::decode(&KIND, json)?;
        remote.key = json["event_name"].as_str().map(str::to_owned);
        remote.fields.set("active", Value::Bool(json["status"] == "active"));
        Ok(Some(remote))
    }

    fn predict_action(&self, meter: &RemoteObject, path: &[&str], _: &Record) -> Prediction {
        let fields = meter.fields.clone().with("active", Value::Bool(path == ["reactivate"]));
        Prediction::Update(RemoteObject { fields, ..meter.clone() })
    }
}

/// Stripe takes no new price on a meter that is not active.
pub fn accepts_price(attempt: Attempt) -> Result<(), Problem> {
    let meter = attempt.body.record("recurring").str("meter").or(attempt.body.str("meter"));
    meter.map_or(Ok(()), |id| attempt.active(&[KIND.name], id).map(drop))
}
