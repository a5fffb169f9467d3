//! Webhook endpoints. A new one has a new signing secret, so one is never replaced unasked.

use serde_json::Value as Json;

use crate::catalog::table::Bearing::{Availability, Destination, Nothing};
use crate::catalog::table::{Field, FieldType, Kind, Literal, OnChange, Text};
use crate::catalog::{Address, Catalog, Check, Entry, Problem, Record, Value};
use crate::plan::diff::{self, Effect};
use crate::plan::{Action, Attempt, Change, Need, Path, RemoteObject, Step};
use crate::provider::import::slug;
use crate::provider::stripe::fields::{ADOPT, MARKED_KEY, METADATA, web_address};
use crate::provider::stripe::planner::{ByMarks, Planner, check_adopt, identify_by_marks};
use crate::provider::stripe::resource::{self, Imported, Naming, Resource};
use crate::provider::wire::Malformed;
use crate::text::{clipped, closest};

pub struct WebhookEndpoints;

pub static KIND: Kind = Kind {
    name: "webhook_endpoint",
    section: "webhook_endpoints",
    parent: None,
    key: MARKED_KEY,
    fields: FIELDS,
    elsewhere: &[
        ("secret", "Stripe makes the secret; `apply --secrets-out FILE` saves it"),
        ("active", "write `disabled: true`"),
        ("status", "write `disabled: true`"),
    ],
    rules,
};

const FIELDS: &[Field] = &[
    Field::new(
        "url",
        Destination("sends customers' data to"),
        FieldType::Text(Text::max(5000).rule(public_address)),
        "where Stripe sends the events",
    )
    .required(),
    Field::new(
        "enabled_events",
        Nothing,
        FieldType::Set(&FieldType::Text(Text::max(200).rule(event))),
        "the events to send, or `\"*\"` for nearly all",
    )
    .required(),
    Field::new(
        "description",
        Nothing,
        FieldType::Text(Text::max(5000)),
        "a note for the dashboard",
    ),
    Field::new(
        "api_version",
        Nothing,
        FieldType::Text(Text::max(100).rule(api_version)),
        "the version that events are written in",
    )
    .kept()
    .on_change(OnChange::Refuse),
    Field::new("connect", Nothing, FieldType::Bool, "true for the events of connected accounts")
        .or(Literal::Bool(false))
        .on_change(OnChange::Refuse),
    Field::new(
        "disabled",
        Availability,
        FieldType::Bool,
        "true stops the events and keeps the secret",
    )
    .or(Literal::Bool(false)),
    METADATA,
    ADOPT,
];

/// As of the API version that pricebook sends.
const EVENTS: &str = include_str!("webhook_events.txt");
const MAX_ENDPOINTS: usize = 16;
const SECRET_AT: &str = "Stripe's dashboard, under Workbench → Webhooks";

fn public_address(text: &str) -> Result<(), Problem> {
    // In the host, a variable is sure to be a mistake.
    text.split('/')
        .nth(2)
        .and_then(crate::provider::stripe::fields::unexpanded)
        .map_or(Ok(()), Err)?;
    web_address(text)?;
    let url = reqwest::Url::parse(text).expect("it was just checked");
    let host = url.host_str().unwrap_or_default();
    let is_local = match host.trim_matches(['[', ']']).parse() {
        Ok(std::net::IpAddr::V4(address)) => {
            address.is_loopback() || address.is_private() || address.is_unspecified()
        }
        Ok(std::net::IpAddr::V6(address)) => address.is_loopback(),
        Err(_) => !host.contains('.') || host.ends_with(".localhost"),
    };
    if is_local {
        let hint = "give a public address; for your own machine, use `stripe listen`";
        Err(Problem::new("Stripe cannot reach this address", hint))
    } else if url.password().is_some() {
        Err(Problem::warning(
            "this URL holds a password, which every plan and comment would show",
            "remove it, and check the events' signatures instead",
        ))
    } else if url.scheme() == "http" {
        Err(Problem::warning(
            "events would be sent unencrypted, which only a sandbox allows",
            "use `https://`",
        ))
    } else {
        Ok(())
    }
}

