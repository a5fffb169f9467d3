//! What `migrate` and `notice` need of an account.

use foldhash::HashMap;

use super::Remote;
use crate::catalog::{Address, Catalog, Entry};
use crate::plan::{Ids, Plan};
use crate::subscribers::notice::Notice;
use crate::subscribers::{Item, LeftBehind, Migration, Move, Options, Reach, Subscription, Terms};

pub trait Subscriptions {
    /// For each of these entries, which `plan` shows to be applied.
    fn migrations<'a>(
        &'a self,
        catalog: &'a Catalog,
        plan: &'a Plan,
        entries: &'a [&'a Entry],
        options: Options,
    ) -> Remote<'a, Vec<Migration>>;

    /// The ids of each key's earlier prices, newest first.
    fn earlier_ids<'a>(
        &'a self,
        catalog: &'a Catalog,
        current: &'a Ids,
    ) -> Remote<'a, HashMap<Address, Vec<String>>>;

    /// What the migration means for the subscriptions on one of its sources.
    fn moves<'a>(
        &'a self,
        migration: &'a Migration,
        source: &'a Terms,
        reach: Reach,
    ) -> Remote<'a, Vec<Move>>;

    /// All that are on a price and have not ended.
    fn on_price<'a>(&'a self, price: &'a str) -> Remote<'a, Vec<Subscription>>;

    /// Those that were on a price when they ended, and that still ran at this Unix time.
    fn ended<'a>(&'a self, price: &'a str, since: i64) -> Remote<'a, Vec<Subscription>>;

    fn left_behind<'a>(&'a self, migration: &'a Migration) -> Remote<'a, Vec<LeftBehind>>;

    /// One page of a price's subscriptions, and whether more follow.
    fn page<'a>(
        &'a self,
        price: &'a str,
        after: Option<&'a str>,
    ) -> Remote<'a, (Vec<Subscription>, bool)>;

    fn subscription<'a>(&'a self, id: &'a str) -> Remote<'a, Subscription>;

    fn move_item<'a>(
        &'a self,
        item: &'a Item,
        migration: &'a Migration,
        idempotency_key: &'a str,
    ) -> Remote<'a, ()>;

    /// Changes nothing that is billed.
    fn record_notice<'a>(
        &'a self,
        item: &'a str,
        notice: &'a Notice,
        idempotency_key: &'a str,
    ) -> Remote<'a, ()>;
}
