//! Moves subscriptions to a key's current price.
//!
//! A move has to resend the quantity, so each subscription is read again just before it is moved: a
//! customer who changed seats a minute ago keeps them. A moved subscription leaves the old price's
//! list, which is why a rerun moves nothing twice.

use std::collections::BTreeSet;

use foldhash::HashSet;
use futures_util::StreamExt;
use futures_util::future::{try_join, try_join_all};
use futures_util::stream::FuturesUnordered;

use super::{MAX_IN_FLIGHT, Nonce, Observer};
use crate::message::Message;
use crate::provider::{RemoteError, Subscriptions};
use crate::subscribers::{LeftBehind, Migration, Move, Progress, Reach, Status};

/// Tries, each after a look has shown that the one before did not take effect.
const MAX_TRIES: usize = 3;

/// One key's migration, and what it means for each subscription that was read.
pub struct Survey {
    pub migration: Migration,
    pub all: Vec<Move>,
    /// How many of those that are due this run takes.
    pub batch: usize,
    pub reach: Reach,
    /// Only where it was asked for, as it takes every subscription on the target too.
    pub progress: Option<Progress>,
    pub left_behind: Vec<LeftBehind>,
}

impl Survey {
    pub async fn take(
        subscribers: &dyn Subscriptions,
        migration: Migration,
        reach: Reach,
    ) -> Result<Self, RemoteError> {
        let lists =
            migration.sources.iter().map(|source| subscribers.moves(&migration, source, reach));
        let found = try_join_all(lists).await?.into_iter().flatten();
        // One with items on two earlier prices is in both lists.
        let mut seen = HashSet::default();
        let all: Vec<_> =
            found.filter(|planned| seen.insert(planned.subscription.clone())).collect();
        let batch = all.iter().filter(|planned| planned.status == Status::Due).count();
        Ok(Self { migration, all, batch, reach, progress: None, left_behind: Vec::new() })
    }

    /// Adds how far the block has got. Every subscription on the sources must have been read.
    pub async fn measure(&mut self, subscribers: &dyn Subscriptions) -> Result<(), RemoteError> {
        let migration @ Migration { target, sources, .. } = &self.migration;
        if migration.rollout.is_none() {
            return Ok(());
        }
        let ended = sources
            .iter()
            .chain([target])
            .map(|price| subscribers.ended(&price.id, target.created));
        let others = try_join_all(ended.chain([subscribers.on_price(&target.id)]));
        let (others, left_behind) = try_join(others, subscribers.left_behind(migration)).await?;
        self.progress = Some(Progress::new(
            migration,
            &self.all,
            &others.into_iter().flatten().collect::<Vec<_>>(),
        ));
        self.left_behind = left_behind;
        Ok(())
    }

    /// Leaves the surveys `most` moves in all: those whose renewals come first.
    pub fn limit(surveys: &mut [Self], most: usize) {
        let mut due = Vec::new();
        for (at, survey) in surveys.iter_mut().enumerate() {
            survey.all.sort_by_key(|planned| planned.item.period_end);
            due.extend(survey.due().map(|planned| (planned.item.period_end, at)));
            survey.batch = 0;
        }
        due.sort();
        due.into_iter().take(most).for_each(|(_, at)| surveys[at].batch += 1);
    }

    /// Empty unless every subscription was read.
    pub fn unmatched_exceptions(&self) -> BTreeSet<String> {
        let rollout = self.migration.rollout.as_ref().filter(|_| self.reach != Reach::NearRenewal);
        rollout.map(|rollout| rollout.unmatched(&self.all)).unwrap_or_default()
    }

    pub fn due(&self) -> impl Iterator<Item = &Move> {
        self.all.iter().filter(|planned| planned.status == Status::Due)
    }

    pub fn moves(&self) -> impl Iterator<Item = &Move> {
        self.due().take(self.batch)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Event {
    /// Recorded before the write, so that a crash cannot hide a move.
    Started,
    Moved,
    Failed,
}

/// Keeps the record. An error stops the run before the next write.
pub type Record<'a> = &'a dyn Fn(Event, &Migration, &Move) -> Result<(), Message>;

pub struct Run<'a> {
    pub subscribers: &'a dyn Subscriptions,
    pub record: Record<'a>,
    pub observer: Observer<'a>,
}

#[derive(Default)]
pub struct Summary {
    pub moved: usize,
    /// Subscriptions' ids, each with the provider's words.
    pub failed: Vec<(String, Message)>,
    /// Those that could move when surveyed, and no longer can.
    pub skipped: Vec<Move>,
    /// Why the run ended early.
    pub halt: Option<Message>,
}

enum Outcome {
    /// The move was recorded as started.
    Sent(Move, Result<(), RemoteError>),
    Unreadable(RemoteError),
    /// What a second look showed. Nothing if it has left the earlier price.
    NoLongerDue(Option<Move>),
    Unrecorded(Message),
}

impl Run<'_> {
    /// Moves the surveyed subscriptions and no others.
    pub async fn execute(&self, surveys: &[Survey]) -> Summary {
        let mut tally = Summary::default();
        for survey in surveys {
            if survey.migration.rollout.is_some() {
                self.batch(&survey.migration, &survey.moves().collect::<Vec<_>>(), &mut tally)
                    .await;
            } else if let Err(error) = self.page_by_page(survey, &mut tally).await {
                tally.halt = Some(error.message);
            }
        }
        tally
    }

