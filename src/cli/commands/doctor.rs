//! `pricebook doctor`.

use std::cell::Cell;

use crate::catalog::table::ProviderSchema;
use crate::catalog::{Catalog, Mode, files};
use crate::cli::context::{self, CatalogPath, Context};
use crate::cli::git::search::search;
use crate::cli::output::{self, Format};
use crate::cli::{Exit, Failure, guards, interrupt, progress, prompt};
use crate::plan::{Plan, RemoteObject, Snapshot};
use crate::provider::checks::{Access, Check, CheckResult};
use crate::provider::import::Selection;
use crate::provider::probe::{Report, shareable};
use crate::provider::{ASK_THE_DOCTOR, Connection, RemoteError};
use crate::render::checks;
use crate::render::mentions;
use crate::text::{count, joined};

/// Check that the credentials can do what the catalog needs, or test pricebook's assumptions in a
/// sandbox
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook doctor --probe --format markdown")]
pub struct Args {
    #[command(flatten)]
    catalog: CatalogPath,
    /// Run experiments in a sandbox, on objects of their own; exits 2 if any result differs
    #[arg(long)]
    probe: bool,
    /// Do not ask before the experiments
    #[arg(long, requires = "probe")]
    yes: bool,
    /// stripe or zuora [default: the catalog's, or else stripe]
    #[arg(long, value_parser = context::schema)]
    provider: Option<&'static ProviderSchema>,
    /// How to show the report
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
}

pub async fn run(args: Args, context: &mut Context) -> Result<Exit, Failure> {
    examine(args, context).await.map_err(|mut failure| {
        failure.message.hints.retain(|hint| hint != ASK_THE_DOCTOR);
        failure
    })
}

async fn examine(args: Args, context: &mut Context) -> Result<Exit, Failure> {
    let path = args.catalog.path.as_deref();
    let is_asked_for = path.is_some() || context.common.env.is_some();
    // Without an environment, a probe takes no more than the provider from a catalog.
    let is_of_use = !args.probe || args.provider.is_none();
    let has_catalog = is_asked_for || (is_of_use && files::resolve(None).is_ok());
    let catalog = has_catalog.then(|| context.load(path)).transpose()?;
    let schema = match (&catalog, args.provider) {
        (Some(catalog), Some(asked)) if asked.name != catalog.schema.name => {
            let text = format!("the catalog is for {}, not {}", catalog.schema.title, asked.title);
            return Err(Failure::new(text).hint("leave out --provider"));
        }
        (Some(catalog), _) => catalog.schema,
        (None, asked) => asked.unwrap_or(crate::provider::schemas()[0]),
    };
    let connection = match &catalog {
        Some(catalog) if !args.probe => context.connect_for(catalog).await?,
        _ => context.connect(schema).await?,
    };
    match args.probe {
        true => probe(connection, schema, catalog.as_ref(), &args, context).await,
        false => read_only(&*connection, schema, catalog.as_ref(), args.format, context).await,
    }
}

fn show(format: Format, heading: &str, found: &[Check]) -> Result<(), Failure> {
    output::stdout(&match format {
        Format::Text => checks::text(heading, found),
        Format::Markdown => checks::markdown(heading, found),
        Format::Json => checks::json(found),
    })
}

fn has(checks: &[Check], result: CheckResult) -> bool {
    checks.iter().any(|check| check.result == result)
}

async fn read_only(
    connection: &dyn Connection,
    schema: &ProviderSchema,
    catalog: Option<&Catalog>,
    format: Format,
    context: &Context,
) -> Result<Exit, Failure> {
    let command = if catalog.is_some() { "plan" } else { "import" };
    let heading = format!("What {command} needs from {}", schema.title);
    let Access { account, reads } = match connection.access(catalog).await {
        Ok(access) => access,
        Err(error) => {
            let check = Check::new("account", CheckResult::Fails, error.message.text.clone());
            show(format, &heading, &[check])?;
            return Err(error.into());
        }
    };
    let name = account.id.as_deref().unwrap_or("an account whose id they may not read");
    let reached = format!("The credentials reach {name}, in {} mode", account.mode);
    let mut found = vec![Check::new("account", CheckResult::Holds, reached)];
    found.extend(reads);
    let tried = match has(&found, CheckResult::Fails) {
        true => Err(Failure::new("the credentials cannot make every read that it needs")),
        false => try_command(connection, catalog, context, &mut found).await,
    };
    if let Err(failure) = &tried {
        found.push(Check::new(command, CheckResult::Fails, failure.message.text.clone()));
    }
    show(format, &heading, &found)?;
    tried
        .map(|()| Exit::Done)
        .map_err(|failure| failure.within(&format!("`{command}` would not work")))
}

/// Neither `plan` nor `import` depends on these reads, so their failure is not theirs.
async fn risks(
    connection: &dyn Connection,
    catalog: Option<&Catalog>,
    snapshot: &Snapshot,
) -> Vec<Check> {
    let skipped = |error: RemoteError| {
        vec![Check::new("later-trouble", CheckResult::Skipped, error.message.text)]
    };
    connection.risks(catalog, snapshot).await.unwrap_or_else(skipped)
}

