//! `pricebook import`.

use std::path::{Path, PathBuf};

use crate::catalog::Catalog;
use crate::catalog::files::shown;
use crate::catalog::table::ProviderSchema;
use crate::cli::context::Context;
use crate::cli::editing::Editing;
use crate::cli::output::{self, Existing};
use crate::cli::{Exit, Failure, guards, progress};
use crate::editing::matching::Scope;
use crate::editing::{merge, pull};
use crate::plan::{Action, Snapshot};
use crate::provider::import::{self, Import, Selection};
use crate::provider::{self, Connection};
use crate::render::drift;
use crate::text::{count, first_few};

/// Write a catalog from an account; reads only
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook import --name acme --out pricebook.yaml")]
pub struct Args {
    #[command(flatten)]
    identity: crate::cli::context::NewCatalog,
    /// Write to this file [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Overwrite the file if it exists
    #[arg(long, requires = "out")]
    force: bool,
    /// Take only this product, by id, SKU or name, with what it refers to; repeatable
    #[arg(long, value_name = "PRODUCT")]
    product: Vec<String>,
    /// Take archived and expired objects too
    #[arg(long)]
    archived: bool,
    /// Add what this catalog lacks to it. With --env, first match its entries to this account's
    /// objects
    #[arg(long, value_name = "PATH", conflicts_with_all = ["out", "name", "provider"])]
    into: Option<PathBuf>,
    /// With --into, show the edits and write nothing
    #[arg(long, requires = "into")]
    dry_run: bool,
}

/// The account, its entries, and the catalog that they make.
pub async fn read(
    connection: &dyn Connection,
    schema: &'static ProviderSchema,
    selection: &Selection,
) -> Result<(Snapshot, Import, Catalog), Failure> {
    let snapshot =
        progress::during(&format!("Reading {}", schema.title), connection.read_all(selection))
            .await?;
    refuse_unknown_products(schema, &snapshot, selection)?;
    let mut imports = provider::of(schema).import(&snapshot, selection);
    let catalog = import::write(schema, &selection.name, &mut imports).map_err(|report| {
        Failure::invalid(report).hint("import a few products at a time with --product")
    })?;
    Ok((snapshot, imports, catalog))
}

async fn run_into(path: &Path, args: &Args, context: &mut Context) -> Result<Exit, Failure> {
    let mut editing = Editing::open(Some(path), context)?;
    let (name, schema) = (editing.catalog.name.clone(), editing.catalog.schema);
    let selection = Selection { name, products: args.product.clone(), archived: args.archived };
    let connection = context.connect_for(&editing.catalog).await?;
    let (snapshot, imports, _) = read(&*connection, schema, &selection).await?;
    guards::account(&editing.catalog, snapshot.account.as_ref(), &context.common)?;
    let (merged, _) = editing.edit(|catalog, editor| {
        merge::edit(catalog, (&snapshot, imports.entries), Scope::Everything, editor)
    })?;
    let plan =
        provider::plan(&editing.catalog, context.read(&*connection, &editing.catalog).await?);
    editing.finish(args.dry_run)?;

    let added = if merged.added.is_empty() {
        "nothing".to_owned()
    } else {
        first_few(merged.added.iter().map(|it| &it.0), 10)
    };
    output::say(&format!(
        "Matched {} to the catalog's entries, and added {added}.",
        count(merged.matched, "more object")
    ));
    if !merged.added.is_empty() && editing.catalog.environments.len() > 1 {
        output::say(
            "Note: every environment gets what was added, unless you list it under that \
             one's `omit`.",
        );
    }
    imports
        .left_out
        .iter()
        .chain(&snapshot.notes)
        .for_each(|what| output::say(&format!("Left out: {what}")));
    merged.unsettled.iter().for_each(|what| output::say(&format!("Left to you: {what}.")));
    let plan = plan.map_err(Failure::conflict)?;
    let differing: Vec<_> = plan.changes.iter().filter(|it| pull::is_visible(it)).collect();
    for change in &differing {
        output::say(&format!(
            "Differs: {}: {}.",
            change.address,
            drift::findings(change, schema.title).join("; ")
        ));
    }
    output::say(match differing.is_empty() {
        true => "The next plan for this account changes nothing that customers see.",
        false if editing.catalog.environment.is_none() => {
            "An apply would remove those differences. To keep them, run `pricebook pull`."
        }
        false => {
            "An apply would remove those differences. To keep one, override it for this \
             environment."
        }
    });
    Ok(Exit::Done)
}

