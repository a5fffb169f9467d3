//! What a kind of object provides, and the handlers that all kinds share.

use serde_json::Value;

use super::Account;
use super::collection::Collection;
use super::error::{ApiError, Result};
use super::expand::Expand;
use super::params::Params;
use crate::emulator::config::Config;

/// A handler works on copies and stores them last, so that a refusal changes nothing.
pub type Handler = fn(&mut Call, Params) -> Result<Value>;
type Dump = fn(&Account) -> Value;

pub struct Kind {
    /// The name before `_read` and `_write`.
    pub permission: &'static str,
    /// Method, path with an optional `{id}`, handler.
    pub routes: &'static [(&'static str, &'static str, Handler)],
    /// The kind's name and contents in the control API's view of the state.
    pub dump: Option<(&'static str, Dump)>,
}

pub trait Resource: Clone {
    /// The `object` field, which also names the kind in errors.
    const OBJECT: &'static str;

    fn collection(account: &Account) -> &Collection<Self>;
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

/// What rendering needs besides the object.
pub struct View<'a> {
    pub account: &'a Account,
    pub livemode: bool,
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
    /// The id in the path, or empty.
    pub id: &'a str,
}

impl Call<'_> {
    /// A copy of the object that the path names.
    pub fn target<T: Resource>(&self) -> Result<T> {
        self.referenced(self.id, "id").cloned().map_err(|error| error.status(404))
    }

    /// The object that a parameter names.
    pub fn referenced<T: Resource>(&self, id: &str, param: &str) -> Result<&T> {
        T::collection(self.account).get(id).ok_or_else(|| ApiError::no_such(T::OBJECT, id, param))
    }

    pub fn render<T: Resource>(&self, object: &T, expand: &Expand) -> Value {
        object.render(&View { account: self.account, livemode: self.livemode }, expand)
    }
}

pub fn retrieve<T: Resource>(call: &mut Call, params: Params) -> Result<Value> {
    let expand = Expand::finish::<T>(params)?;
    Ok(call.render(&call.target::<T>()?, &expand))
}

pub fn dump<T: Resource>(account: &Account) -> Value {
    let (view, expand) = (View { account, livemode: false }, Expand::every_hidden_field());
    T::collection(account).iter().map(|object| object.render(&view, &expand)).collect()
}
