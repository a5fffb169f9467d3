//! The billing systems. Everything that differs between them sits behind these traits.

pub mod checks;
mod error;
pub mod import;
mod namesakes;
pub mod probe;
pub mod slips;
mod stripe;
mod subscriptions;
#[cfg(test)]
pub mod tables;
mod tiers;
mod wire;
mod zuora;

use std::rc::Rc;

use checks::{Access, Check};
pub use error::{ASK_THE_DOCTOR, PlanError, RemoteError};
use futures_util::future::LocalBoxFuture;
use import::{Import, Selection};
use jiff::Timestamp;
use probe::Prober;
use secrecy::SecretString;
pub use subscriptions::Subscriptions;

use crate::catalog::table::ProviderSchema;
use crate::catalog::{Catalog, Entry, Mode, Report};
use crate::http::{RetrySettings, Variables};
use crate::message::Message;
use crate::plan::{
    ApiModel, Draft, Ids, Plan, Referrers, RemoteObject, Request, Snapshot, State, resolved_record,
};
use crate::subscribers::{Impact, LeftBehind, LeftOnDearer};

pub static PROVIDERS: &[&dyn Provider] = &[&stripe::Stripe, &zuora::Zuora];

/// The most that Stripe's filter takes.
pub const MAX_KEYS_IN_A_LOOK: usize = 10;

pub type Remote<'a, T> = LocalBoxFuture<'a, Result<T, RemoteError>>;

/// What is kept of the reply to a write.
#[derive(Default)]
pub struct Written {
    pub id: Option<String>,
    /// One that only the reply to a creation holds.
    pub secret: Option<SecretString>,
    /// It had to be repeated, because another write held a lock that it needed.
    pub met_a_lock: bool,
}

/// What lies outside the catalog and depends on what a plan changes.
#[derive(Default)]
pub struct Dependents {
    pub referrers: Referrers,
    pub impact: Vec<Impact>,
    pub left_on_dearer: Vec<LeftOnDearer>,
    pub left_behind: Vec<LeftBehind>,
    /// What could not be checked.
    pub notes: Vec<String>,
}

/// What `init` writes for a provider.
pub struct Starter {
    /// A few commented entries.
    pub entries: &'static str,
    /// Each variable, with the name that a CI service stores it under. That has ACCESS in place
    /// of a word such as READ, if it is a secret.
    pub credentials: &'static [(&'static str, &'static str)],
    pub has_impact: bool,
}

/// A provider's rules. Nothing here reaches the network.
pub trait Provider: ApiModel + Sync {
    fn schema(&self) -> &'static ProviderSchema;

    fn starter(&self) -> Starter;

    fn connect(
        &self,
        variables: &Variables,
        retry: RetrySettings,
    ) -> Result<Box<dyn Connection>, Message>;

    /// The changes that would make the account match the catalog.
    fn draft(&self, catalog: &Catalog, snapshot: &Snapshot) -> Draft;

    /// The id that an entry's object is sure to have, where the catalog chooses it.
    fn chosen_id<'a>(&self, entry: &'a Entry) -> Option<&'a str>;

    /// Describes an account as entries, for `import`.
    fn import(&self, snapshot: &Snapshot, selection: &Selection) -> Import;
}

/// One account, reached with one set of credentials.
pub trait Connection {
    /// The mode, where the credentials alone show it.
    fn mode(&self) -> Option<Mode>;

    /// Reads all that planning this catalog needs. A partial read is an error.
    fn read<'a>(&'a self, catalog: &'a Catalog) -> Remote<'a, Snapshot>;

    /// The same, and side by side with it whatever `dependents` turns out to need.
    fn read_for_review<'a>(&'a self, catalog: &'a Catalog) -> Remote<'a, Snapshot> {
        self.read(catalog)
    }

    /// The ids of the active objects that hold these keys now. See [`Request::unless_holding`].
    fn key_holders<'a>(&'a self, _keys: &'a [String]) -> Remote<'a, Vec<String>> {
        unreachable!("only a provider whose keys can move asks for a last look")
    }

