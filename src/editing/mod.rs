//! What `reprice`, `pull` and `import --into` write into a catalog. No I/O.

pub mod amounts;
pub mod matching;
pub mod merge;
pub mod pull;
pub mod reprice;

use crate::catalog::edit::{self, Path};

/// Where an environment overrides what is at `path`.
fn override_of(environment: &str, path: &[String]) -> Path {
    let overrides = edit::path(&[], &["environments", environment, "overrides"]);
    edit::path(&[&overrides, path], &[])
}
