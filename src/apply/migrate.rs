//! Moves subscriptions to a key's current price.
//!
//! A move has to resend the quantity, so each page is read just before it is moved: a customer
//! who changed seats a minute ago keeps them. A moved subscription leaves the old price's list,
//! which is why a rerun moves nothing twice.

use std::collections::HashSet;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::{MAX_IN_FLIGHT, Nonce, Observer};
use crate::message::Message;
use crate::provider::RemoteError;
use crate::provider::subscribers::{Migration, Move, Subscribers};

/// Tries, each after a look has shown that the one before did not take effect.
const MAX_TRIES: usize = 3;

/// A subscription's id, and why it stays where it is.
pub type Skipped = (String, &'static str);

#[derive(Default)]
pub struct Preview {
    pub moves: Vec<Move>,
    pub skipped: Vec<Skipped>,
}

pub async fn survey(
    subscribers: Subscribers<'_>,
    migration: &Migration,
) -> Result<Preview, RemoteError> {
    let lists = migration.sources.iter().map(|source| subscribers.on_price(&source.id));
    let mut survey = Preview::default();
    let mut seen = HashSet::new();
    for subscription in futures_util::future::try_join_all(lists).await?.into_iter().flatten() {
        // One with items on two earlier prices is in both lists.
        if !seen.insert(subscription.id.clone()) {
            continue;
        }
        match migration.evaluate(&subscription) {
            Some(Ok(planned)) => survey.moves.push(planned),
            Some(Err(why)) => survey.skipped.push((subscription.id, why)),
            None => {}
        }
    }
    Ok(survey)
}

#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Event {
    /// Recorded before the write, so that a crash cannot hide a move.
    Started,
    Moved,
    Failed,
}

pub struct Run<'a> {
    pub subscribers: Subscribers<'a>,
    pub migration: &'a Migration,
    /// Keeps the record. An error stops the run before the next write.
    pub record: &'a dyn Fn(Event, &Move) -> Result<(), Message>,
    pub observer: Observer<'a>,
}

#[derive(Default)]
pub struct Summary {
    pub moved: usize,
    /// Subscriptions' ids, each with the provider's words.
    pub failed: Vec<(String, Message)>,
    /// Those that could move when surveyed, and no longer can.
    pub skipped: Vec<Skipped>,
    /// Why the run ended early.
    pub halt: Option<Message>,
}

impl Run<'_> {
    /// Moves the surveyed subscriptions and no others.
    pub async fn execute(&self, moves: &[Move]) -> Summary {
        let mut tally = Summary::default();
        for source in &self.migration.sources {
            // One that has since gone to another earlier price was not previewed from that one.
            let surveyed = moves.iter().filter(|planned| planned.item.price == source.id);
            let mut due: HashSet<&str> = surveyed.map(|planned| &*planned.subscription).collect();
            let (mut cursor, mut visited) = (None, HashSet::new());
            while !due.is_empty() && self.goes_on(&tally) {
                let (page, has_more) =
                    match self.subscribers.page(&source.id, cursor.as_deref()).await {
                        Ok(page) => page,
                        Err(error) => return Summary { halt: Some(error.message), ..tally },
                    };
                let mut batch = Vec::new();
                for subscription in page.iter().filter(|subscription| due.remove(&*subscription.id))
                {
                    match self.migration.evaluate(subscription) {
                        Some(Ok(fresh)) => batch.push(fresh),
                        Some(Err(why)) => tally.skipped.push((subscription.id.clone(), why)),
                        None => {}
                    }
                }
                let moved = self.batch(&batch, &mut tally).await;
                // Only what is still on this price is sure to work as a cursor.
                let staying =
                    page.iter().rev().find(|subscription| !moved.contains(&*subscription.id));
                cursor = staying.map(|subscription| subscription.id.clone()).or(cursor);
                if !has_more || (!visited.insert(cursor.clone()) && moved.is_empty()) {
                    break;
                }
            }
        }
        tally
    }

    fn goes_on(&self, tally: &Summary) -> bool {
        tally.halt.is_none() && !self.observer.is_stopping.get()
    }

    async fn batch<'m>(&self, batch: &'m [Move], tally: &mut Summary) -> HashSet<&'m str> {
        let (mut waiting, mut in_flight, mut moved) =
            (batch.iter(), FuturesUnordered::new(), HashSet::new());
        loop {
            while in_flight.len() < MAX_IN_FLIGHT && self.goes_on(tally) {
                let Some(planned) = waiting.next() else { break };
                match (self.record)(Event::Started, planned) {
                    Ok(()) => in_flight.push(async move { (planned, self.one(planned).await) }),
                    Err(why) => tally.halt = Some(why),
                }
            }
            let Some((planned, outcome)) = in_flight.next().await else { return moved };
            let recorded =
                (self.record)(if outcome.is_ok() { Event::Moved } else { Event::Failed }, planned);
            tally.halt = tally.halt.take().or(recorded.err());
            match outcome {
                Ok(()) => tally.moved += usize::from(moved.insert(&*planned.subscription)),
                Err(error) => {
                    if error.affects_all {
                        tally.halt = Some("every further move would fail the same way".into());
                    }
                    tally.failed.push((planned.subscription.clone(), error.message));
                }
            }
            (self.observer.on_progress)(tally.moved);
        }
    }

    async fn one(&self, planned: &Move) -> Result<(), RemoteError> {
        let target = &self.migration.target.id;
        let mut current = planned.clone();
        let mut tries = 0;
        loop {
            tries += 1;
            let key = Nonce::new().key(&current.item.id);
            let error = match self
                .subscribers
                .move_item(&current.item, target, self.migration.options.proration, &key)
                .await
            {
                Err(error) if error.may_have_run => error,
                known => return known,
            };
            let fresh = self.subscribers.subscription(&planned.subscription).await?;
            if fresh.items.iter().any(|item| item.id == planned.item.id && item.price == *target) {
                return Ok(());
            }
            match self.migration.evaluate(&fresh) {
                Some(Ok(again))
                    if again.item.price == planned.item.price
                        && tries < MAX_TRIES
                        && !error.affects_all =>
                {
                    current = again
                }
                _ => return Err(error),
            }
        }
    }
}
