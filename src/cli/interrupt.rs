//! Ctrl-C and SIGTERM.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::failure::Failure;
use super::output;

/// One Ctrl-C arrives from the terminal, and again from each launcher that passes it on.
const ECHO: Duration = Duration::from_millis(300);

pub struct Signals {
    #[cfg(unix)]
    streams: [tokio::signal::unix::Signal; 2],
}

impl Signals {
    /// From here on, neither signal ends the process by itself.
    pub fn listen() -> Result<Self, Failure> {
        #[cfg(unix)]
        {
            use tokio::signal::unix::{SignalKind, signal};
            let listen = |kind| {
                signal(kind)
                    .map_err(|error| Failure::new(format!("cannot listen for signals: {error}")))
            };
            Ok(Self {
                streams: [listen(SignalKind::interrupt())?, listen(SignalKind::terminate())?],
            })
        }
        #[cfg(not(unix))]
        Ok(Self {})
    }

    pub async fn next(&mut self) {
        #[cfg(unix)]
        {
            let [interrupt, terminate] = &mut self.streams;
            tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
        }
        #[cfg(not(unix))]
        let _ = tokio::signal::ctrl_c().await;
    }
}

/// Runs `work`, which winds down once `is_stopping` is set. A second signal abandons it.
pub async fn gracefully<T>(
    is_stopping: &Cell<bool>,
    work: impl Future<Output = T>,
) -> Result<T, Failure> {
    let mut signals = Signals::listen()?;
    let mut work = std::pin::pin!(work);
    let mut first = None;
    loop {
        tokio::select! {
            result = &mut work => return Ok(result),
            () = signals.next() => {}
        }
        match first {
            Some(first) if Instant::elapsed(&first) < ECHO => {}
            Some(_) => {
                return Err(Failure::new("stopped with writes in flight")
                    .hint("run the same command again to finish"));
            }
            None => {
                first = Some(Instant::now());
                is_stopping.set(true);
                output::say(
                    "Stopping after the writes in flight. Interrupt again to stop at once.",
                );
            }
        }
    }
}
