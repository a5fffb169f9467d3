//! GitHub's pull requests, comments and issues.

mod api;

use api::Author;
pub use api::GitHub;
use jiff::Timestamp;
use reqwest::Method;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::json;

use super::{Answer, Forge, ForgeError, IssueEdit, MergedRequest, Post};

/// The author of whatever is posted with a workflow's own token.
const ACTIONS_LOGIN: &str = "github-actions[bot]";
/// A comparison lists no more files than this.
const MAX_FILES: usize = 300;

/// A comment or an issue.
#[derive(Deserialize)]
struct Item {
    id: u64,
    number: Option<u64>,
    body: Option<String>,
    updated_at: Option<Timestamp>,
    user: Option<api::User>,
    /// The list of issues has pull requests too.
    pull_request: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct PullRequest {
    number: u64,
    merged_at: Option<Timestamp>,
    base: Option<Base>,
}

#[derive(Deserialize)]
struct Base {
    #[serde(rename = "ref")]
    branch: String,
}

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

impl GitHub {
    /// Anyone can type a marker, so only those that this token may have written.
    async fn posts(
        &self,
        path: &[&str],
        filters: &[(&str, &str)],
    ) -> Result<Vec<Post>, ForgeError> {
        let author = self.author().await?;
        let post = |item: Item| {
            let login = item.user.filter(|user| author.may_be(&user.login))?.login;
            item.pull_request.is_none().then_some(Post {
                id: item.number.unwrap_or(item.id),
                body: item.body?,
                updated_at: item.updated_at,
                is_author_certain: matches!(author, Author::Login(_)) || login == ACTIONS_LOGIN,
            })
        };
        Ok(self.list(path, filters).await?.into_iter().filter_map(post).collect())
    }
}

impl Forge for GitHub {
    fn merged_requests<'a>(&'a self, commit: &'a str) -> Answer<'a, Vec<MergedRequest>> {
        let merged = |PullRequest { number, merged_at, base }| {
            Some(MergedRequest { number, merged_at: merged_at?, branch: base.map(|it| it.branch) })
        };
        Box::pin(async move {
            let all = self.list(&["commits", commit, "pulls"], &[]).await?;
            Ok(all.into_iter().filter_map(merged).collect())
        })
    }

    fn is_merged(&self, request: u64) -> Answer<'_, bool> {
        Box::pin(async move {
            let pull: PullRequest = self.read(&["pulls", &request.to_string()]).await?;
            Ok(pull.merged_at.is_some())
        })
    }

    fn files_changed_since<'a>(
        &'a self,
        commit: &'a str,
        branch: &'a str,
    ) -> Answer<'a, Option<Vec<String>>> {
        Box::pin(async move {
            // A branch's slashes are part of the URL's path.
            let range = format!("{commit}...{branch}");
            let segments: Vec<_> = ["compare"].into_iter().chain(range.split('/')).collect();
            let Comparison { status, files } = self.read(&segments).await?;
            let is_whole = matches!(&*status, "identical" | "ahead") && files.len() < MAX_FILES;
            let names = files.into_iter().flat_map(|it| [Some(it.filename), it.previous_filename]);
            Ok(is_whole.then(|| names.flatten().collect()))
        })
    }

    fn comments(&self, request: u64) -> Answer<'_, Vec<Post>> {
        Box::pin(
            async move { self.posts(&["issues", &request.to_string(), "comments"], &[]).await },
        )
    }

    fn write_comment<'a>(&'a self, request: u64, id: Option<u64>, text: &'a str) -> Answer<'a, ()> {
        Box::pin(async move {
            let (number, body) = (id.unwrap_or(request).to_string(), json!({ "body": text }));
            let (method, path) = match id {
                Some(_) => (Method::PATCH, ["issues", "comments", &number]),
                None => (Method::POST, ["issues", &number, "comments"]),
            };
            self.write(method, &path, Some(&body)).await.map(drop)
        })
    }

    fn delete_comment(&self, _: u64, id: u64) -> Answer<'_, ()> {
        Box::pin(async move {
            self.write(Method::DELETE, &["issues", "comments", &id.to_string()], None)
                .await
                .map(drop)
        })
    }

    fn open_issues(&self) -> Answer<'_, Vec<Post>> {
        Box::pin(async move {
            let (author, mut filters) = (self.author().await?, vec![("state", "open")]);
            if let Author::Login(login) = &author {
                filters.push(("creator", login));
            }
            self.posts(&["issues"], &filters).await
        })
    }

    fn add_issue<'a>(&'a self, title: &'a str, text: &'a str) -> Answer<'a, u64> {
        Box::pin(async move {
            let body = json!({ "title": title, "body": text });
            let reply = self.write(Method::POST, &["issues"], Some(&body)).await?;
            let issue: Item = reply.json().map_err(api::malformed)?;
            Ok(issue.number.unwrap_or(issue.id))
        })
    }

    fn edit_issue<'a>(&'a self, number: u64, edit: IssueEdit<'a>) -> Answer<'a, ()> {
        let body = match edit {
            IssueEdit::Text(text) => json!({ "body": text }),
            IssueEdit::Close => json!({ "state": "closed", "state_reason": "completed" }),
        };
        Box::pin(async move {
            self.write(Method::PATCH, &["issues", &number.to_string()], Some(&body)).await.map(drop)
        })
    }
}
