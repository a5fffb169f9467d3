//! The text of a catalog: its files, their YAML, positions in them, and what to say about those.
//! Knows nothing of what the text means.

pub mod diagnostic;
pub mod encoding;
pub mod files;
pub mod layout;
pub mod merge;
pub mod node;
pub mod position;
pub mod yaml;
