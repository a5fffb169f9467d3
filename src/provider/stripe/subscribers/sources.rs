//! Which prices a migration is between.

use std::cmp::Reverse;

use crate::catalog::{Catalog, Entry};
use crate::plan::{RemoteObject, State};
use crate::provider::RemoteError;
use crate::provider::stripe::client::Client;
use crate::provider::stripe::kinds::meter;
use crate::provider::stripe::kinds::price::subscribers::{self, Block};
use crate::provider::stripe::kinds::price::{self, charge};
use crate::provider::stripe::read::prices;
use crate::subscribers::{Migration, Options, Rollout, Terms};

/// Prices that were made for single payments can be thousands, and each costs a request.
const MAX_PASSED_OVER: usize = 50;

/// Every price and plan that could have subscribers, in the order of their ids.
pub async fn all(client: &Client, catalog: &Catalog) -> Result<Vec<RemoteObject>, RemoteError> {
    let mut prices = prices::all(client, Some(catalog)).await?;
    prices.sort_by(|a, b| a.id.cmp(&b.id));
    Ok(prices)
}

pub fn bills_last_value(meter: &RemoteObject) -> bool {
    meter.fields.record("default_aggregation").str("formula") == Some("last")
}

/// The migration to `target`, from those of `prices` that the entry has superseded or names.
pub fn migration(
    catalog: &Catalog,
    state: State,
    entry: &Entry,
    target: &RemoteObject,
    prices: &[RemoteObject],
    options: Options,
) -> Migration {
    let block = Block::of(&entry.fields);
    let terms = |price: &RemoteObject| {
        let fields = charge::as_price(&price.fields);
        let meter = fields.record("recurring").str("meter");
        let tax_behavior = charge::by_currency(&fields).map(|(currency, amounts)| {
            (currency, amounts.str("tax_behavior").unwrap_or("unspecified").to_owned())
        });
        Terms {
            id: price.id.clone(),
            created: price.created,
            charge: charge::of_price(&fields),
            meter: meter.map(str::to_owned),
            bills_last_value: meter
                .and_then(|id| state.find_among(&[meter::KIND.name], id))
                .is_some_and(bills_last_value),
            product: price.parent.clone().unwrap_or_default(),
            tax_behavior: tax_behavior.collect(),
            is_named: block.is_some_and(|it| it.names(catalog, price)),
            is_excepted: block.is_some_and(|it| it.excepts(catalog, price)),
        }
    };
    let others = prices.iter().filter(|price| price.id != target.id);
    let (sources, others): (Vec<_>, Vec<_>) =
        others.partition(|it| subscribers::is_source(catalog, entry, it));
    let blocks: Vec<_> =
        catalog.entries.of(&price::KIND).filter_map(|it| Block::of(&it.fields)).collect();
    let is_unclaimed = |it: &&RemoteObject| {
        block.is_some()
            && !it.is_active()
            && it.marks.is_none()
            && it.parent == target.parent
            && !blocks.iter().any(|block| block.names(catalog, it))
    };
    let product_name =
        state.parent(target).and_then(RemoteObject::name).unwrap_or_default().to_owned();
    let (target, mut passed_over): (_, Vec<_>) =
        (terms(target), others.into_iter().filter(is_unclaimed).map(terms).collect());
    passed_over.retain(|it| {
        !it.is_excepted && it.charge.period == target.charge.period && it.meter == target.meter
    });
    passed_over.sort_by_key(|it| Reverse(it.created));
    passed_over.truncate(MAX_PASSED_OVER);
    Migration {
        key: entry.key.clone(),
        product_name,
        target,
        sources: sources.into_iter().map(terms).filter(|it| it.charge.period.is_some()).collect(),
        passed_over,
        rollout: block
            .map(|it| Rollout::new(it, catalog, state.snapshot.taken_at, options.days_ahead)),
        options,
    }
}
