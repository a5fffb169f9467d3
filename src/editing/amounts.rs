//! The amounts of a catalog's prices, and how they differ between two versions of it.

use indexmap::IndexMap;

use crate::catalog::{Catalog, Entry, Value};
use crate::money::Money;

/// A price's key, and the path of one of its amounts.
pub type Place = (String, String);
pub type Amounts = IndexMap<Place, Money>;

pub struct Difference {
    pub place: Place,
    pub before: Option<Money>,
    pub after: Option<Money>,
}

/// The product that an entry is under, at any depth.
pub fn product_of<'a>(catalog: &'a Catalog, entry: &Entry) -> Option<&'a Entry> {
    let parents =
        std::iter::successors(catalog.entries.parent_of(entry), |it| catalog.entries.parent_of(it));
    parents.last().filter(|top| top.kind.name == "product")
}

/// Whether the entry answers to `pattern`, in which `*` stands for any text.
pub fn is_called(entry: &Entry, pattern: &str) -> bool {
    [&entry.key, &entry.address.key].into_iter().any(|key| matches(key, pattern))
}

pub fn matches(text: &str, pattern: &str) -> bool {
    let mut parts = pattern.split('*');
    let first = parts.next().expect("a split has a first part");
    let Some(last) = parts.next_back() else { return text == first };
    let middle = text.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));
    middle
        .and_then(|rest| parts.try_fold(rest, |rest, part| Some(rest.split_once(part)?.1)))
        .is_some()
}

pub fn of(catalog: &Catalog, is_wanted: impl Fn(&Entry) -> bool) -> Amounts {
    let mut amounts = Amounts::new();
    for entry in
        catalog.entries.iter().filter(|it| product_of(catalog, it).is_some() && is_wanted(it))
    {
        // A price's own amount comes before those in other currencies.
        for (field, value) in
            entry.kind.fields.iter().filter_map(|it| Some((it, entry.fields.get(it.name)?)))
        {
            collect(value, field.name.to_owned(), &mut |path, money| {
                amounts.insert((entry.address.key.clone(), path), money);
            });
        }
    }
    amounts
}

fn collect(value: &Value, path: String, found: &mut impl FnMut(String, Money)) {
    match value {
        Value::Money(money) => found(path, *money),
        Value::Map(record) => {
            record.iter().for_each(|(name, it)| collect(it, format!("{path}.{name}"), found))
        }
        Value::List(items) => {
            items
                .iter()
                .enumerate()
                .for_each(|(at, it)| collect(it, format!("{path}[{at}]"), found));
        }
        _ => {}
    }
}

pub fn differences(before: &Amounts, after: &Amounts) -> Vec<Difference> {
    let places = after.keys().chain(before.keys().filter(|it| !after.contains_key(*it)));
    let difference = |place: &Place| {
        let (before, after) = (before.get(place).copied(), after.get(place).copied());
        (before != after).then(|| Difference { place: place.clone(), before, after })
    };
    places.filter_map(difference).collect()
}
