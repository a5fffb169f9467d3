//! Metadata merging and its limits.

use std::collections::BTreeMap;

use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::params::Params;

const MAX_KEYS: usize = 50;
const MAX_KEY_LENGTH: usize = 40;
const MAX_VALUE_LENGTH: usize = 500;

pub type Metadata = BTreeMap<String, String>;

/// The metadata of a new object.
pub fn read(params: &mut Params) -> Result<Metadata> {
    let mut metadata = Metadata::new();
    merge(params, &mut metadata)?;
    Ok(metadata)
}

/// Applies the `metadata` parameter. An empty value deletes one key, or all of them.
pub fn merge(params: &mut Params, metadata: &mut Metadata) -> Result<()> {
    let Some(field) = params.optional("metadata", Ok)? else { return Ok(()) };
    if field.is_empty() {
        metadata.clear();
        return Ok(());
    }
    for (key, value) in field.entries()? {
        if key.chars().count() > MAX_KEY_LENGTH {
            let message = format!("Metadata keys can have up to {MAX_KEY_LENGTH} characters.");
            return Err(value.invalid(message));
        }
        match value.or_unset(|value| value.text(MAX_VALUE_LENGTH))? {
            Some(value) => metadata.insert(key, value),
            None => metadata.remove(&key),
        };
    }
    if metadata.len() > MAX_KEYS {
        let message = format!("Metadata can have up to {MAX_KEYS} keys.");
        return Err(ApiError::refused(&params.path("metadata"), message));
    }
    Ok(())
}
