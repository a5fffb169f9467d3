//! `subscribers:`, which says who moves to a price, and when.
//!
//! No provider has such a parameter, so `apply` records the block on the price. A plan then
//! compares it like any field, and `migrate` can tell that the block it is given was applied.

use std::collections::BTreeSet;

use jiff::civil::Date;
use serde_json::{Value as Json, json};

use crate::catalog::table::Bearing::Cost;
use crate::catalog::table::{self, Field, FieldType, Literal, Text};
use crate::catalog::{Catalog, Problem, Record, Value};
use crate::plan::RemoteObject;
use crate::plan::format::{StoredValue, compact};
use crate::text::sha256;

/// Where a price holds the record of its block: in its metadata, and in `read_only` once read.
pub const MARK: &str = "pricebook_subscribers";
pub const NAME: &str = "subscribers";
pub const FIELD: Field = Field::new(
    NAME,
    Cost,
    FieldType::Object(MEMBERS),
    "moves existing subscribers to this price, through `migrate`",
);
pub const MEMBERS: &[Field] = &[
    Field::new(
        "move_on",
        Cost,
        FieldType::Date,
        "each moves at its first renewal on or after this day, in UTC",
    )
    .required(),
    Field::new(
        "from",
        Cost,
        FieldType::Set(&FieldType::Text(Text::max(255))),
        "retired keys and price ids to move from, besides this key's earlier prices",
    ),
    Field::new(
        "require_notice",
        Cost,
        FieldType::Bool,
        "moves nobody to a dearer price who is not recorded as told",
    )
    .or(Literal::Bool(false)),
    Field::group(
        "except",
        Cost,
        &[
            Field::new(
                "metadata",
                Cost,
                FieldType::Dictionary {
                    key: Text::max(40),
                    of: &FieldType::Text(Text::max(500)),
                    max: 50,
                },
                "subscriptions with any of these metadata values",
            ),
            Field::new(
                "customers",
                Cost,
                FieldType::Set(&FieldType::Text(Text::max(255).rule(customer_id))),
                "their ids",
            ),
            Field::new(
                "subscriptions",
                Cost,
                FieldType::Set(&FieldType::Text(Text::max(255).rule(subscription_id))),
                "their ids",
            ),
            Field::new(
                "prices",
                Cost,
                FieldType::Set(&FieldType::Text(Text::max(255))),
                "everyone on these earlier prices, by id or retired key",
            ),
            Field::new(
                "started_before",
                Cost,
                FieldType::Date,
                "subscriptions that began before this day",
            ),
        ],
        "any one match leaves a subscription where it is",
    ),
];

/// The most that a metadata value holds.
const MAX_LENGTH: usize = 500;
/// Stands in for the lists of a block that was too long to record in full.
pub const UNRECORDED: &str = "(lists too long to record in full)";
const BUCKETS: usize = 32;
const DIGITS: usize = 10;

/// A mistyped id matches nobody, and the customer that it was meant for pays more.
fn customer_id(id: &str) -> Result<(), Problem> {
    let doubt = || {
        Problem::warning(
            "this does not look like a customer's id",
            "write it as in `cus_NffrFeUfNV2Hib`",
        )
    };
    if id.starts_with("cus_") { Ok(()) } else { Err(doubt()) }
}

fn subscription_id(id: &str) -> Result<(), Problem> {
    let fault =
        || Problem::new("this is not a subscription's id", "write it as in `sub_1MowQVLkdIwHu7ix`");
    if id.starts_with("sub_") { Ok(()) } else { Err(fault()) }
}

#[derive(Clone, Copy)]
pub struct Block<'a>(&'a Record);

impl<'a> Block<'a> {
    pub fn of(price: &'a Record) -> Option<Self> {
        price.get(NAME)?.as_record().map(Self)
    }

    /// Nothing only where the record was edited by hand.
    pub fn move_on(self) -> Option<Date> {
        self.0.str("move_on")?.parse().ok()
    }

    pub fn requires_notice(self) -> bool {
        self.0.flag("require_notice") == Some(true)
    }

    pub fn excepts(self, catalog: &Catalog, price: &RemoteObject) -> bool {
        self.excepted("prices").any(|name| is_called(catalog, price, name))
    }

    pub fn started_before(self) -> Option<Date> {
        self.0.record("except").str("started_before")?.parse().ok()
    }