    /// Reads all that an import could take.
    fn read_all<'a>(&'a self, selection: &'a Selection) -> Remote<'a, Snapshot>;

    /// Sends one write with its references resolved.
    fn write<'a>(&'a self, request: &'a Request, idempotency_key: &'a str) -> Remote<'a, Written>;

    /// Reads what the plan would affect outside the catalog. None of it changes the digest.
    fn dependents<'a>(
        &'a self,
        _: &'a Catalog,
        plan: &'a Plan,
        with_impact: bool,
    ) -> Remote<'a, Dependents> {
        let note =
            with_impact.then(|| format!("impact is not available for {}", plan.provider_title));
        Box::pin(async {
            Ok(Dependents { notes: note.into_iter().collect(), ..Dependents::default() })
        })
    }

    fn subscriptions(&self) -> Option<&dyn Subscriptions> {
        None
    }

    /// Tries each read that planning this catalog needs, or without one, that an import does.
    fn access<'a>(&'a self, catalog: Option<&'a Catalog>) -> Remote<'a, Access>;

    /// What would bite later, though it stops nothing today.
    fn risks<'a>(&'a self, _: Option<&'a Catalog>, _: &'a Snapshot) -> Remote<'a, Vec<Check>> {
        Box::pin(async { Ok(Vec::new()) })
    }

    fn into_prober(self: Box<Self>) -> Box<dyn Prober>;
}

/// Each page of the manual that lists assumptions, with its table.
#[cfg(test)]
pub fn assumption_tables() -> [(&'static str, String); 2] {
    [
        ("docs/reference/limits.md", probe::table(stripe::probes::PROBES)),
        ("docs/reference/zuora.md", probe::table(zuora::probes::PROBES)),
    ]
}

pub fn schemas() -> Vec<&'static ProviderSchema> {
    PROVIDERS.iter().map(|provider| provider.schema()).collect()
}

pub fn of(schema: &ProviderSchema) -> &'static dyn Provider {
    *PROVIDERS
        .iter()
        .find(|provider| provider.schema().name == schema.name)
        .expect("every schema is a provider's")
}

/// The account that a snapshot holds, to ask for its offers.
pub fn state<'a>(catalog: &Catalog, snapshot: &'a Snapshot) -> State<'a> {
    State::new(catalog.schema, of(catalog.schema), snapshot)
}

pub fn plan(catalog: &Catalog, snapshot: impl Into<Rc<Snapshot>>) -> Result<Plan, Report> {
    let (provider, snapshot) = (of(catalog.schema), snapshot.into());
    let mut draft = provider.draft(catalog, &snapshot);
    namesakes::warn(catalog, &snapshot, &mut draft);
    Plan::new(catalog, snapshot, provider, draft)
}

pub async fn read_and_plan(
    connection: &dyn Connection,
    catalog: &Catalog,
) -> Result<Plan, PlanError> {
    let snapshot = connection.read(catalog).await?;
    plan(catalog, snapshot).map_err(PlanError::Conflict)
}

/// The id that the entry's object has in [`as_applied`].
pub fn stand_in_id(catalog: &Catalog, entry: &Entry) -> String {
    let chosen = of(catalog.schema).chosen_id(entry);
    chosen.map_or_else(|| format!("the current {}", entry.address), str::to_owned)
}

/// The account as it would be if `catalog` had been applied to an empty one.
pub fn as_applied(catalog: &Catalog, now: Timestamp) -> Snapshot {
    let id = |entry: &Entry| stand_in_id(catalog, entry);
    let ids: Ids = catalog.entries.iter().map(|entry| (entry.address.clone(), id(entry))).collect();
    let remote = |entry: &Entry| RemoteObject {
        key: Some(entry.key.clone()),
        parent: catalog.entries.parent_of(entry).map(id),
        marks: Some(crate::plan::Marks { owner: catalog.name.clone(), key: entry.key.clone() }),
        ..RemoteObject::new(
            entry.kind,
            &ids[&entry.address],
            resolved_record(&entry.fields, &ids).expect("every entry has an id"),
        )
    };
    Snapshot::new(None, now, catalog.entries.iter().map(remote).collect())
}
