//! The `expand[]` parameter.

use std::collections::BTreeMap;

use super::error::{ApiError, Result};
use super::params::{Field, Params};
use super::resource::Resource;

const MAX_DEPTH: usize = 4;
const NOT_EXPANDABLE: &str = "This property cannot be expanded";

/// The requested paths below one object, as a tree.
#[derive(Default)]
pub struct Expand {
    children: BTreeMap<String, Expand>,
    /// Marks the control API's view, which also shows what Stripe never does.
    pub hides_nothing: bool,
}

impl Expand {
    /// Shows what is hidden by default, but leaves references as ids.
    pub fn every_hidden_field() -> Self {
        Self { hides_nothing: true, ..Self::default() }
    }

    /// Reads `expand` as the last parameter of a request that returns one `T`.
    pub fn finish<T: Resource>(mut params: Params) -> Result<Self> {
        let expand = Self::read(&mut params, T::can_expand)?;
        params.finish()?;
        Ok(expand)
    }

    pub fn read(params: &mut Params, can_expand: fn(&[&str]) -> bool) -> Result<Self> {
        let mut root = Self::default();
        let paths = params.optional("expand", Field::strings)?;
        for path in paths.unwrap_or_default() {
            let segments: Vec<_> = path.split('.').collect();
            if segments.len() > MAX_DEPTH {
                return Err(refusal("You cannot expand more than 4 levels of a property", &path));
            }
            if !can_expand(&segments) {
                return Err(refusal(NOT_EXPANDABLE, &path));
            }
            segments
                .iter()
                .fold(&mut root, |node, name| node.children.entry((*name).into()).or_default());
        }
        Ok(root)
    }

    /// What to show below a field that is absent until expanded.
    pub fn hidden(&self, name: &str) -> Option<&Self> {
        if self.hides_nothing { Some(self) } else { self.link(name) }
    }

    /// What to show below a field that is an id until expanded.
    pub fn link(&self, name: &str) -> Option<&Self> {
        self.children.get(name)
    }

    /// What to show inside a nested object that is always present.
    pub fn inside(&self, name: &str) -> &Self {
        static NOTHING: Expand = Expand { children: BTreeMap::new(), hides_nothing: false };
        self.hidden(name).unwrap_or(&NOTHING)
    }

    /// Refuses a field that this view of an object lacks.
    pub fn forbid(&self, name: &str) -> Result<()> {
        if self.link(name).is_some() { Err(refusal(NOT_EXPANDABLE, name)) } else { Ok(()) }
    }

    pub fn take(&mut self, name: &str) -> Self {
        self.children.remove(name).unwrap_or_default()
    }
}

fn refusal(reason: &str, path: &str) -> ApiError {
    ApiError::invalid("expand", format!("{reason} ({path})."))
}
