//! `pricebook pull`.

use std::path::Path;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::import;
use crate::catalog::{Address, Catalog, Problem, files};
use crate::cli::context::{CatalogPath, Context};
use crate::cli::editing::Editing;
use crate::cli::{Exit, Failure, git, output};
use crate::editing::matching::Scope;
use crate::editing::{amounts, merge, pull};
use crate::plan::{Change, Snapshot};
use crate::provider::{self, import::Selection};
use crate::render::drift;
use crate::subscribers::block;
use crate::text::count;

/// Each pass can bring out what the last one's edits imply.
const MAX_PASSES: usize = 4;
/// How far back to look for commits that have not been applied.
const MAX_REVISIONS: usize = 20;

/// Keep what was edited by hand: write the account's values into the catalog; only reads the
/// account
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook pull --env production --only pro_monthly")]
pub struct Args {
    #[command(flatten)]
    catalog: CatalogPath,
    /// Only the entries with this key, where * stands for any text; repeatable
    #[arg(long, value_name = "KEY")]
    only: Vec<String>,
    /// Also undo edits to the catalog that seem not to have been applied
    #[arg(long)]
    force: bool,
    /// Show the edits, and write nothing
    #[arg(long)]
    dry_run: bool,
}

pub async fn run(args: Args, context: &mut Context) -> Result<Exit, Failure> {
    let path = files::resolve(args.catalog.path.as_deref())?;
    let mut editing = Editing::open(Some(&path), context)?;
    let connection = context.connect_for(&editing.catalog).await?;
    let mut snapshot = Rc::new(context.read(&*connection, &editing.catalog).await?);
    let mut plan = context.plan_from(&editing.catalog, snapshot.clone())?;
    refuse_unknown(&args.only, &editing.catalog, &plan.changes)?;
    if plan.ids.is_empty()
        && plan.changes.iter().all(|it| it.id.is_none())
        && !plan.changes.is_empty()
    {
        return Err(Failure::new(
            "the account has nothing of this catalog, so pulling would empty it",
        )
        .hint(
            "check the key; for a second account, use `pricebook import --into PATH --env NAME`",
        ));
    }
    let is_named = |it: &Change| {
        args.only.is_empty() || args.only.iter().any(|pattern| is_called(&it.address, pattern))
    };
    let ahead = if args.force {
        HashMap::default()
    } else {
        unapplied(&path, &editing.catalog, &snapshot, context)
    };
    let is_wanted =
        |it: &&Change| is_named(it) && pull::is_visible(it) && !ahead.contains_key(&it.address);

    let is_new = |it: &&Change| it.is_undeclared || pull::has_moved(&editing.catalog, it);
    let new: HashSet<_> = plan
        .changes
        .iter()
        .filter(is_wanted)
        .filter(is_new)
        .filter_map(|it| it.id.clone())
        .collect();
    let mut account = None;
    if !new.is_empty() {
        let selection =
            Selection { name: editing.catalog.name.clone(), products: Vec::new(), archived: true };
        account = Some(import::read(&*connection, editing.catalog.schema, &selection).await?);
    }
    for _ in 0..MAX_PASSES {
        let (changes, is_adding): (Vec<_>, _) =
            (plan.changes.iter().filter(is_wanted).collect(), account.is_some());
        // In one edit, since either half alone may not be a valid catalog.
        let ((), has_edited) = editing.edit(|catalog, editor| {
            let merged = account.take().map(|(all, imports, _)| {
                merge::edit(catalog, (&all, imports.entries), Scope::Only(&new), editor)
            });
            pull::edit(catalog, &plan, &changes, &merged.unwrap_or_default().added, editor);
        })?;
        if !has_edited {
            break;
        }
        // What is read depends on what is declared.
        if is_adding {
            snapshot = Rc::new(context.read(&*connection, &editing.catalog).await?);
        }
        plan = context.plan_from(&editing.catalog, snapshot.clone())?;
    }

    let has_edits = editing.finish(args.dry_run)?;
    if has_edits
        && !args.force
        && (git::is_shallow(&path) || git::commits_touching(&path, "HEAD", 2).len() < 2)
    {
        output::say(
            "Warning: git shows little or none of this catalog's history, so these edits may \
             undo one that was never applied.",
        );
    }
    if has_edits && editing.catalog.environments.len() > 1 {
        output::say(
            "Note: an edit outside this environment's `overrides` is for every environment.",
        );
    }

    let left: Vec<_> =
        plan.changes.iter().filter(|it| is_named(it) && pull::is_visible(it)).collect();
    for change in &left {
        let findings = drift::findings(change, plan.provider_title).join("; ");
        let why = ahead
            .get(&change.address)
            .map(|it| format!(" That comes from {it}, which may not have been applied."));
        output::say(&format!(
            "Not pulled: {}: {findings}.{}",
            change.address,
            why.unwrap_or_default()
        ));
    }
    if left.is_empty() {
        output::say(if has_edits {
            "With these edits, an apply keeps those objects as they are."
        } else {
            "Nothing to pull."
        });
        return Ok(Exit::Done);
    }
    let is_ahead = left.iter().any(|it| ahead.contains_key(&it.address));
    let hint = if is_ahead {
        "apply the catalog, or add --force to undo its edits"
    } else {
        "edit the catalog by hand, or review the plan and apply it"
    };
    Err(Failure::new(format!("the account still differs in {}", count(left.len(), "object")))
        .hint(hint))
}