fn api_version(text: &str) -> Result<(), Problem> {
    let day = text.split('.').next().unwrap_or_default();
    let fault =
        |_| Problem::new("this is not an API version", "write it as in `2026-08-26.dahlia`");
    day.parse::<jiff::civil::Date>().map(drop).map_err(fault)
}

/// Stripe adds events, so one that is not known here is only a warning.
fn event(name: &str) -> Result<(), Problem> {
    if EVENTS.lines().any(|known| known == name) {
        return Ok(());
    }
    let hint = closest(name, EVENTS.lines())
        .map_or("check it against Stripe's list of event types".to_owned(), |near| {
            format!("did you mean `{near}`?")
        });
    Err(Problem::warning(
        format!("pricebook does not know the event `{}`", clipped(name, 80)),
        hint,
    ))
}

fn rules(check: &mut Check) {
    if check
        .entries
        .of(&KIND)
        .nth(MAX_ENDPOINTS)
        .is_some_and(|extra| extra.address == check.entry.address)
    {
        check.error(
            "",
            format!("an account has at most {MAX_ENDPOINTS} webhook endpoints"),
            "remove some",
        );
    }
    check_adopt(check);
}

fn is_connect(fields: &Record) -> bool {
    fields.flag("connect") == Some(true)
}

/// Tells apart the endpoints, or the entries, that share a URL. What no edit can change comes
/// first.
fn likeness(entry: &Entry, remote: &RemoteObject) -> [bool; 3] {
    let is_same = |name| entry.fields.get(name) == remote.fields.get(name);
    let can_be_it = !entry.fields.has("api_version") || is_same("api_version");
    [can_be_it, is_same("api_version"), is_same("enabled_events")]
}

impl ByMarks for WebhookEndpoints {
    const KIND: &'static Kind = &KIND;
    const COLLECTION: &'static str = "/v1/webhook_endpoints";

