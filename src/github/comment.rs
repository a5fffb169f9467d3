//! The one comment that a pull request gets for each catalog and environment.

use reqwest::Method;
use serde::Deserialize;
use serde_json::json;

use super::api::{GitHub, GitHubError, retry_once};
use crate::render::comment::Shown;

impl GitHub {
    /// Posts `text`, or puts it in place of the comment that starts with the same line.
    pub async fn keep_comment(&self, pull_request: u64, text: &str) -> Result<(), GitHubError> {
        let marker = text.lines().next().expect("a comment starts with its marker");
        let (body, author) = (json!({ "body": text }), self.author().await?);
        let path = ["issues", &pull_request.to_string(), "comments"];
        retry_once(async || {
            let ours = self.marked(&path, &[], &author, marker).await?;
            let Some((kept, extras)) = ours.split_first() else {
                return self.write(Method::POST, &path, Some(&body)).await.map(drop);
            };
            if kept.body.as_deref() != Some(text) {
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

    /// What each merged pull request that brought in `commit` shows under `marker`, with its number.
    pub async fn shown_for(
        &self,
        commit: &str,
        marker: &str,
    ) -> Result<Vec<(u64, Shown)>, GitHubError> {
        #[derive(Deserialize)]
        struct PullRequest {
            number: u64,
            merged_at: Option<String>,
        }
        let author = self.author().await?;
        let pulls: Vec<PullRequest> = self.list(&["commits", commit, "pulls"], &[]).await?;
        let mut shown = Vec::new();
        for pull in pulls.iter().filter(|pull| pull.merged_at.is_some()) {
            let ours = self
                .marked(&["issues", &pull.number.to_string(), "comments"], &[], &author, marker)
                .await?;
            shown.extend(
                ours.first()
                    .and_then(|post| post.body.as_ref())
                    .map(|body| (pull.number, Shown::read(body))),
            );
        }
        Ok(shown)
    }

    /// Whether `branch` now has another catalog at `path` than `commit` had. An empty path is the
    /// whole repository.
    pub async fn has_moved_on(
        &self,
        commit: &str,
        branch: &str,
        path: &str,
    ) -> Result<bool, GitHubError> {
        /// GitHub lists no more files than this.
        const MAX_FILES: usize = 300;
        #[derive(Deserialize)]
        struct Comparison {
            status: String,
            #[serde(default)]
            files: Vec<File>,
        }
        #[derive(Deserialize)]
        struct File {
            filename: String,
            previous_filename: Option<String>,
        }
        // A branch's slashes are part of the URL's path.
        let range = format!("{commit}...{branch}");
        let segments: Vec<_> = ["compare"].into_iter().chain(range.split('/')).collect();
        let Comparison { status, files } = self.read(&segments).await?;
        let is_catalog = |name: &String| std::path::Path::new(name).starts_with(path);
        Ok(match &*status {
            "identical" => false,
            "ahead" => {
                files.len() >= MAX_FILES
                    || files.iter().any(|it| {
                        is_catalog(&it.filename) || it.previous_filename.iter().any(is_catalog)
                    })
            }
            // The commit is no longer on the branch.
            _ => true,
        })
    }
}
