//! `pricebook emulator`.

use std::path::PathBuf;

use crate::cli::interrupt::Signals;
use crate::cli::{Exit, Failure, output};
use crate::emulator::{Emulator, Options};

/// Serve a local Stripe and Zuora on 127.0.0.1, for your own tests
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook emulator --port 12111")]
pub struct Args {
    /// The port; 0 picks a free one
    #[arg(long, default_value_t = 12111)]
    port: u16,
    /// Keep the account in this file [default: in memory]
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
}

pub async fn run(args: Args) -> Result<Exit, Failure> {
    let mut signals = Signals::listen()?;
    let emulator = Emulator::start(Options { port: args.port, state: args.state }).await?;
    output::stdout(&format!("{}\n", emulator.url()))?;
    signals.next().await;
    emulator.stop().await?;
    Ok(Exit::Done)
}
