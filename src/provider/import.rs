//! Turns a provider's description of an account into a catalog that is sure to validate.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use rust_decimal::Decimal;

use crate::catalog::files::RawFile;
use crate::catalog::table::{self, Omitted, ProviderSchema};
use crate::catalog::writer::{self, ImportedEntry};
use crate::catalog::{Address, Catalog, Report, Severity};
use crate::plan::RemoteObject;

pub struct Selection {
    /// The new catalog's name.
    pub name: String,
    /// Ids, keys or names; empty for the whole account.
    pub products: Vec<String>,
    pub archived: bool,
}

impl Selection {
    pub fn takes(&self, product: &RemoteObject) -> bool {
        self.products.is_empty() || self.products.iter().any(|wanted| is_called(product, wanted))
    }
}

pub fn is_called(product: &RemoteObject, wanted: &str) -> bool {
    product.id == wanted || product.has_key(wanted) || product.fields.str("name") == Some(wanted)
}

pub struct Import {
    pub entries: Vec<ImportedEntry>,
    /// Each thing that the catalog does not express, and why.
    pub left_out: Vec<String>,
    /// How many archived objects were skipped.
    pub archived: usize,
}

/// Hands out keys that nothing else has.
#[derive(Default)]
pub struct Keys {
    taken: HashSet<String>,
    /// The last number tried for each idea, so that many namesakes do not each start over.
    tried: HashMap<String, usize>,
}

impl Keys {
    pub fn reserve<'a>(&mut self, keys: impl IntoIterator<Item = &'a str>) {
        self.taken.extend(keys.into_iter().map(str::to_owned));
    }

    /// `idea`, or else `idea_2`, `idea_3` and so on.
    pub fn free(&mut self, idea: &str) -> String {
        let number = self.tried.entry(idea.to_owned()).or_default();
        loop {
            *number += 1;
            let key = if *number == 1 { idea.to_owned() } else { format!("{idea}_{number}") };
            if self.taken.insert(key.clone()) {
                return key;
            }
        }
    }
}

/// `Pro (2019)` as `pro_2019`; `fallback` where no ASCII letter or digit is left.
pub fn slug(name: &str, fallback: &str) -> String {
    let words = name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let slug: String =
        crate::text::joined(words.take(6), "_").to_ascii_lowercase().chars().take(60).collect();
    if slug.is_empty() { fallback.to_owned() } else { slug }
}

/// Cheap before dear, as this order reaches a pricing page. What has no amount comes last, by key.
pub fn sort(entries: &mut [ImportedEntry]) {
    /// Whether it is billed by usage, which says little about a product, and its amount or that of
    /// its cheapest part.
    fn cost(entry: &ImportedEntry) -> Option<(bool, Decimal)> {
        let fields = &entry.fields;
        let recurring = fields.record("recurring");
        let is_usage =
            recurring.str("usage_type") == Some("metered") || recurring.flag("usage") == Some(true);
        let main = fields.currency("currency");
        let amounts =
            fields.amounts().into_iter().filter(|it| main.is_none_or(|main| it.currency == main));
        let own = amounts.map(|it| it.amount).max().filter(|_| entry.kind.parent.is_some());
        own.map(|amount| (is_usage, amount))
            .or_else(|| entry.children.iter().filter_map(cost).min())
    }
    entries.sort_by_cached_key(|it| (cost(it).is_none(), cost(it), it.key.clone()));
}

/// Writes the catalog. An account can hold what a catalog cannot say, such as a metered price
/// with no meter, so validation has the last word: a field that it refuses is ignored, or else
/// its entry is left out.
pub fn write(
    schema: &'static ProviderSchema,
    name: &str,
    imports: &mut Import,
) -> Result<Catalog, Report> {
    loop {
        let document = writer::write(name, schema, &imports.entries);
        let file = RawFile { name: "the import".to_owned(), bytes: document.text.into_bytes() };
        let report = match Catalog::load(vec![file], &[schema], None) {
            Ok(catalog) => return Ok(catalog),
            Err(report) => report,
        };
        let errors = report.findings.iter().filter(|it| it.problem.severity == Severity::Error);
        let faults: BTreeMap<_, _> = errors
            .filter_map(|it| {
                Some((document.subjects.get(it.at.location.line - 1)?, &it.problem.message))
            })
            .filter(|((path, _), _)| !path.is_empty())
            .map(|((path, field), message)| (path, (*field, message)))
            .collect();
        if faults.is_empty() {
            return Err(report);
        }
        let mut removals = std::collections::BTreeSet::new();
        for (path, (field, why)) in faults {
            let Some(imported) = at(&mut imports.entries, path) else { continue };
            let about = Address::new(imported.kind.name, &imported.id);
            let field = field.and_then(|name| table::find(imported.kind.fields, name));
            if let Some(field) =
                field.filter(|it| it.can_be_ignored() && it.omitted != Omitted::Required)
            {
                imported.fields.remove(field.name);
                imported.ignore.push(field.name.to_owned());
                imports
                    .left_out
                    .push(format!("`{}` of {about}, which is ignored instead: {why}", field.name));
            } else if schema.declared_only {
                // With nothing marked, a child that is left out would count as removed.
                imports.left_out.push(format!("the product that holds {about}: {why}"));
                removals.insert(&path[..1]);
            } else {
                imports.left_out.push(format!("{about}, and anything under it: {why}"));
                removals.insert(&path[..]);
            }
        }
        // From the end, so that the remaining positions stay right.
        for (last, parents) in removals.into_iter().rev().filter_map(<[usize]>::split_last) {
            match at(&mut imports.entries, parents) {
                Some(parent) => parent.children.remove(*last),
                None => imports.entries.remove(*last),
            };
        }
    }
}

fn at<'a>(imports: &'a mut [ImportedEntry], path: &[usize]) -> Option<&'a mut ImportedEntry> {
    let (first, rest) = path.split_first()?;
    rest.iter()
        .try_fold(imports.get_mut(*first)?, |imported, next| imported.children.get_mut(*next))
}
