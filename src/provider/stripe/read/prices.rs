//! Reads prices: every active one, and archived ones only when a plan could use them.

use std::collections::BTreeSet;

use futures_util::future::{try_join, try_join_all, try_join3};
use serde_json::Value as Json;

use crate::catalog::{Catalog, Entry, Value, references};
use crate::plan::{Referrers, RemoteObject, Snapshot};
use crate::provider::stripe::client::list::{List, PAGE_SIZE};
use crate::provider::stripe::client::{Client, Query, malformed};
use crate::provider::stripe::fields::currency::drop_base_option;
use crate::provider::stripe::kinds::price::subscribers::{self, Block};
use crate::provider::stripe::kinds::price_ref::PRICES;
use crate::provider::stripe::kinds::{self, plan, price, product};
use crate::provider::stripe::planner::Reconcile;
use crate::provider::stripe::resource::{self, Scope};
use crate::provider::{RemoteError, wire};

const MAX_LOOKUP_KEYS: usize = 10;
/// Past this many filtered requests, reading the whole archive is likely to be cheaper.
const MAX_TARGETED_READS: usize = 50;
/// Marks a price whose reply left something out that only an expansion shows.
const PARTIAL: &str = "partial";

struct PriceReader<'a> {
    client: &'a Client,
    catalog: Option<&'a Catalog>,
    expansions: Vec<String>,
    blocks: Vec<Block<'a>>,
}

pub async fn first_wave(
    client: &Client,
    scope: Scope<'_>,
) -> Result<Vec<RemoteObject>, RemoteError> {
    let Some(catalog) = scope.catalog() else { return all(client, None).await };
    let prices = PriceReader::new(client, Some(catalog));
    prices.read(prices.list(true).splittable()).await
}

/// `active` is what the first wave read.
pub async fn second_wave(
    client: &Client,
    scope: Scope<'_>,
    active: &Snapshot,
) -> Result<(Vec<RemoteObject>, Option<Referrers>), RemoteError> {
    let Some(catalog) = scope.catalog() else { return Ok(Default::default()) };
    let planner = kinds::planner(catalog, active);
    let is_open = |entry: &&Entry| !price::candidates::is_in_sync(&planner, entry);
    let open: Vec<&Entry> = catalog.entries.of(&price::KIND).filter(is_open).collect();
    // A price that no longer fits its entry is about to be archived, which a review looks into.
    let will_archive = matches!(scope, Scope::Review(_))
        && open.iter().any(|entry| !planner.candidates(entry).is_empty());
    let referrers = async {
        if will_archive { super::referrers::read(client).await.map(Some) } else { Ok(None) }
    };
    let (archived, named, referrers) = try_join3(
        archived(client, catalog, active, &open),
        unlisted(client, catalog, active),
        referrers,
    )
    .await?;
    Ok((archived.into_iter().chain(named).collect(), referrers))
}

pub async fn key_holders(client: &Client, keys: &[String]) -> Result<Vec<String>, RemoteError> {
    let list = List::new(client, price::Prices.path()).filter("active", true);
    let list = BTreeSet::from_iter(keys)
        .into_iter()
        .fold(list, |list, key| list.filter("lookup_keys[]", key));
    list.all(|price| {
        wire::id_of(price).map(str::to_owned).ok_or_else(|| malformed("a price has no id"))
    })
    .await
}

/// Active and archived alike.
pub async fn all(
    client: &Client,
    catalog: Option<&Catalog>,
) -> Result<Vec<RemoteObject>, RemoteError> {
    let prices = PriceReader::new(client, catalog);
    let lists = [true, false].map(|active| prices.read(prices.list(active).splittable()));
    Ok(try_join_all(lists).await?.into_iter().flatten().collect())
}

