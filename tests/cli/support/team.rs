//! A repository with its jobs, on either service.

use serde_json::json;

use super::github::GitHub;
use super::{Project, Ran};

pub struct Team {
    pub project: Project,
    pub forge: GitHub,
    pub is_gitlab: bool,
    /// The commits of main, oldest first.
    pub commits: Vec<String>,
}

impl Team {
    pub fn new(catalog: &str, is_gitlab: bool) -> Self {
        let mut project = Project::applied(catalog);
        let forge = if is_gitlab {
            GitHub::serve_gitlab(&mut project)
        } else {
            GitHub::serve(&mut project)
        };
        project.set("GITHUB_REF", "refs/heads/main").set("CI_COMMIT_BRANCH", "main").commit();
        let commits = vec![project.git("rev-parse HEAD")];
        Self { project, forge, is_gitlab, commits }
    }

    pub fn on_both(catalog: &str) -> [Self; 2] {
        [false, true].map(|is_gitlab| Self::new(catalog, is_gitlab))
    }

    /// Makes the request's branch one commit ahead of main, and has it planned.
    pub fn open(&mut self, number: u64, catalog: &str) -> Ran {
        self.project.git(&format!("switch -C request{number} main"));
        self.project.catalog(catalog).git("commit --all --allow-empty --message edit");
        self.project.git("switch main");
        self.plan(number, "")
    }

    pub fn plan(&mut self, number: u64, flags: &str) -> Ran {
        let head = json!({"sha": self.project.git(&format!("rev-parse \
            request{number}")), "repo": {"full_name": "acme/shop"}});
        self.project.write(
            "runner/event.json",
            json!({"pull_request": {"number": number, "head": head}}).to_string(),
        );
        self.project.set("CI_MERGE_REQUEST_IID", &number.to_string());
        self.project.git("switch --detach main");
        self.project.git(&format!("merge -X theirs request{number} -m merged"));
        let ran = self.project.run(format!("plan --comment --base main {flags}").trim_end());
        self.project.git("switch main");
        ran
    }

    pub fn merge(&mut self, number: u64) -> String {
        self.merge_into(number, "main")
    }

    /// Main gets the commit either way.
    pub fn merge_into(&mut self, number: u64, branch: &'static str) -> String {
        self.project.git(&format!("merge --no-ff -X theirs request{number} -m merged"));
        let commit = self.landed();
        self.forge.repository().merge(number, &commit, branch);
        commit
    }

    pub fn push(&mut self, catalog: &str) -> String {
        self.project.catalog(catalog).git("commit --all --allow-empty --message pushed");
        self.landed()
    }

    fn landed(&mut self) -> String {
        let (head, catalog) =
            (self.project.git("rev-parse HEAD"), self.project.read("pricebook.yaml"));
        for commit in &self.commits {
            let differs =
                self.project.git(&format!("show {commit}:pricebook.yaml")) != catalog.trim();
            let files = Vec::from_iter(differs.then_some("pricebook.yaml"));
            self.forge.repository().changed_since.insert(commit.clone(), files);
        }
        self.commits.push(head.clone());
        head
    }

    /// Runs a command as a job of `commit` does.
    pub fn job(&mut self, commit: &str, command: &str) -> Ran {
        self.project.git(&format!("switch --detach {commit}"));
        self.project.set("GITHUB_SHA", commit).set("CI_COMMIT_SHA", commit);
        let ran = self.project.run(command);
        self.project.git("switch main");
        ran
    }

    pub fn apply(&mut self, commit: &str) -> Ran {
        self.job(commit, "apply --yes --reviewed --retry-for 1")
    }

    /// Runs the apply by hand as `text` says to, if it does.
    pub fn follow(&mut self, text: &str) -> Option<Ran> {
        let after = |leads: [&str; 2]| {
            let rest = leads.into_iter().find_map(|lead| Some(text.split_once(lead)?.1))?;
            rest.split('`').next()
        };
        let digest = after(["the digest `", "PRICEBOOK_DIGEST="])?;
        let allow = after(["allow `", "PRICEBOOK_ALLOW="]).map(|it| format!(" --allow {it}"));
        let head = self.project.git("rev-parse main");
        Some(
            self.job(&head, &format!("apply --yes --expect {digest}{}", allow.unwrap_or_default())),
        )
    }

    /// The request's comment on `plan` or `outcome`.
    pub fn comment(&self, number: u64, topic: &str) -> Option<String> {
        let (marker, repository) = (format!("<!-- pricebook {topic} "), self.forge.repository());
        let on_it =
            repository.comments.iter().filter(|it| it["on"].as_str() == Some(&number.to_string()));
        on_it
            .filter_map(|it| it["body"].as_str())
            .find(|it| it.starts_with(&marker))
            .map(str::to_owned)
    }
}
