//! A `subscribers` block on a Stripe price: its rules, its place in the metadata, and its sources.

use super::KIND;
use crate::catalog::{Catalog, Check, Entry, Record, Value};
use crate::plan::{FieldChange, RemoteObject};
use crate::provider::stripe::fields::{MAX_METADATA, SUBSCRIBERS_MARK};
use crate::provider::wire;
pub use crate::subscribers::block::{Block, FIELD, NAME, is_called};
use crate::subscribers::block::{MEMBERS, UNRECORDED, shortened};

pub fn check(check: &mut Check) {
    let Some(block) = Block::of(check.fields) else { return };
    if check.lacks("recurring") {
        check.error(NAME, "a one-time price has no subscribers", "remove this block");
    } else if !check.fields.is_active() {
        check.error(
            NAME,
            "nobody can move to an archived price",
            "remove this block, or put it on the price that succeeds this one",
        );
    } else if check.fields.record("metadata").len() >= MAX_METADATA {
        check.error(
            NAME,
            "the block is recorded in the metadata, which is full",
            "remove one of the price's metadata keys",
        );
    } else if !check.entry.manages(NAME) {
        check.error(
            NAME,
            "`subscribers` cannot be ignored",
            "it has to be applied before anyone moves; take it out of `ignore`",
        );
    }
    for name in block.from() {
        let path = check.item("subscribers.from", None, name);
        let kinds = ["price", "plan"].map(|kind| crate::catalog::Address::new(kind, name));
        let is_on_sale = |it: &Entry| {
            it.fields.is_active()
                && check.entries.parent_of(it).is_some_and(|product| product.fields.is_active())
        };
        if kinds.iter().filter_map(|address| check.entries.get(address)).any(is_on_sale) {
            check.error(
                &path,
                format!("`{name}` is still on sale"),
                "remove its entry, or set `active: false` on it",
            );
        }
        check.claim(&path, "price to move from", name);
    }
}

/// Gives the price the block that its metadata records.
pub fn read_record(price: &mut RemoteObject) {
    let Some(text) = price.read_only.str(SUBSCRIBERS_MARK) else { return };
    // A record that was damaged by hand reads as an empty block, which no catalog has.
    let mut block =
        text.parse().ok().and_then(|json| wire::decode(MEMBERS, &json).ok()).unwrap_or_default();
    if shortened(price, "except_sums").is_some() {
        block.put_at("except.customers", Some(Value::List(vec![Value::text(UNRECORDED)])));
    }
    price.fields.set(NAME, Value::Map(block));
}

pub fn is_recorded_in_full(price: &RemoteObject) -> bool {
    Block::of(&price.fields).is_none_or(|block| {
        block.move_on().is_some() && !block.excepted("customers").any(|it| it == UNRECORDED)
    })
}

/// Drops the differences that only come from a block not being recorded in full.
pub fn ignore_if_recorded(
    differences: &mut Vec<FieldChange>,
    price: &RemoteObject,
    target: &Record,
) {
    let recorded = price.read_only.str(SUBSCRIBERS_MARK);
    if recorded.is_some() && recorded == Block::of(target).map(Block::recorded).as_deref() {
        differences.retain(|difference| !difference.is_under(NAME));
    }
}

/// Moves the block, where a request holds it, into the request's metadata.
pub fn into_metadata(body: &mut Record, target: &Record) {
    if body.remove(NAME).is_some() {
        let text = Block::of(target).map(Block::recorded).unwrap_or_default();
        body.put_at(&format!("metadata.{SUBSCRIBERS_MARK}"), Some(Value::Text(text)));
    }
}

/// Whether `migrate` takes subscribers from `price` to the entry's current price, which it must not
/// be.
pub fn is_source(catalog: &Catalog, entry: &Entry, price: &RemoteObject) -> bool {
    Block::of(&entry.fields).is_some_and(|block| block.names(catalog, price))
        || is_earlier_price(catalog, entry, price)
}

/// The price is marked as the entry, and no other entry has asked for its subscribers.
pub fn is_earlier_price(catalog: &Catalog, entry: &Entry, price: &RemoteObject) -> bool {
    price.kind == KIND.name
        && price.key_under(&catalog.name) == Some(&entry.key)
        && super::identify(catalog, price).is_some_and(|it| it.address == entry.address)
        && claimant(catalog, entry, price).is_none()
}

/// The entry, other than `owner`, whose `from` asks for the price's subscribers by its id.
pub fn claimant<'a>(
    catalog: &'a Catalog,
    owner: &Entry,
    price: &RemoteObject,
) -> Option<&'a Entry> {
    catalog.entries.of(&KIND).find(|other| {
        other.address != owner.address
            && Block::of(&other.fields).is_some_and(|it| it.from().any(|name| name == price.id))
    })
}
