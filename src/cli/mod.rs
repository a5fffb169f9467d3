//! The command line: arguments, one file for each command, and exit codes.

mod commands;
mod context;
mod delivery;
mod editing;
mod failure;
mod git;
mod guards;
mod interrupt;
mod migrations;
mod output;
mod progress;
mod prompt;
mod proposal;
#[cfg(test)]
mod reference;
mod request;
mod reviewed;
mod secrets;
mod workflows;

use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue};
use clap::{Parser, Subcommand};
use commands::{
    apply, completions, doctor, drift, emulator, export, import, init, log, migrate, notice, plan,
    pull, quote, reprice, schema, validate,
};
use context::{Common, Context};
use failure::Failure;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

/// Keep Stripe or Zuora products and prices as YAML in git.
#[derive(Parser)]
#[command(name = "pricebook", version, max_term_width = 100, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

const AFTER_HELP: &str = "\
Example:
  pricebook init && pricebook apply --emulator

Exit codes: 0 done or no changes, 1 any error, 2 changes found (drift, plan --detailed-exitcode,
doctor --probe).";

#[derive(Subcommand)]
enum Command {
    Init(init::Args),
    Validate(validate::Args),
    Plan(plan::Args),
    Apply(apply::Args),
    Drift(drift::Args),
    Reprice(reprice::Args),
    Pull(pull::Args),
    Log(log::Args),
    Import(import::Args),
    Export(export::Args),
    Quote(quote::Args),
    Notice(notice::Args),
    Migrate(migrate::Args),
    Doctor(doctor::Args),
    Schema(schema::Args),
    Completions(completions::Args),
    Emulator(emulator::Args),
}

/// How a command ended when it did not fail.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Exit {
    Done,
    ChangesFound,
}

pub fn run() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(mut usage) => {
            suggest_by_meaning(&mut usage);
            let _ = usage.print();
            // clap's own 2 would make a typo look like drift.
            return ExitCode::from(u8::from(usage.use_stderr()));
        }
    };
    if cli.common.verbose {
        // Only our own events: the HTTP libraries' can hold headers.
        let ours = Targets::new().with_target("pricebook", LevelFilter::DEBUG);
        let lines = tracing_subscriber::fmt::layer().with_ansi(false).with_target(false);
        tracing_subscriber::registry().with(lines.with_writer(std::io::stderr)).with(ours).init();
    }
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
    let runtime = runtime.map_err(|error| Failure::new(format!("cannot start: {error}")));
    match runtime.and_then(|runtime| runtime.block_on(dispatch(cli))) {
        Ok(Exit::Done) => ExitCode::SUCCESS,
        Ok(Exit::ChangesFound) => ExitCode::from(2),
        Err(failure) => {
            failure.print();
            ExitCode::FAILURE
        }
    }
}

/// clap suggests by spelling, so it would answer `diff` with `drift`.
fn suggest_by_meaning(usage: &mut clap::Error) {
    let meant = match usage.get(ContextKind::InvalidSubcommand).map(ToString::to_string).as_deref()
    {
        Some("diff" | "preview" | "status") => "plan",
        Some("push" | "deploy" | "sync" | "up") => "apply",
        Some("check" | "lint") => "validate",
        Some("history") => "log",
        _ => return,
    };
    usage.insert(ContextKind::SuggestedSubcommand, ContextValue::String(meant.to_owned()));
}

async fn dispatch(cli: Cli) -> Result<Exit, Failure> {
    let mut context = Context::new(cli.common);
    let result = match cli.command {
        Command::Init(args) => init::run(args, &context),
        Command::Validate(args) => validate::run(args, &context),
        Command::Plan(args) => plan::run(args, &mut context).await,
        Command::Apply(args) => apply::run(args, &mut context).await,
        Command::Drift(args) => drift::run(args, &mut context).await,
        Command::Reprice(args) => reprice::run(args, &context),
        Command::Pull(args) => pull::run(args, &mut context).await,
        Command::Log(args) => log::run(args, &context),
        Command::Import(args) => import::run(args, &mut context).await,
        Command::Export(args) => export::run(args, &mut context).await,
        Command::Quote(args) => quote::run(args, &context),
        Command::Migrate(args) => migrate::run(args, &mut context).await,
        Command::Notice(args) => notice::run(args, &mut context).await,
        Command::Doctor(args) => doctor::run(args, &mut context).await,
        Command::Schema(args) => schema::run(args),
        Command::Completions(args) => completions::run(args),
        Command::Emulator(args) => emulator::run(args).await,
    };
    let closed = context.close().await;
    result.and_then(|exit| closed.map(|()| exit))
}
