//! The one issue that stays open for as long as an account has drifted.

use reqwest::Method;
use serde_json::json;

use super::api::{Author, GitHub, GitHubError, Post, retry_once};
use crate::render::comment::{MAX_CHARACTERS, marker};
use crate::render::{View, drift};

impl GitHub {
    /// Opens, updates or closes the issue, and says which it did.
    pub async fn track_drift(
        &self,
        view @ View { plan, .. }: View<'_>,
    ) -> Result<Option<String>, GitHubError> {
        let (marker, author) =
            (marker("drift", &plan.catalog, plan.environment.as_deref()), self.author().await?);
        let mut filters = vec![("state", "open")];
        if let Author::Login(login) = &author {
            filters.push(("creator", login));
        }
        let text =
            format!("{marker}\n{}", drift::markdown(view, MAX_CHARACTERS - marker.len() - 1));
        let environment =
            plan.environment.as_ref().map(|name| format!(" ({name})")).unwrap_or_default();
        let title = format!("Pricing drift: {}{environment}", plan.catalog);
        let number = |issue: &Post| issue.number.unwrap_or_default().to_string();
        retry_once(async || {
            let open = self.marked(&["issues"], &filters, &author, &marker).await?;
            let has_drift = !plan.changes.is_empty();
            let mut done = None;
            for issue in open.iter().skip(usize::from(has_drift)) {
                let body = json!({ "state": "closed", "state_reason": "completed" });
                self.write(Method::PATCH, &["issues", &number(issue)], Some(&body)).await?;
                done = Some(format!("Closed issue {}.", number(issue)));
            }
            Ok(match open.first() {
                _ if !has_drift => done,
                Some(issue) if issue.body.as_ref() == Some(&text) => {
                    Some(format!("Issue {} already says this.", number(issue)))
                }
                Some(issue) => {
                    self.write(
                        Method::PATCH,
                        &["issues", &number(issue)],
                        Some(&json!({ "body": text })),
                    )
                    .await?;
                    Some(format!("Updated issue {}.", number(issue)))
                }
                None => {
                    let reply = self
                        .write(
                            Method::POST,
                            &["issues"],
                            Some(&json!({ "title": title, "body": text })),
                        )
                        .await?;
                    Some(format!(
                        "Opened issue {}.",
                        number(&reply.json().map_err(super::api::malformed)?)
                    ))
                }
            })
        })
        .await
    }
}
