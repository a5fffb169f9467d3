//! What every command starts from: the common flags, the catalog and the connection.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use super::failure::Failure;
use super::{guards, output, progress};
use crate::catalog::files::{self, RawFile};
use crate::catalog::table::ProviderSchema;
use crate::catalog::{Catalog, Problem};
use crate::emulator::{Emulator, Options};
use crate::forge::actions;
use crate::http::{RetrySettings, Variables};
use crate::message::Message;
use crate::plan::{Plan, Snapshot};
use crate::provider;
use crate::provider::Connection;

const EMULATOR_STATE: &str = ".pricebook/emulator.json";
/// The emulator has no rate limit to respect.
const EMULATOR_RATE: u32 = 5_000;

#[derive(clap::Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// Use one of the catalog's environments
    #[arg(long, global = true, value_name = "NAME")]
    pub env: Option<String>,
    /// Use a local emulator, kept in .pricebook/emulator.json, in place of a real account
    #[arg(long, global = true)]
    pub emulator: bool,
    /// Requests per second [default: the provider's limit]
    #[arg(long, global = true, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    rate: Option<u32>,
    /// How long to wait for one reply
    #[arg(long, global = true, value_name = "SECONDS", default_value_t = 30)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    timeout: u32,
    /// How long to keep retrying one request
    #[arg(long, global = true, value_name = "SECONDS", default_value_t = 60)]
    retry_for: u32,
    /// Log each request to stderr, without secrets
    #[arg(short, long, global = true)]
    pub verbose: bool,
}

#[derive(clap::Args)]
pub struct CatalogPath {
    /// A catalog file or folder [default: pricebook.yaml, then pricebook/]
    pub path: Option<PathBuf>,
}

/// What a catalog that is about to be written is called, and who it is for.
#[derive(clap::Args)]
pub struct NewCatalog {
    /// The catalog's name, which marks what it manages [default: the folder's name]
    #[arg(long, value_parser = catalog_name)]
    name: Option<String>,
    /// stripe or zuora
    #[arg(long, default_value = "stripe", value_parser = schema)]
    pub provider: &'static ProviderSchema,
}

impl NewCatalog {
    pub fn name(&self) -> String {
        let folder =
            || Some(std::env::current_dir().ok()?.file_name()?.to_string_lossy().into_owned());
        self.name
            .clone()
            .unwrap_or_else(|| provider::import::slug(&folder().unwrap_or_default(), "main"))
    }
}

fn catalog_name(written: &str) -> Result<String, String> {
    crate::catalog::check_name(written).map(|()| written.to_owned()).map_err(|problem| problem.hint)
}

pub fn schema(written: &str) -> Result<&'static ProviderSchema, String> {
    let all = provider::schemas();
    let found = all.iter().copied().find(|schema| schema.name.eq_ignore_ascii_case(written));
    found.ok_or_else(|| {
        format!("expected {}", crate::text::joined(all.iter().map(|it| it.name), " or "))
    })
}

pub struct Context {
    pub common: Common,
    emulator: Option<Emulator>,
}

impl Context {
    pub fn new(common: Common) -> Self {
        Self { common, emulator: None }
    }

    pub fn retry(&self) -> RetrySettings {
        let Common { rate, timeout, retry_for, emulator, .. } = self.common;
        let seconds = |seconds: u32| Duration::from_secs(seconds.into());
        RetrySettings {
            rate: rate.or(emulator.then_some(EMULATOR_RATE)),
            timeout: seconds(timeout),
            retry_for: seconds(retry_for),
        }
    }

    pub fn load(&self, path: Option<&Path>) -> Result<Catalog, Failure> {
        self.load_files(files::read(&files::resolve(path)?)?)
    }

    pub fn load_files(&self, raw: Vec<RawFile>) -> Result<Catalog, Failure> {
        let wanted = self.common.env.as_deref();
        let catalog = Catalog::load(raw, &provider::schemas(), wanted).map_err(Failure::invalid)?;
        output::stderr(&(catalog.warnings.render() + &actions::annotations(&catalog.warnings)));
        let (Some(name), None) = (wanted, &catalog.environment) else {
            return Ok(catalog);
        };
        let known = catalog.environment_names();
        let listed = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
        let problem = Problem::unknown(
            format!("there is no environment `{name}`; the catalog has {listed}"),
            name,
            &known,
        );
        Err(problem.into())
    }

