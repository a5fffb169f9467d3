//! Keeps one comment of each sort on a request, and one issue for drift.

use super::{Forge, ForgeError, IssueEdit, Post};
use crate::render::comment::{Subject, Topic};

/// The posts on this topic, oldest first.
pub fn about<'a>(posts: &'a [Post], subject: &Subject, topic: Topic) -> Vec<&'a Post> {
    let mut ours: Vec<_> = posts.iter().filter(|post| subject.owns(topic, &post.body)).collect();
    if ours.iter().any(|post| post.is_author_certain) {
        ours.retain(|post| post.is_author_certain);
    }
    ours.sort_by_key(|post| post.id);
    ours.dedup_by_key(|post| post.id);
    ours
}

/// Posts `text`, or puts it in place of the earlier comment.
pub async fn keep_comment(
    forge: &dyn Forge,
    request: u64,
    (subject, topic): (&Subject, Topic),
    text: &str,
) -> Result<(), ForgeError> {
    retry_once(async || {
        let comments = forge.comments(request).await?;
        let ours = about(&comments, subject, topic);
        let kept = ours.first();
        if kept.is_none_or(|it| it.body.trim_end() != text.trim_end()) {
            forge.write_comment(request, kept.map(|it| it.id), text).await?;
        }
        // Two runs at once can each have posted.
        for extra in ours.iter().skip(1) {
            forge.delete_comment(request, extra.id).await?;
        }
        Ok(())
    })
    .await
}

/// Opens or updates the issue, or closes it if there is no `text`, and says which it did.
pub async fn track_drift(
    forge: &dyn Forge,
    subject: &Subject,
    title: &str,
    text: Option<&str>,
) -> Result<Option<String>, ForgeError> {
    retry_once(async || {
        let issues = forge.open_issues().await?;
        let (ours, mut done) = (about(&issues, subject, Topic::Drift), None);
        for issue in ours.iter().skip(usize::from(text.is_some())) {
            forge.edit_issue(issue.id, IssueEdit::Close).await?;
            done = Some(format!("Closed issue {}.", issue.id));
        }
        let Some(text) = text else { return Ok(done) };
        Ok(Some(match ours.first() {
            Some(issue) if issue.body.trim_end() == text.trim_end() => {
                format!("Issue {} already says this.", issue.id)
            }
            Some(issue) => {
                forge.edit_issue(issue.id, IssueEdit::Text(text)).await?;
                format!("Updated issue {}.", issue.id)
            }
            None => format!("Opened issue {}.", forge.add_issue(title, text).await?),
        }))
    })
    .await
}

/// Runs a look-then-write again when its write may or may not have gone through.
async fn retry_once<T>(attempt: impl AsyncFn() -> Result<T, ForgeError>) -> Result<T, ForgeError> {
    match attempt().await {
        Err(ForgeError::Unavailable(_)) => attempt().await,
        outcome => outcome,
    }
}