    /// By its URL too, so that neither a first apply nor a renamed key makes a second endpoint.
    fn entry_of<'a>(catalog: &'a Catalog, remote: &RemoteObject) -> Option<&'a Entry> {
        let has_its_url = |entry: &&Entry| {
            remote.other_owner(&catalog.name).is_none()
                && entry.fields.get("url") == remote.fields.get("url")
                && is_connect(&entry.fields) == is_connect(&remote.fields)
        };
        let by_url = || {
            catalog
                .entries
                .of(&KIND)
                .filter(has_its_url)
                .max_by_key(|entry| (likeness(entry, remote), std::cmp::Reverse(&entry.key)))
        };
        identify_by_marks(catalog, &KIND, remote).or_else(by_url)
    }

    /// A URL finds one endpoint, and only for an entry that has none. Any other is someone else's.
    fn strangers<'a>(planner: &Planner<'a>, entry: &Entry) -> Vec<&'a RemoteObject> {
        let all = planner.candidates(entry);
        let mut by_url: Vec<_> = all
            .iter()
            .copied()
            .filter(|it| identify_by_marks(planner.catalog, &KIND, it).is_none())
            .collect();
        if by_url.len() == all.len() {
            by_url
                .sort_by_key(|remote| (likeness(entry, remote), std::cmp::Reverse(remote.created)));
            by_url.pop();
        }
        by_url
    }

    fn plan<'a>(
        planner: &mut Planner<'a>,
        entry: &'a Entry,
        candidates: &[&'a RemoteObject],
    ) -> Option<Change> {
        let differences: Vec<_> =
            candidates.iter().map(|remote| planner.compare(entry, remote).fields).collect();
        if let Some(fields) = differences
            .first()
            .filter(|_| differences.iter().all(|it| diff::effect(it) == Effect::Refuse))
        {
            let message = format!(
                "{}: {} ({})",
                entry.address,
                diff::why_refused(fields),
                diff::fixed_differences(fields)
            );
            let hint = "that takes a new endpoint with a new signing secret. Keep an entry \
                that matches the present one, declare a \
                second one under another key, move your application to its secret, and then \
                remove the first";
            planner.conflict(entry, message, hint);
            return None;
        }
        let mut change = planner.reconcile_by_marks::<Self>(entry, candidates)?;
        if let Some(creation) = change.steps.first_mut().filter(|step| step.creates) {
            creation.secret_at = Some(SECRET_AT);
            // An endpoint can only be created enabled.
            if creation.request.body.remove("disabled") == Some(Value::Bool(true)) {
                let body = Record::default().with("disabled", Value::Bool(true));
                change.steps.push(Step::post(
                    "disable it",
                    Path::new(Self::COLLECTION).entry(&entry.address),
                    body,
                ));
            }
        }
        Some(change)
    }

    fn finish(planner: &mut Planner) {
        let (all, catalog) = (planner.snapshot.of(&KIND), planner.catalog);
        for spare in all
            .iter()
            .filter(|it| it.marks.is_none() && planner.entry_for(it).is_none())
            .collect::<Vec<_>>()
        {
            let entry = catalog
                .entries
                .of(&KIND)
                .find(|it| it.fields.get("url") == spare.fields.get("url"));
            planner.draft.notes.extend(entry.map(|entry| {
                format!(
                    "{} is left alone, and also sends events to the URL of {}",
                    spare.id, entry.address
                )
            }));
        }
        // Where the account is full, the old ones have to make room first.
        let changes = planner.draft.changes.iter_mut().filter(|it| it.address.kind == KIND.name);
        let creations = changes.flat_map(|change| &mut change.steps).filter(|step| step.creates);
        for step in creations.skip(MAX_ENDPOINTS.saturating_sub(all.len())) {
            step.needs.push(Need::Siblings(Action::Delete));
        }
    }

    fn retire(mut change: Change, remote: &RemoteObject, _: Option<&Address>) -> Change {
        if change.action == Action::Archive {
            change.action = Action::Delete;
        }
        let loss = format!(
            "deleting {} stops the events to {} and ends its signing secret; `disabled: \
             true` would keep the secret",
            remote.id,
            remote.fields.str("url").unwrap_or_default()
        );
        let step = Step::delete(
            format!("delete {}", remote.id),
            Path::new(Self::COLLECTION).then(&remote.id),
        );
        change.losing(loss, &remote.fields).then(step)
    }
}

impl Resource for WebhookEndpoints {
    fn permission(&self) -> &'static str {
        "webhook"
    }

    /// Neither `disabled` nor `connect` reads back under its own name.
    fn decode(&self, json: &Json) -> Result<Option<RemoteObject>, Malformed> {
        let mut remote = resource::decode(&KIND, json)?;
        remote.fields.set("disabled", Value::Bool(json["status"] == "disabled"));
        remote.fields.set("connect", Value::Bool(!json["application"].is_null()));
        Ok(Some(remote))
    }

    fn accepts(&self, Attempt { before, state, .. }: Attempt) -> Result<(), Problem> {
        if before.is_some() || state.count(&KIND) <= MAX_ENDPOINTS {
            return Ok(());
        }
        let message = format!(
            "an account has at most {MAX_ENDPOINTS} webhook endpoints, with those made by hand"
        );
        Err(Problem::new(message, "remove one from the catalog, or delete one in the dashboard"))
    }

    fn is_paused(&self, fields: &Record) -> bool {
        fields.flag("disabled") == Some(true)
    }

    fn name(&self, remote: &RemoteObject, _: &str) -> Naming {
        let url = remote.fields.str("url").and_then(|url| reqwest::Url::parse(url).ok());
        Naming::Free(slug(
            url.as_ref().and_then(reqwest::Url::host_str).unwrap_or_default(),
            KIND.name,
        ))
    }

    fn annotate(&self, fields: &mut Record, Imported { snapshot, .. }: Imported) -> Option<String> {
        let with_its_url =
            snapshot.of(&KIND).iter().filter(|it| it.fields.get("url") == fields.get("url"));
        if with_its_url.count() == 1 {
            fields.remove("adopt");
        }
        None
    }
}