/// The archived prices that could satisfy an entry which no active price does.
async fn archived(
    client: &Client,
    catalog: &Catalog,
    active: &Snapshot,
    open: &[&Entry],
) -> Result<Vec<RemoteObject>, RemoteError> {
    // A block's sources can be on any product, and one that goes leaves its own to the others.
    let loses_its_block = |it: &RemoteObject| {
        it.fields.has(subscribers::NAME)
            && it.key.is_some()
            && it.key_under(&catalog.name).is_some()
            && price::identify(catalog, it).is_none_or(|entry| !entry.fields.has(subscribers::NAME))
    };
    let has_block = |entry: &Entry| entry.fields.has(subscribers::NAME);
    let blocks_change = open.iter().any(|entry| has_block(entry))
        || (active.of(&price::KIND).iter().any(loses_its_block)
            && catalog.entries.of(&price::KIND).any(has_block));
    if open.is_empty() && !blocks_change {
        return Ok(Vec::new());
    }
    let prices = PriceReader::new(client, Some(catalog));
    let products =
        open.iter().filter_map(|entry| catalog.entries.parent_of(entry)).map(product::id);
    // Filtering by a product that does not exist is an error, not an empty list.
    let products: BTreeSet<_> =
        products.filter(|id| active.get(&product::KIND, id).is_some()).collect();
    let by_keys = open.chunks(MAX_LOOKUP_KEYS).map(|entries| {
        entries
            .iter()
            .fold(prices.list(false), |list, entry| list.filter("lookup_keys[]", &entry.key))
    });
    let by_product =
        products.iter().map(|id| prices.list(false).filter("product", id).splittable());
    let mut lists: Vec<_> = by_keys.chain(by_product).collect();
    if lists.len() > MAX_TARGETED_READS || blocks_change {
        lists = vec![prices.list(false).splittable()];
    }
    // Most archives fit on a page. For a small change, asking both ways at once saves a round trip.
    let is_small = open.len() == 1 && lists.len() == 2;
    let (now, later) = if is_small { (lists, Vec::new()) } else { (Vec::new(), lists) };
    let read = |lists: Vec<_>| try_join_all(lists.into_iter().map(|list| prices.read(list)));
    let ((first_page, has_more), found) =
        try_join(prices.list(false).at_most(PAGE_SIZE, |it| prices.decode(it)), read(now)).await?;
    if !has_more {
        return prices.completed(first_page).await;
    }
    Ok(found.into_iter().chain(read(later).await?).flatten().collect())
}

/// What the catalog names by id and the active prices do not hold: plans, prices to adopt, and
/// those in links and portals.
async fn unlisted(
    client: &Client,
    catalog: &Catalog,
    active: &Snapshot,
) -> Result<Vec<RemoteObject>, RemoteError> {
    let prices = &PriceReader::new(client, Some(catalog));
    let query: &Query =
        &expansions(std::iter::empty()).into_iter().map(|it| ("expand[]", it)).collect();
    let plans = catalog.entries.of(&plan::KIND).map(|entry| &*entry.key);
    let adopted = catalog.entries.of(&price::KIND).filter_map(|entry| entry.fields.str("adopt"));
    // Whether such a price is archived or mistyped decides between dropping it and stopping.
    let mut referred = BTreeSet::new();
    for entry in catalog.entries.iter().filter(|entry| entry.kind.parent.is_none()) {
        references::each_id(entry.kind.fields, &entry.fields, |kinds, id| {
            referred.extend((kinds == PRICES).then(|| id.to_owned()));
        });
    }
    let adopted = adopted.chain(referred.iter().map(String::as_str));
    let is_listed =
        |id: &str| [&plan::KIND, &price::KIND].iter().any(|kind| active.get(kind, id).is_some());
    let found =
        try_join_all(plans.chain(adopted).filter(|id| !is_listed(id)).map(|id| async move {
            let json = client.retrieve(&price::Prices.path().then(id), query).await?;
            json.map(|json| prices.decode(&json)).transpose()
        }));
    prices.completed(found.await?.into_iter().flatten().collect()).await
}

impl<'a> PriceReader<'a> {
    fn new(client: &'a Client, catalog: Option<&'a Catalog>) -> Self {
        let entries = catalog.into_iter().flat_map(|catalog| catalog.entries.of(&price::KIND));
        let blocks = entries.filter_map(|entry| Block::of(&entry.fields)).collect();
        Self { client, catalog, expansions: list_expansions(catalog), blocks }
    }

