//! Moves the amounts of chosen prices.

use jiff::civil::Date;

use super::amounts::{is_called, matches, product_of};
use crate::catalog::edit::{self, Editor, Tree, WrittenAmount};
use crate::catalog::table::{self, OnChange};
use crate::catalog::{Catalog, Entry, Problem, Record, convert};
use crate::money::{Currency, Money};
use crate::subscribers::block;
use crate::text::first_few;

pub enum Target {
    /// A conversion's `rate`, with any of its rounding.
    Scaled(Record),
    Fixed(Money),
}

pub struct Repricing {
    pub target: Target,
    pub prices: Vec<String>,
    pub products: Vec<String>,
    pub currencies: Vec<Currency>,
    pub move_on: Option<Date>,
}

impl Repricing {
    /// Returns what was left as it is, and why.
    pub fn edit(&self, catalog: &Catalog, editor: &mut Editor) -> Result<Vec<String>, Problem> {
        let (chosen, mut notes) = (self.chosen(catalog)?, Vec::new());
        for entry in chosen {
            match self.obstacle(entry) {
                Some(why) => notes.push(format!("{} is left alone: {why}", entry.address)),
                None => self.edit_price(catalog, entry, editor, &mut notes)?,
            }
        }
        Ok(notes)
    }

    fn chosen<'a>(&self, catalog: &'a Catalog) -> Result<Vec<&'a Entry>, Problem> {
        let is_price =
            |it: &&Entry| product_of(catalog, it).is_some() && !it.fields.amounts().is_empty();
        let is_under = |price: &Entry, pattern: &str| {
            let product = product_of(catalog, price).expect("a price has a product");
            is_called(product, pattern)
                || product.fields.str("name").is_some_and(|it| matches(it, pattern))
        };
        let mut prices: Vec<_> = catalog.entries.iter().filter(is_price).collect();
        if let Some(pattern) =
            self.products.iter().find(|it| !prices.iter().any(|price| is_under(price, it)))
        {
            let known: Vec<_> =
                prices.iter().filter_map(|it| Some(&*product_of(catalog, it)?.key)).collect();
            return Err(Problem::unknown(
                format!("no product with a price is called `{pattern}`"),
                pattern,
                &known,
            ));
        }
        prices.retain(|it| {
            self.products.is_empty() || self.products.iter().any(|pattern| is_under(it, pattern))
        });
        if let Some(pattern) =
            self.prices.iter().find(|it| !prices.iter().any(|price| is_called(price, it)))
        {
            let known: Vec<_> = prices.iter().map(|it| &*it.address.key).collect();
            return Err(Problem::unknown(
                format!("no price is called `{pattern}`"),
                pattern,
                &known,
            ));
        }
        prices.retain(|it| {
            self.prices.is_empty() || self.prices.iter().any(|pattern| is_called(it, pattern))
        });
        let is_narrowed = !self.prices.is_empty() || !self.products.is_empty();
        if matches!(self.target, Target::Fixed(_)) && !is_narrowed && prices.len() > 1 {
            let keys = first_few(prices.iter().map(|it| &it.address.key), 5);
            return Err(Problem::new(
                "--to would give every price the same amount",
                format!("choose with --price: {keys}"),
            ));
        }
        Ok(prices)
    }

    fn obstacle(&self, entry: &Entry) -> Option<&'static str> {
        let is_fixed = |name| {
            table::find(entry.kind.fields, name).is_some_and(|it| it.on_change == OnChange::Refuse)
        };
        if is_fixed("amount") {
            return Some("a legacy plan's amount cannot change");
        }
        if self.prices.iter().any(|it| *it == entry.key || *it == entry.address.key) {
            return None;
        }
        if entry.fields.has("discount_amounts") {
            return Some("it is a discount; name it with --price to move it");
        }
        (!entry.fields.is_active()).then_some("it is not on sale; name it with --price to move it")
    }

    fn moves(&self, currency: Currency) -> bool {
        let is_chosen = self.currencies.is_empty() || self.currencies.contains(&currency);
        is_chosen && !matches!(self.target, Target::Fixed(new) if new.currency != currency)
    }

    fn edit_price(
        &self,
        catalog: &Catalog,
        entry: &Entry,
        editor: &mut Editor,
        notes: &mut Vec<String>,
    ) -> Result<(), Problem> {
        let (own, address, edits) =
            (catalog.entries.path(entry), &entry.address, editor.edits.len());
        let overrides = catalog
            .environments
            .iter()
            .map(|it| (Some(&it.name), super::override_of(&it.name, &own)));
        for (environment, place) in [(None, own.clone())].into_iter().chain(overrides) {
            let Some(tree) = editor.get(&place) else { continue };
            let mut amounts =
                edit::amounts_written(entry.kind.fields, tree, entry.fields.currency("currency"));
            amounts.retain(|it| self.moves(it.money.currency) && !it.money.amount.is_zero());
            match (&self.target, environment, amounts.len()) {
                (Target::Fixed(_), Some(name), 1..) => {
                    notes.push(format!(
                        "{address} keeps its own amount in the environment `{name}`"
                    ));
                    continue;
                }
                (Target::Fixed(new), None, 2..) => {
                    let message = format!("{address} has several amounts in {}", new.currency);
                    return Err(Problem::new(message, "use --by, or edit it by hand"));
                }
                _ => {}
            }
            for WrittenAmount { path, text, money, field_type } in amounts {
                let new = match &self.target {
                    Target::Fixed(new) => *new,
                    Target::Scaled(rate) => convert(money, money.currency, rate, &field_type)
                        .map_err(|it| {
                            Problem::new(
                                format!(
                                    "{address}: \
                            {}",
                                    it.message
                                ),
                                "choose another --step, or leave this amount \
                            out with --currency or --price",
                            )
                        })?,
                };
                if let Target::Scaled(rate) = &self.target
                    && new != money
                    && (new.amount.abs() > money.amount.abs())
                        != (rate.number("rate") > Some(1.into()))
                {
                    notes.push(format!(
                        "rounding takes {address} the other way, from {money} to {new}; see --round"
                    ));
                }
                match new == money {
                    true if matches!(self.target, Target::Fixed(_)) => {}
                    true => notes.push(format!(
                        "{address} stays at {money}, to which its new amount rounds"
                    )),
                    false => editor.set(
                        edit::path(&[&place, &path], &[]),
                        Some(edit::respelled(&text, field_type, new)),
                    ),
                }
            }
        }
        let has_moved = editor.edits.len() > edits;
        if !has_moved && let Some(currency) = entry.converted.iter().find(|it| self.moves(**it)) {
            notes.push(format!(
                "{address} gets its {currency} amount from a conversion; change the rate"
            ));
        }
        if let Some(day) = self.move_on.filter(|_| has_moved && entry.fields.has("recurring")) {
            if table::find(entry.kind.fields, block::NAME).is_none() {
                let message = format!("pricebook moves no subscribers on {}", catalog.schema.title);
                return Err(Problem::new(message, "leave out --move-on"));
            }
            editor.set(edit::path(&[&own], &[block::NAME, "move_on"]), Some(Tree::plain(day)));
            editor.set(
                edit::path(&[&own], &[block::NAME, "require_notice"]),
                Some(Tree::plain(true)),
            );
            for name in catalog.environment_names() {
                if editor
                    .get(&edit::path(&[&super::override_of(name, &own)], &[block::NAME]))
                    .is_some()
                {
                    notes.push(format!(
                        "{address} keeps its own `subscribers` in the environment `{name}`"
                    ));
                }
            }
        }
        Ok(())
    }
}
