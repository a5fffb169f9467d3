//! pricebook keeps a Stripe or Zuora catalog as YAML in git.
//!
//! The command line is the interface; this library exists so that the binary stays thin.

#![forbid(unsafe_code)]

mod apply;
mod catalog;
mod cli;
mod editing;
mod emulator;
mod forge;
#[cfg(fuzzing)]
pub mod fuzzing;
#[cfg(all(test, not(fuzzing)))]
mod fuzzing;
mod http;
mod message;
mod money;
mod offer;
mod plan;
mod provider;
mod render;
mod review;
mod subscribers;
#[cfg(test)]
mod tests;
mod text;

/// Runs the command named by the process's arguments and returns its exit code.
pub fn run() -> std::process::ExitCode {
    cli::run()
}
