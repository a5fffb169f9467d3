//! GitLab's merge requests, notes and issues.

mod api;

pub use api::GitLab;
use jiff::Timestamp;
use reqwest::Method;
use serde::Deserialize;
use serde_json::json;

use super::{Answer, Forge, ForgeError, IssueEdit, MergedRequest, Post};

/// With its default limits, a comparison may leave out files from this many on.
const MAX_FILES: usize = 1000;

/// A note or an issue.
#[derive(Deserialize)]
struct Item {
    id: u64,
    iid: Option<u64>,
    #[serde(alias = "description")]
    body: Option<String>,
    updated_at: Option<Timestamp>,
    author: api::User,
}

#[derive(Deserialize)]
struct MergeRequest {
    iid: u64,
    merged_at: Option<Timestamp>,
    target_branch: String,
}

#[derive(Deserialize)]
struct Comparison {
    diffs: Vec<Diff>,
    #[serde(default)]
    compare_timeout: bool,
}

#[derive(Deserialize)]
struct Diff {
    old_path: String,
    new_path: String,
}

impl GitLab {
    /// Anyone can type a marker, so only those that this token wrote.
    async fn posts(
        &self,
        path: &[&str],
        filters: &[(&str, &str)],
    ) -> Result<Vec<Post>, ForgeError> {
        let user = self.user().await?;
        let post = |Item { id, iid, body, updated_at, author }| {
            let post =
                Post { id: iid.unwrap_or(id), body: body?, updated_at, is_author_certain: true };
            (author.id == user).then_some(post)
        };
        Ok(self.list(path, filters).await?.into_iter().filter_map(post).collect())
    }
}

impl Forge for GitLab {
    fn merged_requests<'a>(&'a self, commit: &'a str) -> Answer<'a, Vec<MergedRequest>> {
        let merged = |MergeRequest { iid, merged_at, target_branch }| {
            Some(MergedRequest { number: iid, merged_at: merged_at?, branch: Some(target_branch) })
        };
        Box::pin(async move {
            let all = self.list(&["repository", "commits", commit, "merge_requests"], &[]).await?;
            Ok(all.into_iter().filter_map(merged).collect())
        })
    }

    fn is_merged(&self, request: u64) -> Answer<'_, bool> {
        Box::pin(async move {
            let read: MergeRequest =
                self.read(&["merge_requests", &request.to_string()], &[]).await?;
            Ok(read.merged_at.is_some())
        })
    }

    fn files_changed_since<'a>(
        &'a self,
        commit: &'a str,
        branch: &'a str,
    ) -> Answer<'a, Option<Vec<String>>> {
        Box::pin(async move {
            // `straight` compares the two trees, which is right after a forced push too.
            let query = [("from", commit), ("to", branch), ("straight", "true")];
            let Comparison { diffs, compare_timeout } =
                self.read(&["repository", "compare"], &query).await?;
            let is_whole = !compare_timeout && diffs.len() < MAX_FILES;
            Ok(is_whole
                .then(|| diffs.into_iter().flat_map(|it| [it.old_path, it.new_path]).collect()))
        })
    }

    fn comments(&self, request: u64) -> Answer<'_, Vec<Post>> {
        Box::pin(async move {
            self.posts(&["merge_requests", &request.to_string(), "notes"], &[]).await
        })
    }

    fn write_comment<'a>(&'a self, request: u64, id: Option<u64>, text: &'a str) -> Answer<'a, ()> {
        Box::pin(async move {
            let (request, id) = (request.to_string(), id.map(|id| id.to_string()));
            let path: Vec<_> =
                ["merge_requests", &request, "notes"].into_iter().chain(id.as_deref()).collect();
            let method = if id.is_some() { Method::PUT } else { Method::POST };
            self.write(method, &path, Some(&json!({ "body": text }))).await.map(drop)
        })
    }

    fn delete_comment(&self, request: u64, id: u64) -> Answer<'_, ()> {
        Box::pin(async move {
            let path = ["merge_requests", &request.to_string(), "notes", &id.to_string()];
            self.write(Method::DELETE, &path, None).await.map(drop)
        })
    }

    fn open_issues(&self) -> Answer<'_, Vec<Post>> {
        Box::pin(self.posts(&["issues"], &[("state", "opened"), ("scope", "created_by_me")]))
    }

    fn add_issue<'a>(&'a self, title: &'a str, text: &'a str) -> Answer<'a, u64> {
        Box::pin(async move {
            let body = json!({ "title": title, "description": text });
            let reply = self.write(Method::POST, &["issues"], Some(&body)).await?;
            let issue: Item = reply.json().map_err(api::malformed)?;
            Ok(issue.iid.unwrap_or(issue.id))
        })
    }

    fn edit_issue<'a>(&'a self, number: u64, edit: IssueEdit<'a>) -> Answer<'a, ()> {
        let body = match edit {
            IssueEdit::Text(text) => json!({ "description": text }),
            IssueEdit::Close => json!({ "state_event": "close" }),
        };
        Box::pin(async move {
            self.write(Method::PUT, &["issues", &number.to_string()], Some(&body)).await.map(drop)
        })
    }
}
