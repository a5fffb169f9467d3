//! What `migrate` and `notice` start from: the migrations of the prices that are applied.

use std::path::Path;

use super::context::Context;
use super::failure::Failure;
use super::{guards, output, reviewed};
use crate::catalog::{Catalog, Entry, files};
use crate::message::Message;
use crate::plan::{Draft, Plan};
use crate::provider::{self, Connection, Subscriptions};
use crate::subscribers::{Migration, Options, block};

pub struct Migrations<'a> {
    pub subscriptions: &'a dyn Subscriptions,
    /// It has no changes, and stands for the account as it was read.
    pub plan: Plan,
    ready: Vec<&'a Entry>,
    /// Why one of the entries is left out. It fails the command, once the others have had their
    /// turn.
    pub refusal: Option<Message>,
}

pub fn has_block(entry: &Entry) -> bool {
    entry.fields.has(block::NAME)
}

impl<'a> Migrations<'a> {
    /// Trouble with any other entry must not make these entries' subscribers miss their renewals.
    pub async fn read(
        connection: &'a dyn Connection,
        catalog: &Catalog,
        entries: Vec<&'a Entry>,
        context: &Context,
    ) -> Result<Self, Failure> {
        let subscriptions = connection.subscriptions().ok_or_else(|| {
            Failure::new(format!("this command does not work with {}", catalog.schema.title))
                .hint("it is for Stripe catalogs")
        })?;
        let (snapshot, provider) =
            (context.read(connection, catalog).await?, provider::of(catalog.schema));
        let mut draft = provider.draft(catalog, &snapshot);
        let mut standing = Draft::default();
        standing.ids = std::mem::take(&mut draft.ids);
        let mut plan =
            Plan::new(catalog, snapshot.into(), provider, standing).expect("it has no conflict");
        plan.emulator = context.common.emulator;
        let (mut ready, mut refusal) = (Vec::new(), None::<Message>);
        for entry in entries {
            match check_applied(catalog, entry, &draft, &plan) {
                Ok(()) => ready.push(entry),
                Err(why) => refusal
                    .replace(why)
                    .iter()
                    .for_each(|other| output::say(&format!("Warning: {}.", other.text))),
            }
        }
        match refusal {
            Some(why) if ready.is_empty() => Err(Failure::new(why)),
            _ => Ok(Self { subscriptions, plan, ready, refusal }),
        }
    }

    pub async fn each(
        &self,
        catalog: &Catalog,
        options: Options,
    ) -> Result<Vec<Migration>, Failure> {
        Ok(self.subscriptions.migrations(catalog, &self.plan, &self.ready, options).await?)
    }

    pub async fn may_write(
        &self,
        catalog: &Catalog,
        path: Option<&Path>,
        live: bool,
        context: &Context,
    ) -> Result<(), Failure> {
        guards::may_write(
            catalog,
            self.plan.account.as_ref().expect("it was read"),
            live,
            &context.common,
        )?;
        reviewed::refuse_if_superseded(&[files::resolve(path)?], context).await
    }
}

/// Whether the account has the entry's price exactly as it was reviewed.
fn check_applied(
    catalog: &Catalog,
    entry: &Entry,
    draft: &Draft,
    plan: &Plan,
) -> Result<(), Message> {
    // A block's sources are in doubt too where another block contests them.
    let concerned = catalog.entries.iter().filter(|it| {
        it.address == entry.address || (has_block(it) && takes_any(it) && takes_any(entry))
    });
    if let Some(problem) = concerned
        .chain(catalog.entries.parent_of(entry))
        .find_map(|it| draft.conflicts.error_at(it.at))
    {
        return Err(Message::new(format!(
            "{} cannot be planned: {}",
            entry.address, problem.message
        ))
        .hint(&problem.hint));
    }
    let is_in_sync = draft.changes.iter().all(|change| change.address != entry.address);
    match plan.kept(&entry.address).filter(|_| is_in_sync) {
        None => Err(Message::new(format!("{} has changes that are not applied", entry.address))
            .hint("run `pricebook apply` first")),
        Some(current) if current.is_active() => Ok(()),
        Some(_) => Err(Message::new(format!("{} is archived", entry.address))
            .hint("subscribers can only move to an active price")),
    }
}

fn takes_any(entry: &Entry) -> bool {
    block::Block::of(&entry.fields).is_some_and(|block| block.from().next().is_some())
}
