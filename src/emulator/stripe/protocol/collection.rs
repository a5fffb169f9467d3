//! The objects of one kind, in creation order and indexed, so that no request sorts them.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Range;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::resource::Resource;

/// Creation time, then a sequence number that breaks ties.
pub type Position = (i64, u64);
pub type Positions = BTreeSet<Position>;

pub struct Collection<T> {
    objects: BTreeMap<Position, T>,
    by_id: HashMap<String, Position>,
    indexes: HashMap<&'static str, HashMap<String, Positions>>,
    inserted: u64,
}

impl<T> Default for Collection<T> {
    fn default() -> Self {
        let (objects, by_id, indexes) = Default::default();
        Self { objects, by_id, indexes, inserted: 0 }
    }
}

impl<T: Resource> Collection<T> {
    pub fn position(&self, id: &str) -> Option<Position> {
        self.by_id.get(id).copied()
    }

    pub fn get(&self, id: &str) -> Option<&T> {
        self.objects.get(self.by_id.get(id)?)
    }

    /// Oldest first.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.objects.values()
    }

    pub fn indexed(&self, index: &str, value: &str) -> &Positions {
        static NONE: Positions = Positions::new();
        self.indexes.get(index).and_then(|index| index.get(value)).unwrap_or(&NONE)
    }

    pub fn first_indexed(&self, index: &str, value: &str) -> Option<&T> {
        self.objects.get(self.indexed(index, value).first()?)
    }

    /// Copies of the objects under one index value, oldest first.
    pub fn copies(&self, index: &str, value: &str) -> Vec<T> {
        self.at(self.indexed(index, value)).cloned().collect()
    }

    pub fn at(&self, positions: &Positions) -> impl Iterator<Item = &T> {
        positions.iter().filter_map(|at| self.objects.get(at))
    }

    /// The objects in `range`, oldest first; only those `among` the given positions, if any.
    pub fn range<'a>(
        &'a self,
        range: Range<Position>,
        among: Option<&'a Positions>,
    ) -> Box<dyn DoubleEndedIterator<Item = &'a T> + 'a> {
        match among {
            _ if range.is_empty() => Box::new(std::iter::empty()),
            Some(among) => Box::new(among.range(range).filter_map(|at| self.objects.get(at))),
            None => Box::new(self.objects.range(range).map(|(_, object)| object)),
        }
    }

    /// Adds an object, or replaces the one with its id.
    pub fn put(&mut self, object: T) {
        let position = self.remove(object.id()).unwrap_or_else(|| {
            self.inserted += 1;
            (object.created(), self.inserted)
        });
        for (index, value) in object.index_entries() {
            let index = self.indexes.entry(index).or_default();
            index.entry(value.into()).or_default().insert(position);
        }
        self.by_id.insert(object.id().into(), position);
        self.objects.insert(position, object);
    }

    pub fn remove(&mut self, id: &str) -> Option<Position> {
        let position = self.by_id.remove(id)?;
        for (index, value) in self.objects.remove(&position)?.index_entries() {
            self.indexes.get_mut(index)?.get_mut(value)?.remove(&position);
        }
        Some(position)
    }
}

impl<T: Serialize> Serialize for Collection<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.objects.values())
    }
}

impl<'de, T: Resource + Deserialize<'de>> Deserialize<'de> for Collection<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut collection = Self::default();
        for object in Vec::deserialize(deserializer)? {
            collection.put(object);
        }
        Ok(collection)
    }
}
