//! Shows that long work is moving: a bar on a terminal, a plain line now and then elsewhere.

use std::cell::Cell;
use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::output;

/// Work shorter than this needs no word.
const PATIENCE: Duration = Duration::from_secs(2);

fn is_interactive() -> bool {
    // A bar and a log would overwrite each other.
    std::io::stderr().is_terminal()
        && std::env::var_os("CI").is_none()
        && !tracing::enabled!(tracing::Level::DEBUG)
}

fn styled(bar: ProgressBar, label: &str, template: &str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = bar
        .with_style(style)
        .with_message(label.to_owned())
        .with_finish(indicatif::ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(100));
    bar
}

/// For work whose length is not known.
pub async fn during<T>(label: &str, work: impl Future<Output = T>) -> T {
    if is_interactive() {
        let _spinner = styled(ProgressBar::new_spinner(), label, "{spinner} {msg} ({elapsed})");
        return work.await;
    }
    let started = Instant::now();
    let mut work = std::pin::pin!(work);
    let mut wait = PATIENCE;
    loop {
        if let Ok(result) = tokio::time::timeout(wait, &mut work).await {
            return result;
        }
        output::say(&format!("{label} ({} s)", started.elapsed().as_secs()));
        wait *= 2;
    }
}

/// For a known number of writes.
pub struct Progress {
    label: &'static str,
    total: usize,
    bar: Option<ProgressBar>,
    last_line: Cell<Instant>,
}

impl Progress {
    pub fn new(label: &'static str, total: usize) -> Self {
        let bar = || {
            styled(ProgressBar::new(total as u64), label, "{msg} {bar:30} {pos}/{len} ({eta} left)")
        };
        Self { label, total, bar: is_interactive().then(bar), last_line: Cell::new(Instant::now()) }
    }

    pub fn set(&self, done: usize) {
        match &self.bar {
            Some(bar) => bar.set_position(done as u64),
            None if self.last_line.get().elapsed() >= PATIENCE => {
                self.last_line.set(Instant::now());
                output::say(&format!("{}: {done} of {}", self.label, self.total));
            }
            None => {}
        }
    }
}