pub async fn run(args: Args, context: &mut Context) -> Result<Exit, Failure> {
    if let Some(path) = &args.into {
        return run_into(path, &args, context).await;
    }
    if let Some(out) = args.out.as_ref().filter(|out| !args.force && out.symlink_metadata().is_ok())
    {
        return Err(Failure::new(format!("{} exists", shown(out)))
            .hint("choose another name, or add --force to overwrite it"));
    }
    let schema = args.identity.provider;
    let selection =
        Selection { name: args.identity.name(), products: args.product, archived: args.archived };
    let connection = context.connect(schema).await?;
    let (snapshot, imports, catalog) = read(&*connection, schema, &selection).await?;
    let text = super::init::schema_line() + &catalog.files[0].text;
    match &args.out {
        Some(out) => {
            output::save(
                out,
                &text,
                if args.force { Existing::Overwrite } else { Existing::Keep },
            )?;
            let (name, text) = super::init::schema_file(schema);
            let beside = out.with_file_name(name);
            if out.is_file() && !out.is_symlink() && beside.symlink_metadata().is_err() {
                output::save(&beside, &text, Existing::Keep)?;
            }
        }
        None => output::stdout(&text)?,
    }
    output::say(&format!("Imported {} as the catalog `{}`.", catalog.contents(), catalog.name));
    if imports.archived > 0 && selection.products.is_empty() && !selection.archived {
        output::say(&format!(
            "Skipped {}; --archived takes them too.",
            count(imports.archived, "archived object")
        ));
    }
    imports
        .left_out
        .iter()
        .chain(&snapshot.notes)
        .for_each(|what| output::say(&format!("Left out: {what}")));
    let omissions = imports.left_out.len() + snapshot.notes.len();
    output::say(&forecast(&catalog, &snapshot, omissions));
    Ok(Exit::Done)
}

fn refuse_unknown_products(
    schema: &ProviderSchema,
    snapshot: &Snapshot,
    selection: &Selection,
) -> Result<(), Failure> {
    // Every provider lists products first.
    let products = snapshot.of(schema.kinds[0]);
    let is_unknown = |wanted: &&String| {
        !products
            .iter()
            .any(|it| import::is_called(it, wanted) && (it.is_active() || selection.archived))
    };
    match selection.products.iter().find(is_unknown) {
        Some(wanted) => {
            Err(Failure::new(format!("{} has no active product `{wanted}`", schema.title))
                .hint("give its id or its exact name; add --archived for an archived one"))
        }
        None => Ok(()),
    }
}

/// Checks the promise of an import against the account that it was made from.
fn forecast(catalog: &Catalog, snapshot: &Snapshot, omissions: usize) -> String {
    let outlook = match provider::plan(catalog, snapshot.clone()) {
        Ok(plan) if plan.changes.is_empty() && omissions > 0 => {
            "What was imported needs no change."
        }
        Ok(plan) if plan.changes.is_empty() => "The account already matches it.",
        Ok(plan) if plan.changes.iter().all(|change| change.action == Action::Adopt) => {
            "Next, run `pricebook plan`: it holds only adoptions, which customers cannot see."
        }
        _ => {
            "Warning: the plan for this catalog holds more than adoptions. Read it with care \
             before you apply."
        }
    };
    match omissions {
        0 => outlook.to_owned(),
        _ => format!(
            "Warning: the catalog does not describe the whole account; see what was left out \
             above. {outlook}"
        ),
    }
}
