//! The `expand[]` parameter.

use std::collections::BTreeMap;

use super::error::{ApiError, Result};
use super::params::{Field, Params};
use super::resource::Resource;

const MAX_DEPTH: usize = 4;

/// The requested paths below one object, as a tree.
#[derive(Default)]
pub struct Expand {
    children: BTreeMap<String, Expand>,
    hides_nothing: bool,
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
        let paths = params.optional("expand", |field| field.list(usize::MAX, Field::string))?;
        for path in paths.unwrap_or_default() {
            let segments: Vec<_> = path.split('.').collect();
            let refuse = |reason: &str| ApiError::invalid("expand", format!("{reason} ({path})."));
            if segments.len() > MAX_DEPTH {
                return Err(refuse("You cannot expand more than 4 levels of a property"));
            }
            if !can_expand(&segments) {
                return Err(refuse("This property cannot be expanded"));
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

    pub fn take(&mut self, name: &str) -> Self {
        self.children.remove(name).unwrap_or_default()
    }
}