fn is_called(address: &Address, pattern: &str) -> bool {
    let own = address.key.rsplit('/').next().expect("a split has a last part");
    [&address.key, own].into_iter().any(|key| amounts::matches(key, pattern))
}

fn refuse_unknown(
    patterns: &[String],
    catalog: &Catalog,
    changes: &[Change],
) -> Result<(), Problem> {
    let all: Vec<_> = catalog
        .entries
        .iter()
        .map(|it| &it.address)
        .chain(changes.iter().map(|it| &it.address))
        .collect();
    let Some(pattern) =
        patterns.iter().find(|pattern| !all.iter().any(|it| is_called(it, pattern)))
    else {
        return Ok(());
    };
    let known: Vec<_> = all.iter().map(|it| &*it.key).collect();
    Err(Problem::unknown(format!("no entry is called `{pattern}`"), pattern, &known))
}

/// The entries in which the account agrees with an earlier revision, each with the edit that left
/// it behind. The search ends at a commit of which something has reached the account.
fn unapplied(
    path: &Path,
    catalog: &Catalog,
    snapshot: &Snapshot,
    context: &Context,
) -> HashMap<Address, String> {
    let pending = |catalog: &Catalog| -> HashSet<(Address, String)> {
        let changes = provider::of(catalog.schema).draft(catalog, snapshot).changes;
        let each = |change: Change| {
            let whole = (change.id.is_none() || change.is_undeclared).then(String::new);
            let paths = whole.map_or_else(
                || change.fields.iter().map(|it| it.path.clone()).collect(),
                |it| vec![it],
            );
            // A price that was made by hand has no record of a block, whatever has been applied.
            let kind = catalog.schema.kind(&change.address.kind);
            let is_marked = change
                .id
                .as_ref()
                .and_then(|id| snapshot.get(kind, id))
                .is_none_or(|it| it.marks.is_some());
            let paths = paths
                .into_iter()
                .filter(move |it: &String| is_marked || !it.starts_with(block::NAME));
            paths.map(move |path| (change.address.clone(), path))
        };
        changes.into_iter().filter(|it| !it.steps.is_empty()).flat_map(each).collect()
    };
    let (now, mut ahead) = (pending(catalog), HashMap::default());
    let (mut later, mut edit) = (now.clone(), "an edit that is not committed".to_owned());
    for commit in git::commits_touching(path, "HEAD", MAX_REVISIONS)
        .into_iter()
        .take_while(|_| !now.is_empty())
    {
        let load =
            |files| Catalog::load(files, &[catalog.schema], context.common.env.as_deref()).ok();
        let Some(earlier) = git::read(path, &commit).ok().and_then(load).map(|it| pending(&it))
        else {
            continue;
        };
        for (address, _) in now.difference(&earlier) {
            ahead.entry(address.clone()).or_insert_with(|| edit.clone());
        }
        if !earlier.is_subset(&later) && !edit.starts_with("an edit") {
            break;
        }
        (later, edit) = (earlier, format!("commit {commit:.12}"));
    }
    ahead
}
