//! Ids that look random but repeat from run to run, so that snapshots are stable.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::error::Result;
use super::params::Field;

const MAX_CUSTOM_LENGTH: usize = 200;
/// Stored among the prefixes, of which it is none.
const SEED: &str = "seed";

/// How many ids each prefix has issued.
#[derive(Default, Serialize, Deserialize)]
pub struct Ids(BTreeMap<String, u64>);

impl Ids {
    pub fn next(&mut self, prefix: &str, length: usize) -> String {
        let seed = self.0.get(SEED).copied().unwrap_or_default();
        let issued = self.0.entry(prefix.into()).or_default();
        *issued = issued.wrapping_add(1);
        numbered(prefix, issued.wrapping_add(seed << 32), length)
    }

    /// Accounts with different seeds share no ids.
    pub fn seed(&mut self, seed: u32) {
        self.0.insert(SEED.to_owned(), seed.into());
    }
}

/// The prefix and up to 32 more characters.
pub fn numbered(prefix: &str, number: u64, length: usize) -> String {
    const ALPHABET: &[u8] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
    let digest = Sha256::digest(format!("{prefix}{number}"));
    let symbol = |byte: &u8| char::from(ALPHABET[usize::from(*byte) % ALPHABET.len()]);
    prefix.chars().chain(digest.iter().take(length).map(symbol)).collect()
}

/// An id that the caller chooses.
pub fn read_custom(field: Field) -> Result<String> {
    read_word(field, MAX_CUSTOM_LENGTH)
}

pub fn read_word(field: Field, max_length: usize) -> Result<String> {
    let word = field.text(max_length)?;
    if !word.chars().all(|symbol| symbol.is_ascii_alphanumeric() || "_-".contains(symbol)) {
        let name = &field.path;
        return Err(
            field.invalid(format!("`{name}` may contain only letters, digits, `_` and `-`."))
        );
    }
    Ok(word)
}
