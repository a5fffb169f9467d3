//! The objects of one kind, and the older view of them that lagging lists show.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Object, text};

#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Table {
    /// Ids ascend with creation.
    objects: BTreeMap<String, Object>,
    #[serde(skip)]
    unlisted: Vec<UnlistedWrite>,
}

struct UnlistedWrite {
    id: String,
    before: Option<Object>,
    lists_left: u32,
}

impl Table {
    pub fn get(&self, id: &str) -> Option<&Object> {
        self.objects.get(id)
    }

    /// Oldest first.
    pub fn iter(&self) -> impl Iterator<Item = &Object> {
        self.objects.values()
    }

    pub fn having(&self, field: &str, value: &str) -> impl Iterator<Item = &Object> {
        self.iter().filter(move |object| text(object, field) == value)
    }

    /// Stores or removes an object. The next `lag` lists do not show it.
    pub fn write(&mut self, id: &str, object: Option<Object>, lag: u32) {
        let before = match object {
            Some(object) => self.objects.insert(id.into(), object),
            None => self.objects.remove(id),
        };
        if lag > 0 {
            self.unlisted.push(UnlistedWrite { id: id.into(), before, lists_left: lag });
        }
    }

    /// What a list request sees, in no particular order. Each call uses up one step of the lag.
    pub fn listed(&mut self) -> Vec<&Object> {
        self.unlisted.retain(|write| write.lists_left > 0);
        self.unlisted.iter_mut().for_each(|write| write.lists_left -= 1);
        // Reversed, so that the earliest write to an object decides what it looked like.
        let stale: BTreeMap<_, _> =
            self.unlisted.iter().rev().map(|write| (&write.id, &write.before)).collect();
        let fresh = self.objects.iter().filter(|(id, _)| !stale.contains_key(id));
        fresh.map(|(_, object)| object).chain(stale.values().copied().flatten()).collect()
    }
}