    pub fn from(self) -> impl Iterator<Item = &'a str> {
        self.0.list("from").iter().filter_map(Value::as_str)
    }

    /// `customers`, `subscriptions` or `prices`.
    pub fn excepted(self, list: &str) -> impl Iterator<Item = &'a str> + use<'a> {
        self.0.record("except").list(list).iter().filter_map(Value::as_str)
    }

    pub fn excepted_metadata(self) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.0
            .record_at("except.metadata")
            .iter()
            .filter_map(|(key, value)| Some((key, value.as_str()?)))
    }

    /// Whether `from` names the price: by its id, or by a key that it has or is marked as.
    pub fn names(self, catalog: &Catalog, price: &RemoteObject) -> bool {
        self.from().any(|name| is_called(catalog, price, name))
    }

    fn exceptions(self) -> BTreeSet<String> {
        let ids = ["customers", "subscriptions", "prices"]
            .into_iter()
            .flat_map(|list| self.excepted(list).map(move |id| sha256([list, id])));
        ids.chain(self.excepted_metadata().map(|(key, value)| sha256(["metadata", key, value])))
            .collect()
    }

    /// The block as compact JSON. If that is too long, checksums stand in for its lists.
    pub fn recorded(self) -> String {
        let plain = table::without_defaults(&FIELD.field_type, Value::Map(self.0.clone()));
        let whole = compact(&StoredValue(&plain));
        if whole.chars().count() <= MAX_LENGTH {
            return whole;
        }
        let sums = self.buckets().map(|bucket| format!("{:0DIGITS$x}", checksum(&bucket)));
        let except = json!({"started_before": self.0.record("except").str("started_before")});
        let mut shortened = json!({"move_on": self.0.str("move_on"), "except": except,
            "from_sum": self.sum_of_from(), "except_sums": sums.concat()});
        if self.requires_notice() {
            shortened["require_notice"] = json!(true);
        }
        shortened.to_string()
    }

    fn sum_of_from(self) -> String {
        sha256(self.from())[..DIGITS].to_owned()
    }

    fn buckets(self) -> [Vec<u64>; BUCKETS] {
        let mut buckets = [const { Vec::new() }; BUCKETS];
        for hash in self.exceptions() {
            let number =
                |digits: &str| u64::from_str_radix(digits, 16).expect("a hash is hexadecimal");
            buckets[number(&hash[..2]) as usize % BUCKETS].push(number(&hash[2..2 + DIGITS]));
        }
        buckets
    }

    /// Whether every exception of the block that `price` records is still in this one. False if
    /// that cannot be shown.
    pub fn keeps_exceptions_of(self, price: &RemoteObject) -> bool {
        let Some(old) = Block::of(&price.fields) else { return true };
        if old.started_before() > self.started_before() {
            return false;
        }
        let Some(sums) = shortened(price, "except_sums") else {
            return old.exceptions().is_subset(&self.exceptions());
        };
        // What is left of a bucket's checksum has to be a few exceptions that were added to it.
        self.buckets().iter().enumerate().all(|(at, bucket)| {
            let old = sums
                .get(at * DIGITS..(at + 1) * DIGITS)
                .and_then(|digits| u64::from_str_radix(digits, 16).ok());
            old.is_some_and(|old| {
                old == 0
                    || is_checksum_of_some(
                        checksum(bucket) ^ old,
                        bucket,
                        if bucket.len() > 200 { 2 } else { 3 },
                    )
            })
        })
    }

    /// Whether this block, which `price` records, has a `from`.
    pub fn names_any(self, price: &RemoteObject) -> bool {
        self.from().next().is_some() || shortened(price, "from_sum").is_some()
    }

    /// Whether this block, which `price` records, has that record.
    pub fn is_recorded_as(self, price: &RemoteObject, record: &str) -> bool {
        price.read_only.str(MARK).map_or_else(|| self.recorded() == record, |it| it == record)
    }

    /// Whether `source` is named by the `from` that `price` records.
    pub fn was_named(self, catalog: &Catalog, price: &RemoteObject, source: &RemoteObject) -> bool {
        match shortened(price, "from_sum") {
            Some(sum) => sum == self.sum_of_from() && self.names(catalog, source),
            None => Block::of(&price.fields).is_some_and(|old| old.names(catalog, source)),
        }
    }
}

pub fn is_called(catalog: &Catalog, price: &RemoteObject, name: &str) -> bool {
    // A price that another catalog manages is that catalog's to move, unless its id is given.
    let by_key = || {
        price
            .key_under(&catalog.name)
            .map_or(price.marks.is_none() && price.has_key(name), |key| key == name)
    };
    price.id == name || by_key()
}

fn checksum(hashes: &[u64]) -> u64 {
    hashes.iter().fold(0, |sum, hash| sum ^ hash)
}

fn is_checksum_of_some(sum: u64, hashes: &[u64], most: usize) -> bool {
    let with =
        |(at, hash): (usize, &u64)| is_checksum_of_some(sum ^ hash, &hashes[at + 1..], most - 1);
    sum == 0 || (most > 0 && hashes.iter().enumerate().any(with))
}

pub fn shortened(price: &RemoteObject, member: &str) -> Option<String> {
    let record: Json = price.read_only.str(MARK)?.parse().ok()?;
    record[member].as_str().map(str::to_owned)
}