    /// When everyone on a price moves at once, one read of a page refreshes a hundred of them.
    async fn page_by_page(&self, survey: &Survey, tally: &mut Summary) -> Result<(), RemoteError> {
        let migration = &survey.migration;
        for source in &migration.sources {
            // One that has since gone to another earlier price was not previewed from that one.
            let surveyed = survey.moves().filter(|planned| planned.item.price == source.id);
            let mut due: HashSet<&str> = surveyed.map(|planned| &*planned.subscription).collect();
            let (mut cursor, mut visited) = (None, HashSet::default());
            while !due.is_empty() && self.goes_on(tally) {
                let (page, has_more) = self.subscribers.page(&source.id, cursor.as_deref()).await?;
                let fresh = page
                    .iter()
                    .filter(|it| due.remove(&*it.id))
                    .filter_map(|it| migration.evaluate(it));
                let (batch, skipped): (Vec<_>, Vec<_>) =
                    fresh.partition(|planned| planned.status == Status::Due);
                tally.skipped.extend(skipped);
                let moved = self.batch(migration, &batch.iter().collect::<Vec<_>>(), tally).await;
                // Only what is still on this price is sure to work as a cursor.
                let staying =
                    page.iter().rev().find(|subscription| !moved.contains(&subscription.id));
                cursor = staying.map(|subscription| subscription.id.clone()).or(cursor);
                if !has_more || (!visited.insert(cursor.clone()) && moved.is_empty()) {
                    break;
                }
            }
        }
        Ok(())
    }

    fn goes_on(&self, tally: &Summary) -> bool {
        tally.halt.is_none() && !self.observer.is_stopping.get()
    }

    /// Returns the ids of the subscriptions that moved.
    async fn batch(
        &self,
        migration: &Migration,
        batch: &[&Move],
        tally: &mut Summary,
    ) -> HashSet<String> {
        let (mut waiting, mut in_flight, mut moved) =
            (batch.iter(), FuturesUnordered::new(), HashSet::default());
        loop {
            while in_flight.len() < MAX_IN_FLIGHT && self.goes_on(tally) {
                let Some(planned) = waiting.next() else { break };
                in_flight.push(async move { (planned, self.attempt(migration, planned).await) });
            }
            let Some((planned, outcome)) = in_flight.next().await else { return moved };
            let result = match outcome {
                Outcome::NoLongerDue(fresh) => {
                    tally.skipped.extend(fresh);
                    continue;
                }
                Outcome::Unrecorded(why) => {
                    tally.halt = Some(why);
                    continue;
                }
                Outcome::Unreadable(error) => Err(error),
                Outcome::Sent(sent, result) => {
                    let event = if result.is_ok() { Event::Moved } else { Event::Failed };
                    tally.halt = tally.halt.take().or((self.record)(event, migration, &sent).err());
                    result
                }
            };
            match result {
                Ok(()) => tally.moved += usize::from(moved.insert(planned.subscription.clone())),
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

    async fn attempt(&self, migration: &Migration, planned: &Move) -> Outcome {
        let mut planned = planned.clone();
        if migration.rollout.is_some() {
            match self
                .subscribers
                .subscription(&planned.subscription)
                .await
                .map(|it| migration.evaluate(&it))
            {
                Ok(Some(fresh)) if fresh.status == Status::Due => planned = fresh,
                Ok(other) => return Outcome::NoLongerDue(other),
                Err(error) => return Outcome::Unreadable(error),
            }
        }
        if let Err(why) = (self.record)(Event::Started, migration, &planned) {
            return Outcome::Unrecorded(why);
        }
        let result = self.send(migration, &planned).await;
        Outcome::Sent(planned, result)
    }

    async fn send(&self, migration: &Migration, planned: &Move) -> Result<(), RemoteError> {
        let target = &migration.target.id;
        let mut item = planned.item.clone();
        let mut tries = 0;
        loop {
            tries += 1;
            let key = Nonce::new().key(&item.id);
            let error = match self.subscribers.move_item(&item, migration, &key).await {
                Err(error) if error.may_have_run => error,
                known => return known,
            };
            let fresh = self.subscribers.subscription(&planned.subscription).await?;
            if fresh.items.iter().any(|it| it.id == item.id && it.price == *target) {
                return Ok(());
            }
            match migration
                .evaluate(&fresh)
                .filter(|it| it.status == Status::Due && it.item.price == item.price)
            {
                Some(again) if tries < MAX_TRIES && !error.affects_all && !error.is_busy => {
                    item = again.item
                }
                _ => return Err(error),
            }
        }
    }
}
