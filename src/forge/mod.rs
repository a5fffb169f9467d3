//! GitHub and GitLab behind one trait, and what counts as reviewed on either.
//!
//! A *request* is a pull request or a merge request.

pub mod actions;
pub mod approval;
mod github;
mod gitlab;
mod job;
pub mod posts;

use futures_util::future::LocalBoxFuture;
use jiff::Timestamp;
pub use job::{Job, OpenRequest, Service};

use crate::http::{RetrySettings, Unanswered};
use crate::message::Message;

pub type Answer<'a, T> = LocalBoxFuture<'a, Result<T, ForgeError>>;

#[derive(Debug)]
pub enum ForgeError {
    /// The token may not do this, as a fork's may not write.
    Forbidden(Message),
    /// A write may have gone through.
    Unavailable(String),
    /// A rate limit outlasted `--retry-for`.
    Throttled(String),
    Other(Message),
}

impl From<ForgeError> for Message {
    fn from(error: ForgeError) -> Self {
        match error {
            ForgeError::Unavailable(text) => Self::new(text).hint("try again"),
            ForgeError::Throttled(text) => {
                Self::new(text).hint("try again later, or wait for longer with --retry-for")
            }
            ForgeError::Forbidden(message) | ForgeError::Other(message) => message,
        }
    }
}

impl From<Unanswered> for ForgeError {
    fn from(error: Unanswered) -> Self {
        Self::Unavailable(error.to_string())
    }
}

/// A comment or an issue that this token may have written.
pub struct Post {
    /// An issue's is its number.
    pub id: u64,
    pub body: String,
    pub updated_at: Option<Timestamp>,
    /// GitHub does not name an App's token, so another App may be the author.
    pub is_author_certain: bool,
}

pub struct MergedRequest {
    pub number: u64,
    pub merged_at: Timestamp,
    pub branch: Option<String>,
}

pub enum IssueEdit<'a> {
    Text(&'a str),
    Close,
}

pub trait Forge {
    /// Those that brought in `commit`, into any branch.
    fn merged_requests<'a>(&'a self, commit: &'a str) -> Answer<'a, Vec<MergedRequest>>;

    fn is_merged(&self, request: u64) -> Answer<'_, bool>;

    /// Nothing if they cannot all be listed, or the commit is no longer on the branch.
    fn files_changed_since<'a>(
        &'a self,
        commit: &'a str,
        branch: &'a str,
    ) -> Answer<'a, Option<Vec<String>>>;

    fn comments(&self, request: u64) -> Answer<'_, Vec<Post>>;

    /// Without an id, it adds a comment.
    fn write_comment<'a>(&'a self, request: u64, id: Option<u64>, text: &'a str) -> Answer<'a, ()>;

    fn delete_comment(&self, request: u64, id: u64) -> Answer<'_, ()>;

    fn open_issues(&self) -> Answer<'_, Vec<Post>>;

    /// Returns its number.
    fn add_issue<'a>(&'a self, title: &'a str, text: &'a str) -> Answer<'a, u64>;

    fn edit_issue<'a>(&'a self, number: u64, edit: IssueEdit<'a>) -> Answer<'a, ()>;
}

pub fn connect(service: Service, retry: RetrySettings) -> Result<Box<dyn Forge>, Message> {
    let retry = RetrySettings { rate: None, ..retry };
    Ok(match service {
        Service::GitHub => Box::new(github::GitHub::new(retry)?),
        Service::GitLab => Box::new(gitlab::GitLab::new(retry)?),
    })
}
