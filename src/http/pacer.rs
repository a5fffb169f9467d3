//! Spaces requests evenly, slows down when the server pushes back, and recovers.

use std::cell::Cell;
use std::time::Duration;

use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until};

/// Stays a little under the limit, because the network bunches requests up.
const HEADROOM: f64 = 0.96;
const SLOWEST: f64 = 1.0;
const BACK_OFF: f64 = 0.6;
const RECOVERY: f64 = 1.01;
/// Requests that were already on their way are refused for the same reason; they count once.
const BACK_OFF_EVERY: Duration = Duration::from_millis(500);
/// Lets high rates catch up on the timer's millisecond steps.
const SLACK: Duration = Duration::from_millis(4);

pub struct Pacer {
    ceiling: f64,
    rate: Cell<f64>,
    slowed_at: Cell<Option<Instant>>,
    paused_until: Cell<Instant>,
    /// Held while waiting, so that turns come in order and use the newest rate.
    next: Mutex<Instant>,
}

impl Pacer {
    pub fn new(per_second: u32) -> Self {
        let ceiling = f64::from(per_second.max(1)) * HEADROOM;
        let now = Instant::now();
        Self {
            ceiling,
            rate: Cell::new(ceiling),
            slowed_at: Cell::new(None),
            paused_until: Cell::new(now),
            next: Mutex::new(now),
        }
    }

    /// Up to `early` turns may be taken ahead of time. Later ones make up for that.
    pub async fn turn(&self, early: u32) {
        let mut next = self.next.lock().await;
        let now = Instant::now();
        let slot = (*next).max(now.checked_sub(SLACK).unwrap_or(now)).max(self.paused_until.get());
        let interval = Duration::from_secs_f64(1.0 / self.rate.get());
        // Not at a low rate, nor once the server has pushed back.
        let early =
            if self.slowed_at.get().is_none() { early.min(self.ceiling as u32 / 6) } else { 0 };
        let start = slot.checked_sub(interval * early).unwrap_or(slot).max(self.paused_until.get());
        if start > now {
            sleep_until(start).await;
        }
        *next = slot + interval;
    }

    pub fn slow_down(&self) {
        if self.slowed_at.get().is_none_or(|at| at.elapsed() >= BACK_OFF_EVERY) {
            self.slowed_at.set(Some(Instant::now()));
            self.rate.set((self.rate.get() * BACK_OFF).max(SLOWEST.min(self.ceiling)));
            tracing::debug!(per_second = self.rate.get().round(), "slowing down");
        }
    }

    pub fn speed_up(&self) {
        self.rate.set((self.rate.get() * RECOVERY).min(self.ceiling));
    }

    pub fn pause(&self, time: Duration) {
        self.paused_until.set(self.paused_until.get().max(Instant::now() + time));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn time_for(pacer: &Pacer, turns: u32) -> Duration {
        let start = Instant::now();
        for _ in 0..turns {
            pacer.turn(0).await;
        }
        start.elapsed()
    }

    #[tokio::test(start_paused = true)]
    async fn early_turns_are_made_up_for() {
        let (pacer, start) = (Pacer::new(25), Instant::now());
        for _ in 0..5 {
            pacer.turn(4).await;
        }
        assert_eq!(start.elapsed().as_millis(), 0);
        assert_eq!(time_for(&pacer, 236).await.as_secs(), 10);
    }

    #[tokio::test(start_paused = true)]
    async fn keeps_under_the_rate_and_yields_to_pushback() {
        let pacer = Pacer::new(25);
        assert_eq!(time_for(&pacer, 241).await.as_secs(), 10);
        pacer.slow_down();
        pacer.slow_down();
        assert_eq!(time_for(&pacer, 241).await.as_secs(), 16);
        (0..100).for_each(|_| pacer.speed_up());
        assert_eq!(time_for(&pacer, 241).await.as_secs(), 10);
    }
}
