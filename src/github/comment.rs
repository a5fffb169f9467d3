//! The one comment that a pull request gets for each catalog and environment.

use reqwest::Method;
use serde::Deserialize;
use serde_json::json;

use super::api::{GitHub, GitHubError, retry_once};
use super::{MAX_BODY_CHARACTERS, marker};
use crate::plan::Plan;
use crate::render::markdown;

const DIGEST_LINE: &str = "<!-- digest ";

impl GitHub {
    /// Posts the plan, or edits the comment that holds an earlier one.
    pub async fn comment(&self, pull_request: u64, plan: &Plan) -> Result<(), GitHubError> {
        let marker = marker("plan", plan);
        // An offline plan describes no account, so it approves nothing.
        let digest = plan.account.as_ref().map(|_| format!("{DIGEST_LINE}{} -->\n", plan.digest));
        let hidden = format!("{marker}\n{}", digest.unwrap_or_default());
        let text = format!("{hidden}{}", markdown::plan(plan, MAX_BODY_CHARACTERS - hidden.len()));
        let (body, login) = (json!({ "body": text }), self.login().await?);
        let path = ["issues", &pull_request.to_string(), "comments"];
        retry_once(async || {
            let ours = self.marked(&path, &[], &login, &marker).await?;
            let Some((kept, extras)) = ours.split_first() else {
                return self.write(Method::POST, &path, Some(&body)).await.map(drop);
            };
            if kept.body.as_ref() != Some(&text) {
                self.write(
                    Method::PATCH,
                    &["issues", "comments", &kept.id.to_string()],
                    Some(&body),
                )
                .await?;
            }
            // Two runs at once can each have posted.
            for extra in extras {
                self.write(Method::DELETE, &["issues", "comments", &extra.id.to_string()], None)
                    .await?;
            }
            Ok(())
        })
        .await
    }

    /// The digests shown on the merged pull requests that brought in `commit`.
    pub async fn reviewed_digests(
        &self,
        commit: &str,
        plan: &Plan,
    ) -> Result<Vec<String>, GitHubError> {
        #[derive(Deserialize)]
        struct PullRequest {
            number: u64,
            merged_at: Option<String>,
        }
        let (login, marker) = (self.login().await?, marker("plan", plan));
        let pulls: Vec<PullRequest> = self.list(&["commits", commit, "pulls"], &[]).await?;
        let mut digests = Vec::new();
        for pull in pulls.iter().filter(|pull| pull.merged_at.is_some()) {
            let path = ["issues", &pull.number.to_string(), "comments"];
            let ours = self.marked(&path, &[], &login, &marker).await?;
            let second_line = ours.first().and_then(|post| post.body.as_ref()?.lines().nth(1));
            let digest =
                second_line.and_then(|line| line.strip_prefix(DIGEST_LINE)?.split(' ').next());
            digests.extend(digest.map(str::to_owned));
        }
        Ok(digests)
    }
}
