//! Checked values. Catalog entries and remote objects are both read into these, so that they
//! compare directly.

use std::fmt;

use jiff::Timestamp;
use rust_decimal::Decimal;
use smol_str::SmolStr;

use crate::money::{Currency, Money};
use crate::text::joined;

/// Names one entry of a catalog.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address {
    pub kind: String,
    pub key: String,
}

impl Address {
    pub fn new(kind: &str, key: &str) -> Self {
        Self { kind: kind.to_owned(), key: key.to_owned() }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.kind.replace('_', " "), self.key)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    Bool(bool),
    Number(Decimal),
    /// Free text, shown in quotes.
    Text(String),
    /// A choice, an id, a date or a currency code, shown bare.
    Word(String),
    Money(Money),
    Time(Timestamp),
    /// Stands for the id of an entry, which may not exist yet.
    Ref(Box<Address>),
    List(Vec<Value>),
    Map(Record),
}

impl Value {
    pub fn word(word: &str) -> Self {
        Self::Word(word.to_owned())
    }

    pub fn text(text: &str) -> Self {
        Self::Text(text.to_owned())
    }

    pub fn reference(address: &Address) -> Self {
        Self::Ref(Box::new(address.clone()))
    }

    pub fn as_str(&self) -> Option<&str> {
        match self {
            Self::Text(text) | Self::Word(text) => Some(text),
            _ => None,
        }
    }

    pub fn as_money(&self) -> Option<Money> {
        if let Self::Money(money) = self { Some(*money) } else { None }
    }

    pub fn as_address(&self) -> Option<&Address> {
        if let Self::Ref(address) = self { Some(address) } else { None }
    }

    pub fn as_record(&self) -> Option<&Record> {
        if let Self::Map(record) = self { Some(record) } else { None }
    }

    pub fn items(&self) -> &[Value] {
        if let Self::List(items) = self { items } else { &[] }
    }

    /// Calls `visit` on every value that holds no other.
    pub fn each_leaf<'a>(&'a self, visit: &mut impl FnMut(&'a Value)) {
        match self {
            Self::List(items) => items.iter().for_each(|item| item.each_leaf(visit)),
            Self::Map(record) => record.iter().for_each(|(_, value)| value.each_leaf(visit)),
            leaf => visit(leaf),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(flag) => flag.fmt(f),
            Self::Number(number) => number.normalize().fmt(f),
            Self::Text(text) => write!(f, "\"{}\"", text.replace('"', "\\\"")),
            Self::Word(word) => f.write_str(word),
            Self::Money(money) => money.fmt(f),
            Self::Time(time) => time.fmt(f),
            Self::Ref(address) => f.write_str(&address.key),
            Self::List(items) => write!(f, "[{}]", joined(items, ", ")),
            Self::Map(record) => {
                let members = record.iter().map(|(name, value)| format!("{name}: {value}"));
                write!(f, "{{{}}}", joined(members, ", "))
            }
        }
    }
}

/// Named values, sorted by name. A vector, as a tree's nodes would dwarf these few members.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Record(Vec<(SmolStr, Value)>);

pub static EMPTY: Record = Record(Vec::new());

impl Record {
    fn position(&self, name: &str) -> Result<usize, usize> {
        self.0.binary_search_by(|(known, _)| (**known).cmp(name))
    }

    pub fn get(&self, name: &str) -> Option<&Value> {
        // Most records are small, and most names differ in length, which is quicker to compare.
        if self.0.len() <= 16 {
            return self.0.iter().find(|(known, _)| **known == *name).map(|(_, value)| value);
        }
        self.position(name).ok().map(|index| &self.0[index].1)
    }

    pub fn set(&mut self, name: &str, value: Value) {
        match self.position(name) {
            Ok(index) => self.0[index].1 = value,
            Err(index) => self.0.insert(index, (name.into(), value)),
        }
    }

    /// Sets the member, or removes it when there is no value.
    pub fn put(&mut self, name: &str, value: Option<Value>) {
        match value {
            Some(value) => self.set(name, value),
            None if self.has(name) => drop(self.remove(name)),
            None => {}
        }
    }

    pub fn with(mut self, name: &str, value: Value) -> Self {
        self.set(name, value);
        self
    }

    pub fn remove(&mut self, name: &str) -> Option<Value> {
        self.position(name).ok().map(|index| self.0.remove(index).1)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (&**name, value))
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.iter().map(|(name, _)| name)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub fn str(&self, name: &str) -> Option<&str> {
        self.get(name)?.as_str()
    }

    pub fn flag(&self, name: &str) -> Option<bool> {
        if let Value::Bool(flag) = self.get(name)? { Some(*flag) } else { None }
    }

    pub fn number(&self, name: &str) -> Option<Decimal> {
        if let Value::Number(number) = self.get(name)? { Some(*number) } else { None }
    }

    pub fn time(&self, name: &str) -> Option<Timestamp> {
        if let Value::Time(time) = self.get(name)? { Some(*time) } else { None }
    }

    pub fn money(&self, name: &str) -> Option<Money> {
        self.get(name)?.as_money()
    }

    pub fn currency(&self, name: &str) -> Option<Currency> {
        Currency::parse(self.str(name)?)
    }

    /// A nested record; empty when absent.
    pub fn record(&self, name: &str) -> &Record {
        self.get(name).and_then(Value::as_record).unwrap_or(&EMPTY)
    }

    /// Every amount in it, at any depth.
    pub fn amounts(&self) -> Vec<Money> {
        let mut amounts = Vec::new();
        self.iter()
            .for_each(|(_, value)| value.each_leaf(&mut |leaf| amounts.extend(leaf.as_money())));
        amounts
    }

    /// The record that a dotted path leads to; empty when absent.
    pub fn record_at(&self, path: &str) -> &Record {
        path.split('.').fold(self, Self::record)
    }

    /// Like [`Self::put`], for a dotted path.
    pub fn put_at(&mut self, path: &str, value: Option<Value>) {
        let Some((name, rest)) = path.split_once('.') else { return self.put(path, value) };
        if value.is_some() || self.has(name) {
            let mut inner = self.record(name).clone();
            inner.put_at(rest, value);
            self.set(name, Value::Map(inner));
        }
    }

    /// A nested list; empty when absent.
    pub fn list(&self, name: &str) -> &[Value] {
        self.get(name).map(Value::items).unwrap_or_default()
    }

    /// The members that are records themselves.
    pub fn records(&self) -> impl Iterator<Item = (&str, &Record)> {
        self.iter().filter_map(|(name, value)| Some((name, value.as_record()?)))
    }

    /// An object is active unless it says otherwise.
    pub fn is_active(&self) -> bool {
        self.flag("active") != Some(false)
    }
}

impl<N: AsRef<str>> FromIterator<(N, Value)> for Record {
    fn from_iter<I: IntoIterator<Item = (N, Value)>>(members: I) -> Self {
        let mut members: Vec<(SmolStr, Value)> =
            members.into_iter().map(|(name, value)| (name.as_ref().into(), value)).collect();
        // Reversed, so that of two members with one name the later is kept.
        if !members.is_sorted_by(|a, b| a.0 < b.0) {
            members.reverse();
            members.sort_by(|a, b| a.0.cmp(&b.0));
            members.dedup_by(|a, b| a.0 == b.0);
        }
        members.shrink_to_fit();
        Self(members)
    }
}