/// Reads as `plan` or `import` would, which meets whatever else would stop them.
async fn try_command(
    connection: &dyn Connection,
    catalog: Option<&Catalog>,
    context: &Context,
    found: &mut Vec<Check>,
) -> Result<(), Failure> {
    let Some(catalog) = catalog else {
        let everything = Selection { name: String::new(), products: Vec::new(), archived: false };
        let snapshot = progress::during("Reading", connection.read_all(&everything)).await?;
        found.extend(risks(connection, None, &snapshot).await);
        found.push(Check::new(
            "import",
            CheckResult::Holds,
            "There is no catalog here; `pricebook import` can write one",
        ));
        return Ok(());
    };
    let snapshot = context.read(connection, catalog).await?;
    found.extend(risks(connection, Some(catalog), &snapshot).await);
    let plan = context.plan_from(catalog, snapshot)?;
    found.extend(ids_in_code(catalog, &plan));
    let changes = count(plan.changes.len(), "change");
    let detail = format!("A plan can be made, with {changes}. Write permissions were not tried");
    found.push(Check::new("plan", CheckResult::Holds, detail));
    Ok(())
}

/// Code that sells by a price's id breaks when the price is next replaced.
fn ids_in_code(catalog: &Catalog, plan: &Plan) -> Vec<Check> {
    let is_managed =
        |it: &&RemoteObject| it.kind == "price" && it.key_under(&catalog.name).is_some();
    let prices: Vec<_> = plan.snapshot().objects().iter().filter(is_managed).collect();
    let found = search(catalog, prices.iter().map(|it| &*it.id));
    let check = |price: &&RemoteObject| {
        let places =
            mentions::places(found.mentions.get(&price.id)?.iter().filter(|it| !it.is_export));
        let (id, key) = (&price.id, price.key_under(&catalog.name)?);
        let detail = format!(
            "{id} is named in {places}; ask for the lookup key `{key}`, which outlasts a new amount"
        );
        (!places.is_empty()).then(|| Check::new("ids-in-code", CheckResult::Warning, detail))
    };
    let skipped = found
        .has_given_up
        .then(|| Check::new("ids-in-code", CheckResult::Skipped, mentions::GAVE_UP));
    prices.iter().filter_map(check).chain(skipped).collect()
}

async fn probe(
    connection: Box<dyn Connection>,
    schema: &ProviderSchema,
    catalog: Option<&Catalog>,
    args: &Args,
    context: &Context,
) -> Result<Exit, Failure> {
    let not_a_sandbox = || {
        Failure::new(
            "--probe runs only with credentials that are plainly a sandbox's; nothing was written",
        )
        .hint(
            "use a Stripe key that starts with sk_test_ or rk_test_, or a Zuora sandbox's address",
        )
    };
    if connection.mode() != Some(Mode::Test) {
        return Err(not_a_sandbox());
    }
    let prober = connection.into_prober();
    let account = prober.account().await?;
    if account.mode != Mode::Test {
        return Err(not_a_sandbox());
    }
    if let Some(catalog) = catalog {
        guards::account(catalog, Some(&account), &context.common)?;
        guards::may_write(catalog, &account, false, &context.common)?;
    }
    let name = account.id.as_ref().map(|id| format!(" ({id})")).unwrap_or_default();
    output::say(&format!(
        "The probe makes objects of its own in this sandbox{name}, and writes to no others. {}",
        prober.what_stays()
    ));
    if !args.yes {
        prompt::confirm("Run the probe?", "add --yes to run the probe without asking")?;
    }
    let is_stopping = Cell::new(false);
    let work = async { (prober.run(&is_stopping).await, prober.clear_up().await) };
    let (Report { checks: found, not_run }, left) =
        interrupt::gracefully(&is_stopping, progress::during("Probing", work)).await?;
    show(args.format, &format!("What pricebook assumes about {}", schema.title), &found)?;
    if not_run > 0 {
        output::say(&format!(
            "Warning: {} could not run here; what they test is unproven.",
            count(not_run, "probe")
        ));
    }
    if !left.is_empty() {
        let reasons = joined(left.iter().take(10).map(shareable), "; ");
        let failure = Failure::new(format!("the probe could not clear everything up: {reasons}"));
        let failure = failure.hint("run it again, which clears up after earlier runs");
        if !has(&found, CheckResult::Differs) {
            return Err(failure);
        }
        failure.print();
    }
    if has(&found, CheckResult::Differs) {
        Ok(Exit::ChangesFound)
    } else if is_stopping.get() {
        Err(Failure::new("interrupted; what the probe had made is cleared up"))
    } else if !has(&found, CheckResult::Holds) {
        Err(Failure::new("no experiment could run").hint("use credentials that may write"))
    } else {
        Ok(Exit::Done)
    }
}
