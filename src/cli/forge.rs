//! Where `plan --comment` posts: a GitHub pull request or a GitLab merge request.

use super::context::Context;
use super::{Failure, output};
use crate::github::{GitHub, GitHubError, actions};
use crate::gitlab::{self, MergeRequest};

pub enum Forge {
    GitHub(GitHub, u64),
    GitLab(MergeRequest),
}

impl Forge {
    /// Nothing in a merge queue, whose runs belong to no pull request.
    pub fn new(context: &Context) -> Result<Option<Self>, Failure> {
        if gitlab::is_pipeline() {
            return Ok(Some(Self::GitLab(MergeRequest::new(context.retry())?)));
        }
        let Some(number) = actions::pull_request()? else {
            output::say("No comment is posted from a merge queue.");
            return Ok(None);
        };
        Ok(Some(Self::GitHub(GitHub::new(context.retry())?, number)))
    }

    /// `what` names the text in the line that says where it went.
    pub async fn post(&self, what: &str, text: &str, has_summary: bool) -> Result<(), Failure> {
        let place = match self {
            Self::GitLab(request) => request
                .keep_note(text)
                .await
                .map(|()| format!("merge request {}", request.number))?,
            Self::GitHub(github, number) => match github.keep_comment(*number, text).await {
                Err(GitHubError::Forbidden(_)) => {
                    let place = if has_summary { "summary" } else { "log" };
                    output::say(&format!(
                        "No comment was posted: the token is read-only, as it is for a fork. The {what} is in the job's {place}."
                    ));
                    return Ok(());
                }
                posted => posted.map(|()| format!("pull request {number}"))?,
            },
        };
        output::say(&format!("The {what} is on {place}."));
        Ok(())
    }
}