    /// Always filtered by `active`, because what an unfiltered list holds is disputed.
    fn list(&self, active: bool) -> List<'a> {
        List::new(self.client, price::Prices.path())
            .filter("active", active)
            .expanding(&self.expansions)
    }

    async fn read(&self, list: List<'a>) -> Result<Vec<RemoteObject>, RemoteError> {
        self.completed(list.all(|json| self.decode(json)).await?).await
    }

    fn decode(&self, json: &Json) -> Result<RemoteObject, RemoteError> {
        let unreadable = |field| super::unreadable(&price::KIND, field);
        let mut remote = resource::decode(&price::KIND, json).map_err(unreadable)?;
        drop_base_option(&mut remote.fields, "currency");
        let options = remote.fields.record("currency_options");
        let is_tiered = json["billing_scheme"] == "tiered";
        let lacks_tiers =
            !remote.fields.has("tiers") || options.records().any(|(_, it)| !it.has("tiers"));
        if json.get("currency_options").is_none() || (is_tiered && lacks_tiers) {
            remote.read_only.set(PARTIAL, Value::Bool(true));
        }
        if !remote.read_only.has(PARTIAL) && plan::is_plan(self.catalog, &remote) {
            return plan::decode(json).map_err(unreadable);
        }
        subscribers::read_record(&mut remote);
        let trial =
            wire::exact(&json["recurring"]["trial_period_days"]).filter(|days| !days.is_zero());
        remote.read_only.put("trial_period_days", trial.map(Value::Number));
        Ok(remote)
    }

    /// A missing field means unknown, not empty, so a price that matters is retrieved for it.
    async fn completed(&self, prices: Vec<RemoteObject>) -> Result<Vec<RemoteObject>, RemoteError> {
        let matters = |remote: &RemoteObject| {
            self.catalog.is_none_or(|catalog| {
                price::identify(catalog, remote).is_some()
                    || plan::is_plan(Some(catalog), remote)
                    || remote.key_under(&catalog.name).is_some()
                    || self.blocks.iter().any(|block| block.names(catalog, remote))
            })
        };
        let (partial, mut whole): (Vec<_>, Vec<_>) =
            prices.into_iter().partition(|remote| remote.read_only.has(PARTIAL) && matters(remote));
        whole.extend(try_join_all(partial.into_iter().map(|remote| self.complete(remote))).await?);
        Ok(whole)
    }

    /// The first retrieval may be what reveals the currencies whose tiers the second expands.
    async fn complete(&self, mut remote: RemoteObject) -> Result<RemoteObject, RemoteError> {
        for _ in 0..2 {
            let tiered = remote
                .fields
                .record("currency_options")
                .names()
                .filter(|_| remote.fields.has("tiers_mode"));
            let query: Query = expansions(tiered).into_iter().map(|it| ("expand[]", it)).collect();
            let mut json: Json =
                self.client.get(&price::Prices.path().then(&remote.id), &query).await?;
            if let Some(members) = json.as_object_mut() {
                // Asked for directly and still absent, it does mean none.
                members.entry("currency_options").or_insert(Json::Null);
            }
            remote = self.decode(&json)?;
            if !remote.read_only.has(PARTIAL) {
                return Ok(remote);
            }
        }
        Err(malformed(&format!(
            "Stripe does not show the tiers of {}",
            crate::text::sanitize(&remote.id)
        )))
    }
}

/// What a list of prices has to expand, to show all that the catalog declares.
pub fn list_expansions(catalog: Option<&Catalog>) -> Vec<String> {
    let entries = catalog.into_iter().flat_map(|catalog| catalog.entries.of(&price::KIND));
    let tiered = entries.filter(|entry| entry.fields.has("tiers"));
    expansions(tiered.flat_map(|entry| entry.fields.record("currency_options").names()))
}

/// Tiers inside a currency option have to be asked for currency by currency.
fn expansions<'c>(tiered_currencies: impl Iterator<Item = &'c str>) -> Vec<String> {
    let codes: BTreeSet<_> = tiered_currencies.collect();
    let inner = codes.into_iter().map(|code| format!("currency_options.{code}.tiers"));
    ["tiers", "currency_options"].map(str::to_owned).into_iter().chain(inner).collect()
}
