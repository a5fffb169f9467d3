//! What the runner's variables say about the job that pricebook is in.

use super::actions;
use crate::http::Variables;
use crate::message::Message;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
#[value(rename_all = "lower")]
pub enum Service {
    GitHub,
    GitLab,
}

impl Service {
    pub fn request(self) -> &'static str {
        match self {
            Self::GitHub => "pull request",
            Self::GitLab => "merge request",
        }
    }
}

pub struct Job {
    /// GitHub, unless a variable says otherwise.
    pub service: Service,
    pub commit: Option<String>,
    pub branch: Option<String>,
    pub has_token: bool,
    pub is_rerun: bool,
    pub is_by_hand: bool,
    /// The page with its summary, or on GitLab its log.
    pub url: Option<String>,
    /// On GitLab, where a run by hand names the job.
    pub name: Option<String>,
}

/// The request that a job plans.
pub struct OpenRequest {
    pub number: u64,
    /// Its own last commit.
    pub commit: Option<String>,
    /// A fork's or Dependabot's, whose token can only read.
    pub is_from_outside: bool,
}

fn variable(name: &str) -> Option<String> {
    Variables::Process.get(name)
}

impl Job {
    pub fn current() -> Self {
        if variable("GITLAB_CI").is_some() {
            return Self {
                service: Service::GitLab,
                commit: variable("CI_COMMIT_SHA"),
                branch: variable("CI_COMMIT_BRANCH"),
                has_token: variable("GITLAB_TOKEN").is_some(),
                is_rerun: false,
                is_by_hand: variable("CI_PIPELINE_SOURCE").is_some_and(|it| it != "push"),
                url: variable("CI_JOB_URL"),
                name: variable("CI_JOB_NAME"),
            };
        }
        let url = || {
            let (server, repository) =
                (variable("GITHUB_SERVER_URL")?, variable("GITHUB_REPOSITORY")?);
            Some(format!("{server}/{repository}/actions/runs/{}", variable("GITHUB_RUN_ID")?))
        };
        let branch = |full: String| full.strip_prefix("refs/heads/").map(str::to_owned);
        Self {
            service: Service::GitHub,
            commit: variable("GITHUB_SHA"),
            branch: variable("GITHUB_REF").and_then(branch),
            has_token: variable("GITHUB_TOKEN").is_some(),
            is_rerun: variable("GITHUB_RUN_ATTEMPT").is_some_and(|attempt| attempt != "1"),
            is_by_hand: variable("GITHUB_EVENT_NAME").is_some_and(|it| it != "push"),
            url: url(),
            name: None,
        }
    }

    /// Nothing in a merge queue, whose runs belong to no request.
    pub fn open_request(&self) -> Result<Option<OpenRequest>, Message> {
        if self.service == Service::GitHub {
            return actions::pull_request();
        }
        let number =
            variable("CI_MERGE_REQUEST_IID").and_then(|it| it.parse().ok()).ok_or_else(|| {
                Message::new("CI_MERGE_REQUEST_IID is not set")
                    .hint("--comment works in a merge request pipeline")
            })?;
        let commit = variable("CI_MERGE_REQUEST_SOURCE_BRANCH_SHA").or(self.commit.clone());
        Ok(Some(OpenRequest { number, commit, is_from_outside: false }))
    }

    /// How a person applies the plan with this digest, and these hazards.
    pub fn run_by_hand(&self, environment: Option<&str>, digest: &str, hazards: &[&str]) -> String {
        let hazards = Some(hazards.join(",")).filter(|names| !names.is_empty());
        match self.service {
            Service::GitHub => {
                let of = environment.map(|name| format!(" for {name}")).unwrap_or_default();
                let allow = hazards.map(|it| format!(", and allow `{it}`")).unwrap_or_default();
                format!("run the apply workflow by hand{of} with the digest `{digest}`{allow}")
            }
            Service::GitLab => {
                // The pipeline's jobs differ in this word alone.
                let job = self.name.as_deref().unwrap_or("pricebook-apply");
                let job = job
                    .rsplit_once("-drift")
                    .map_or(job.to_owned(), |(a, b)| format!("{a}-apply{b}"));
                let allow =
                    hazards.map(|it| format!(" and `PRICEBOOK_ALLOW={it}`")).unwrap_or_default();
                format!(
                    "run a pipeline on the default branch with `PRICEBOOK_JOB={job}` and \
                     `PRICEBOOK_DIGEST={digest}`{allow}"
                )
            }
        }
    }
}
