//! GitHub: the pull request comment, the drift issue and the Actions runner.

pub mod actions;
mod api;
mod comment;
mod issue;

pub use api::{GitHub, GitHubError};

use crate::plan::Plan;

/// The most that a comment or an issue may hold.
const MAX_BODY_CHARACTERS: usize = 65_536;

/// The hidden first line that says which catalog and environment a post is about. Both names
/// are validated as plain, so neither can end the HTML comment.
fn marker(subject: &str, plan: &Plan) -> String {
    let environment =
        plan.environment.as_ref().map(|name| format!(" env={name}")).unwrap_or_default();
    format!("<!-- pricebook {subject} catalog={}{environment} -->", plan.catalog)
}