    pub async fn connect(
        &mut self,
        schema: &ProviderSchema,
    ) -> Result<Box<dyn Connection>, Failure> {
        let mut variables = Variables::Process;
        if self.common.emulator {
            let emulator =
                Emulator::start(Options { port: 0, state: Some(EMULATOR_STATE.into()) }).await?;
            variables = Variables::Given(emulator_credentials(&emulator.url()));
            self.emulator = Some(emulator);
        }
        let connection = provider::of(schema).connect(&variables, self.retry());
        let with_hints = |message: Message| {
            let in_a_file = message.text.strip_suffix(" is not set").and_then(file_that_sets);
            let hints = in_a_file.map(|file| {
                format!("pricebook does not read {file}; export the variable in your shell")
            });
            hints.into_iter().fold(message, Message::hint).hint(provider::ASK_THE_DOCTOR)
        };
        Ok(connection.map_err(with_hints)?)
    }

    /// Connects to the catalog's account, unless the credentials are visibly for another.
    pub async fn connect_for(&mut self, catalog: &Catalog) -> Result<Box<dyn Connection>, Failure> {
        guards::environment_is_chosen(catalog, &self.common)?;
        let connection = self.connect(catalog.schema).await?;
        connection.mode().map_or(Ok(()), |mode| guards::mode(catalog, mode, &self.common))?;
        Ok(connection)
    }

    pub async fn read(
        &self,
        connection: &dyn Connection,
        catalog: &Catalog,
    ) -> Result<Snapshot, Failure> {
        self.checked(connection.read(catalog), catalog).await
    }

    async fn checked(
        &self,
        read: provider::Remote<'_, Snapshot>,
        catalog: &Catalog,
    ) -> Result<Snapshot, Failure> {
        let snapshot = progress::during(&format!("Reading {}", catalog.schema.title), read).await?;
        guards::account(catalog, snapshot.account.as_ref(), &self.common)?;
        Ok(snapshot)
    }

    pub fn plan_from(
        &self,
        catalog: &Catalog,
        snapshot: impl Into<Rc<Snapshot>>,
    ) -> Result<Plan, Failure> {
        let mut plan = provider::plan(catalog, snapshot).map_err(Failure::conflict)?;
        plan.emulator = self.common.emulator && plan.account.is_some();
        Ok(plan)
    }

    /// A plan that is going to be reviewed.
    pub async fn plan(
        &self,
        connection: &dyn Connection,
        catalog: &Catalog,
    ) -> Result<Plan, Failure> {
        self.plan_from(catalog, self.checked(connection.read_for_review(catalog), catalog).await?)
    }

    /// Saves the emulator's state, if one was started.
    pub async fn close(self) -> Result<(), Failure> {
        match self.emulator {
            Some(emulator) => Ok(emulator.stop().await?),
            None => Ok(()),
        }
    }
}

fn file_that_sets(variable: &str) -> Option<&'static str> {
    let sets_it = |line: &str| {
        line.trim_start().trim_start_matches("export ").starts_with(&format!("{variable}="))
    };
    let has_it = |file: &&str| {
        Path::new(file).is_file()
            && std::fs::read_to_string(file).is_ok_and(|it| it.lines().any(sets_it))
    };
    [".env", ".env.local"].into_iter().find(has_it)
}

/// The variables that lead any provider's ordinary client to the emulator at `url`.
fn emulator_credentials(url: &str) -> HashMap<&'static str, String> {
    let values = [
        ("STRIPE_API_BASE", url),
        ("STRIPE_API_KEY", "sk_test_emulator"),
        ("ZUORA_API_BASE", url),
        ("ZUORA_CLIENT_ID", "00000000-0000-4000-8000-000000000000"),
        ("ZUORA_CLIENT_SECRET", "emulator-secret"),
    ];
    values.into_iter().map(|(name, value)| (name, value.to_owned())).collect()
}
