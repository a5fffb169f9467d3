//! Records the notices of a list that has been sent. Each record is one write that can be repeated,
//! so a run can be killed and started again.

use foldhash::{HashMap, HashSet};
use futures_util::{StreamExt, TryStreamExt, stream};

use super::{MAX_IN_FLIGHT, Nonce, Observer};
use crate::message::Message;
use crate::provider::{RemoteError, Subscriptions};
use crate::subscribers::notice::Notice;
use crate::subscribers::sent::{self, Row, Verdict};
use crate::subscribers::{Migration, Subscription};

/// Beyond this many rows, reading whole pages of subscriptions takes fewer requests.
const MAX_READ_SINGLY: usize = 50;

#[derive(Default)]
pub struct Sent {
    /// Each subscription's id, with its item's and the record for that.
    pub to_record: Vec<(String, String, Notice)>,
    pub already_recorded: usize,
    /// Each subscription's id, with what is no longer true.
    pub refused: Vec<(String, String)>,
}

#[derive(Default)]
pub struct Summary {
    pub recorded: usize,
    pub failed: Vec<(String, Message)>,
}

impl Sent {
    pub async fn check(
        subscriptions: &dyn Subscriptions,
        migrations: &[Migration],
        rows: &[Row],
    ) -> Result<Self, RemoteError> {
        let (found, migrations) =
            (read(subscriptions, migrations, rows).await?, Vec::from_iter(migrations));
        let (mut sent, mut items) = (Self::default(), HashSet::default());
        for (at, row) in rows.iter().enumerate() {
            let Some(id) = row.get("subscription") else {
                sent.refused
                    .push((format!("row {}", at + 1), "it names no subscription".to_owned()));
                continue;
            };
            match sent::judge(row, found.get(id), &migrations) {
                Verdict::Record { item, notice } if items.insert(item.clone()) => {
                    sent.to_record.push((id.to_owned(), item, notice))
                }
                Verdict::Record { .. } | Verdict::AlreadyRecorded => sent.already_recorded += 1,
                Verdict::Refused(why) => sent.refused.push((id.to_owned(), why)),
            }
        }
        Ok(sent)
    }

    pub async fn record(
        &self,
        subscriptions: &dyn Subscriptions,
        observer: Observer<'_>,
    ) -> Summary {
        let (mut summary, gave_up) = (Summary::default(), std::cell::Cell::new(false));
        let write = async |(subscription, item, notice): &(String, String, Notice)| {
            let mut result =
                subscriptions.record_notice(item, notice, &Nonce::new().key(item)).await;
            if result.as_ref().is_err_and(|it| it.may_have_run && !it.affects_all && !it.is_busy) {
                result = subscriptions.record_notice(item, notice, &Nonce::new().key(item)).await;
            }
            (subscription.clone(), result)
        };
        let waiting =
            self.to_record.iter().take_while(|_| !observer.is_stopping.get() && !gave_up.get());
        let mut writes = stream::iter(waiting).map(write).buffer_unordered(MAX_IN_FLIGHT);
        while let Some((subscription, result)) = writes.next().await {
            match result {
                Ok(()) => summary.recorded += 1,
                Err(error) => {
                    gave_up.set(gave_up.get() || error.affects_all);
                    summary.failed.push((subscription, error.message));
                }
            }
            (observer.on_progress)(summary.recorded);
        }
        summary
    }
}

/// The subscriptions that the rows name, by their ids.
async fn read(
    subscriptions: &dyn Subscriptions,
    migrations: &[Migration],
    rows: &[Row],
) -> Result<HashMap<String, Subscription>, RemoteError> {
    let mut wanted: HashSet<_> = rows.iter().filter_map(|row| row.get("subscription")).collect();
    let mut found = HashMap::default();
    let sources = migrations.iter().flat_map(|it| &it.sources);
    for price in sources.chain(migrations.iter().map(|it| &it.target)) {
        if wanted.len() > MAX_READ_SINGLY {
            let named = subscriptions
                .on_price(&price.id)
                .await?
                .into_iter()
                .filter(|it| wanted.remove(&*it.id));
            found.extend(named.map(|it| (it.id.clone(), it)));
        }
    }
    let one = async |id: &str| match subscriptions.subscription(id).await {
        Err(error) if error.is_missing() => Ok(None),
        read => read.map(Some),
    };
    let ids =
        wanted.into_iter().filter(|id| id.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'));
    let rest: Vec<_> =
        stream::iter(ids).map(one).buffer_unordered(MAX_IN_FLIGHT).try_collect().await?;
    found.extend(rest.into_iter().flatten().map(|it| (it.id.clone(), it)));
    Ok(found)
}
