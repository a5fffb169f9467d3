//! GitHub: the pull request comment, the drift issue and the Actions runner.

pub mod actions;
mod api;
mod comment;
mod issue;

pub use api::{GitHub, GitHubError};
