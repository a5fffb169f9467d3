//! Which prices each `subscribers` block takes subscribers from, before and after a plan.

use foldhash::HashMap;

use super::KIND;
use super::subscribers::{Block, is_called};
use crate::catalog::{Catalog, Entry};
use crate::plan::{Announced, Rehearsal, RemoteObject, Rollout, Source};

/// A price that is on sale with a block that was applied to it.
#[derive(Clone, Copy)]
struct Applied<'a> {
    price: &'a RemoteObject,
    block: Block<'a>,
}

pub fn after(catalog: &Catalog, rehearsal: &Rehearsal) -> Vec<Rollout> {
    let blocks = catalog.entries.of(&KIND).filter_map(|it| Some((it, Block::of(&it.fields)?)));
    let blocks: Vec<_> = blocks.collect();
    if blocks.is_empty() {
        return Vec::new();
    }
    let (before, after) = (rehearsal.before(), rehearsal.after());
    let all =
        || before.snapshot.of(&KIND).iter().chain(before.snapshot.of(before.schema.kind("plan")));
    let applied: HashMap<&str, Applied> = (all().filter(|price| price.is_active()))
        .filter_map(|price| {
            let key = price.key_under(&catalog.name).filter(|key| price.has_key(key))?;
            Some((key, Applied { price, block: Block::of(&price.fields)? }))
        })
        .collect();

    // A block that names a price by its id comes before the block of the price's own key.
    let mut naming: HashMap<&str, Vec<usize>> = HashMap::default();
    for (at, (_, block)) in blocks.iter().enumerate() {
        block.from().for_each(|name| naming.entry(name).or_default().push(at));
    }
    let own: HashMap<_, _> =
        blocks.iter().enumerate().map(|(at, (entry, _))| (&*entry.key, at)).collect();
    let mut sources = vec![Vec::new(); blocks.len()];
    for read in all() {
        let Some(price) = after.find(&read.object_id()) else { continue };
        let names = [Some(&*price.id), price.key_under(&catalog.name), price.key.as_deref()];
        let names = names.into_iter().flatten().filter(|name| is_called(catalog, price, name));
        let mut takers: Vec<_> =
            names.filter_map(|name| naming.get(name)).flatten().copied().collect();
        if price.kind == KIND.name && !naming.contains_key(&*price.id) {
            takers.extend(price.key_under(&catalog.name).and_then(|key| own.get(key)));
        }
        takers.sort_unstable();
        takers.dedup();
        takers.into_iter().for_each(|at| sources[at].push(read));
    }

    let naming_applied: Vec<_> =
        applied.iter().filter(|(_, it)| it.block.names_any(it.price)).collect();
    let announced = |source: &RemoteObject| {
        let is_named = |(key, it): &&(&&str, &Applied)| {
            let declared = catalog.entries.find(&KIND, key).and_then(|it| Block::of(&it.fields));
            declared.unwrap_or(it.block).was_named(catalog, it.price, source)
        };
        let named =
            naming_applied.iter().filter(is_named).min_by_key(|(key, _)| *key).map(|(_, it)| **it);
        let by_key = || applied.get(source.key_under(&catalog.name)?).copied();
        named
            .or_else(by_key)
            .filter(|it| it.price.id != source.id && !it.block.excepts(catalog, source))
    };
    let rollout = |((entry, block), sources): (&(&Entry, Block), Vec<&RemoteObject>)| {
        let target = rehearsal.object_of(&entry.address)?;
        let move_in_store = |applied: Applied| {
            let is_taken_back = applied.price.id != target.id
                && before.find(&target.object_id()).is_some_and(|it| !it.is_active());
            let keeps_exceptions = block.keeps_exceptions_of(applied.price);
            Some(Announced {
                target: applied.price.object_id(),
                move_on: applied.block.move_on()?,
                keeps_exceptions,
                is_known: !applied.block.requires_notice() && !is_taken_back,
            })
        };
        let mut sources: Vec<_> =
            (sources.into_iter().filter(|it| it.id != target.id && !block.excepts(catalog, it)))
                .map(|price| Source {
                    price: Some(price.object_id()),
                    announced: announced(price).and_then(move_in_store),
                })
                .collect();
        let current = applied.get(&*entry.key).copied();
        let has_history =
            !rehearsal.is_created(&target.object_id()) || block.from().next().is_some();
        if before.snapshot.account.is_none() && has_history {
            let is_as_wide =
                |it: &Applied| block.from().all(|name| it.block.from().any(|it| it == name));
            sources.push(Source {
                price: None,
                announced: current.filter(is_as_wide).and_then(move_in_store),
            });
        }
        let record = block.recorded();
        let is_edited = current.is_none_or(|it| {
            it.price.id != target.id || !it.block.is_recorded_as(it.price, &record)
        });
        Some(Rollout {
            entry: entry.address.clone(),
            move_on: block.move_on()?,
            record,
            is_edited,
            requires_notice: block.requires_notice(),
            sources,
        })
    };
    blocks.iter().zip(sources).filter_map(rollout).collect()
}
