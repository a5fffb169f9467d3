//! What a reviewer who does not know the keys needs beside a change: the product's name, and a
//! discount's terms in full.

use std::cell::OnceCell;
use std::collections::HashMap;

use jiff::Timestamp;

use super::change::Change;
use super::rehearsal::{Moment, Rehearsal};
use super::sale::Transition;
use super::snapshot::{ObjectId, RemoteObject};
use crate::catalog::{Catalog, Entry};

/// Each part is in words.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Discount {
    /// One for each currency.
    pub sizes: Vec<String>,
    pub duration: String,
    /// Ids from a provider, names in a plan. Empty for all.
    pub products: Vec<String>,
    pub codes: Vec<String>,
    pub end: Option<Timestamp>,
    pub limit: Option<String>,
}

pub fn add(
    changes: &mut [Change],
    transitions: &[Transition],
    catalog: &Catalog,
    rehearsal: &Rehearsal,
) {
    let (in_account, declared) = (OnceCell::new(), OnceCell::new());
    for (change, transition) in changes.iter_mut().zip(transitions) {
        let sides = [(Moment::Before, transition.before), (Moment::After, transition.after)];
        let name = |(moment, object): &(Moment, Option<&RemoteObject>)| {
            let top = rehearsal.ancestors(*moment, (*object)?).last().copied().or(*object)?;
            name_of(top)
        };
        change.title = sides.iter().rev().find_map(name);
        change.discount = sides.map(|(moment, object)| {
            let mut discount = rehearsal.model.discount(object?)?;
            for product in &mut discount.products {
                let found = rehearsal.find(moment, &ObjectId::new("product", product));
                *product = found.and_then(name_of).unwrap_or_else(|| product.clone());
            }
            let codes = match moment {
                Moment::Before => {
                    in_account.get_or_init(|| codes_in_account(rehearsal)).get(&object?.id)
                }
                Moment::After => {
                    declared.get_or_init(|| declared_codes(catalog)).get(&change.address.key)
                }
            };
            discount.codes = codes.cloned().unwrap_or_default();
            discount.codes.sort();
            Some(Box::new(discount))
        });
    }
}

fn name_of(object: &RemoteObject) -> Option<String> {
    object.fields.str("name").or(object.fields.str("display_name")).map(str::to_owned)
}

/// By the id of their coupon.
fn codes_in_account(rehearsal: &Rehearsal) -> HashMap<String, Vec<String>> {
    let kinds = rehearsal.schema.kinds.iter().filter(|kind| kind.parent == Some("coupon"));
    let active = kinds.flat_map(|kind| rehearsal.snapshot.of(kind)).filter(|code| code.is_active());
    grouped(active.filter_map(|code| code.parent.clone().zip(code.key.clone())))
}

/// By the key of their coupon.
fn declared_codes(catalog: &Catalog) -> HashMap<String, Vec<String>> {
    let is_code = |entry: &&Entry| entry.kind.parent == Some("coupon") && entry.fields.is_active();
    grouped(
        catalog.entries.iter().filter(is_code).filter_map(|code| {
            Some((catalog.entries.parent_of(code)?.key.clone(), code.key.clone()))
        }),
    )
}

fn grouped(pairs: impl Iterator<Item = (String, String)>) -> HashMap<String, Vec<String>> {
    let mut groups: HashMap<_, Vec<_>> = HashMap::new();
    pairs.for_each(|(coupon, code)| groups.entry(coupon).or_default().push(code));
    groups
}
