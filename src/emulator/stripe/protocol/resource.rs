//! What a kind of object provides, and the handlers that all kinds share.

use serde_json::{Value, json};

use super::collection::Collection;
use super::error::{ApiError, Result};
use super::expand::Expand;
use super::params::Params;
use crate::emulator::config::Config;
use crate::emulator::stripe::Account;

/// A handler works on copies and stores them last, so that a refusal changes nothing.
pub type Handler = fn(&mut Call, Params) -> Result<Value>;
type Dump = fn(&View) -> Value;

pub struct Kind {
    /// The name before `_read` and `_write`.
    pub permission: &'static str,
    /// Method, path with optional `{parent}` and `{id}` segments, handler.
    pub routes: &'static [(&'static str, &'static str, Handler)],
    /// The kind's name and contents in the control API's view of the state.
    pub dump: Option<(&'static str, Dump)>,
}

pub trait Resource: Clone {
    /// The `object` field, which also names the kind in errors.
    const OBJECT: &'static str;
    /// The parts of another object are listed in the order they were added.
    const OLDEST_FIRST: bool = false;

    fn collection(account: &Account) -> &Collection<Self>;
    fn collection_mut(account: &mut Account) -> &mut Collection<Self>;
    fn id(&self) -> &str;
    fn created(&self) -> i64;
    fn render(&self, view: &View, expand: &Expand) -> Value;

    /// The (index, value) pairs under which [`Collection::indexed`] finds this object.
    fn index_entries(&self) -> Vec<(&'static str, &str)> {
        Vec::new()
    }

    fn can_expand(_path: &[&str]) -> bool {
        false
    }
}

/// The part of [`Resource`] that is alike for every struct with an `id` and a `created` field.
macro_rules! stored_in {
    ($collection:ident as $object:literal) => {
        const OBJECT: &'static str = $object;

        fn collection(
            account: &$crate::emulator::stripe::Account,
        ) -> &$crate::emulator::stripe::Collection<Self> {
            &account.$collection
        }

        fn collection_mut(
            account: &mut $crate::emulator::stripe::Account,
        ) -> &mut $crate::emulator::stripe::Collection<Self> {
            &mut account.$collection
        }

        fn id(&self) -> &str {
            &self.id
        }

        fn created(&self) -> i64 {
            self.created
        }
    };
}
pub(crate) use stored_in;

/// What rendering needs besides the object.
pub struct View<'a> {
    pub account: &'a Account,
    pub livemode: bool,
    pub now: i64,
}

impl View<'_> {
    /// A reference to another object: its id, or the object itself when expanded.
    pub fn link<T: Resource>(&self, id: &str, expand: Option<&Expand>) -> Value {
        let expanded = expand.and_then(|expand| {
            T::collection(self.account).get(id).map(|object| object.render(self, expand))
        });
        expanded.unwrap_or_else(|| id.into())
    }
}

/// One request, as its handler sees it.
pub struct Call<'a> {
    pub account: &'a mut Account,
    pub config: &'a Config,
    pub livemode: bool,
    pub now: i64,
    pub path: &'a str,
    /// The path's `{parent}`, or empty.
    pub parent_id: &'a str,
    /// The path's `{id}`, or empty.
    pub id: &'a str,
}

impl Call<'_> {
    /// A copy of the object that the path names.
    pub fn target<T: Resource>(&self) -> Result<T> {
        self.referenced(self.id, "id").cloned().map_err(|error| error.status(404))
    }

    /// A copy of the product or price that the path names, unless Stripe made it itself.
    pub fn editable_target<T: Resource>(&self) -> Result<T> {
        if self.config.automatic.iter().any(|id| id == self.id) {
            let message = format!(
                "The {} was created by Stripe automatically and cannot be updated.",
                T::OBJECT
            );
            return Err(ApiError::new(400, message));
        }
        self.target()
    }

    /// The object that the path names first, when it nests.
    pub fn parent<T: Resource>(&self) -> Result<&T> {
        self.referenced(self.parent_id, T::OBJECT).map_err(|error| error.status(404))
    }

    /// The object that a parameter names.
    pub fn referenced<T: Resource>(&self, id: &str, param: &str) -> Result<&T> {
        T::collection(self.account).get(id).ok_or_else(|| ApiError::no_such(T::OBJECT, id, param))
    }

    pub fn render<T: Resource>(&self, object: &T, expand: &Expand) -> Value {
        object.render(&self.view(), expand)
    }

    pub fn view(&self) -> View<'_> {
        View { account: self.account, livemode: self.livemode, now: self.now }
    }

    /// Stores an object and shows it.
    pub fn save<T: Resource>(&mut self, object: T, expand: &Expand) -> Value {
        T::collection_mut(self.account).put(object.clone());
        self.render(&object, expand)
    }

    /// A new id for a kind whose ids can also be chosen, and so may be taken.
    pub fn unused_id<T: Resource>(&mut self, prefix: &str, length: usize) -> String {
        loop {
            let id = self.account.ids.next(prefix, length);
            if T::collection(self.account).get(&id).is_none() {
                return id;
            }
        }
    }
}

pub fn retrieve<T: Resource>(call: &mut Call, params: Params) -> Result<Value> {
    let expand = Expand::finish::<T>(params)?;
    Ok(call.render(&call.target::<T>()?, &expand))
}

pub fn deleted(object: &str, id: &str) -> Value {
    json!({"id": id, "object": object, "deleted": true})
}

pub fn dump<T: Resource>(view: &View) -> Value {
    let expand = Expand::every_hidden_field();
    T::collection(view.account).iter().map(|object| object.render(view, &expand)).collect()
}

/// For a kind that nothing else in the account has to let go of.
pub fn delete<T: Resource>(call: &mut Call, params: Params) -> Result<Value> {
    params.finish()?;
    let object: T = call.target()?;
    T::collection_mut(call.account).remove(object.id());
    Ok(deleted(T::OBJECT, object.id()))
}
