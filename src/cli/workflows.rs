//! Fits the example workflows to a repository.

use std::path::{Path, PathBuf};

use super::git;
use crate::catalog::table::ProviderSchema;
use crate::provider;

const GITHUB: [(&str, &str); 3] = [
    (
        ".github/workflows/pricebook-plan.yml",
        include_str!("../../examples/workflows/pricebook-plan.yml"),
    ),
    (
        ".github/workflows/pricebook-apply.yml",
        include_str!("../../examples/workflows/pricebook-apply.yml"),
    ),
    (
        ".github/workflows/pricebook-drift.yml",
        include_str!("../../examples/workflows/pricebook-drift.yml"),
    ),
];
const GITLAB: &str = include_str!("../../examples/gitlab/pricebook.yml");
const EXAMPLE_PATHS: &str = r#"[pricebook.yaml, "pricebook/**"]"#;

/// `OWNER/REPO@REF`.
#[derive(Clone)]
pub struct Source {
    repository: String,
    revision: String,
}

/// These end up in YAML, in globs and in a shell, so they are kept plain.
fn is_plain(text: &str) -> bool {
    !text.is_empty()
        && !text.starts_with('-')
        && text.chars().all(|c| c.is_alphanumeric() || "_-./".contains(c))
}

pub fn source(written: &str) -> Result<Source, String> {
    match written.split_once('@') {
        Some((repository, revision))
            if repository.contains('/') && is_plain(repository) && is_plain(revision) =>
        {
            Ok(Source { repository: repository.to_owned(), revision: revision.to_owned() })
        }
        _ => Err("write it as in `acme/pricebook@v0.1.0`".to_owned()),
    }
}

pub struct Repository {
    /// From the current folder.
    root: PathBuf,
    branch: String,
    /// From the root.
    catalog: String,
    is_folder: bool,
}

impl Repository {
    pub fn around(catalog: &Path) -> Result<Self, String> {
        let (branch, path) =
            (git::default_branch().unwrap_or("main".to_owned()), git::in_repository(catalog));
        if let Some(odd) = [&branch, &path].into_iter().find(|text| !is_plain(text)) {
            return Err(format!("`{odd}` cannot be written into a workflow as it is"));
        }
        Ok(Self { root: git::root(), branch, catalog: path, is_folder: catalog.is_dir() })
    }

    pub fn describe(&self) -> String {
        format!("They apply {} when it changes on {}.", self.catalog, self.branch)
    }

    fn paths(&self, folder_glob: &str) -> String {
        match (&*self.catalog, self.is_folder) {
            ("pricebook.yaml" | "pricebook", _) => EXAMPLE_PATHS.replace("/**", folder_glob),
            (folder, true) => format!("[\"{folder}{folder_glob}\"]"),
            (file, false) => format!("[\"{file}\"]"),
        }
    }

    pub fn github(
        &self,
        schema: &ProviderSchema,
        source: Option<&Source>,
    ) -> Vec<(PathBuf, String)> {
        let fit = |example: &str| {
            let mut text =
                with_credentials(example, schema).replace(EXAMPLE_PATHS, &self.paths("/**"));
            text = text.replace(
                "branches: [main]",
                &format!("branches: [{}]", crate::catalog::writer::scalar(&self.branch)),
            );
            if let Some(Source { repository, revision }) = source {
                text = text.replace("OWNER/pricebook@v0.1.0", &format!("{repository}@{revision}"));
            }
            if !crate::catalog::files::DEFAULT_PATHS.contains(&&*self.catalog) {
                let environment = "          environment: production\n";
                text = text.replace(
                    environment,
                    &format!("          path: \"{}\"\n{environment}", self.catalog),
                );
            }
            text
        };
        GITHUB.iter().map(|(name, example)| (self.root.join(name), fit(example))).collect()
    }

    pub fn gitlab(
        &self,
        schema: &ProviderSchema,
        source: Option<&Source>,
    ) -> Vec<(PathBuf, String)> {
        let mut text = GITLAB.replace(&EXAMPLE_PATHS.replace("/**", "/**/*"), &self.paths("/**/*"));
        text = text.replace(
            "PRICEBOOK_PATH: pricebook.yaml",
            &format!("PRICEBOOK_PATH: \"{}\"", self.catalog),
        );
        if let Some(Source { repository, revision }) = source {
            text = text
                .replace("OWNER/pricebook", repository)
                .replace("PRICEBOOK_REF: v0.1.0", &format!("PRICEBOOK_REF: \"{revision}\""));
        }
        for access in ["READ", "WRITE"] {
            let variables = provider::of(schema)
                .starter()
                .credentials
                .iter()
                .filter(|line| line.contains("secrets."));
            let as_variable = |line: &&str| {
                format!(
                    "    {}\n",
                    line.replace("${{ secrets.", "$").replace(" }}", "").replace("ACCESS", access)
                )
            };
            text = text.replace(
                &format!("    STRIPE_API_KEY: $STRIPE_{access}_KEY\n"),
                &variables.map(as_variable).collect::<String>(),
            );
        }
        let main = self.root.join(".gitlab-ci.yml");
        vec![
            (self.root.join(".gitlab/pricebook.yml"), text),
            (main, "include:\n  - local: .gitlab/pricebook.yml\n".to_owned()),
        ]
    }
}

/// The example with the provider's own variables in its `env:` block, which comes last.
fn with_credentials(example: &str, schema: &ProviderSchema) -> String {
    let starter = provider::of(schema).starter();
    let start = example.rfind("        env:").expect("an example ends with its credentials");
    let (heading, secrets) = example[start..].split_once('\n').expect("the block has members");
    let access = if secrets.contains("WRITE") { "WRITE" } else { "READ" };
    let variables = starter
        .credentials
        .iter()
        .map(|line| format!("          {}\n", line.replace("ACCESS", access)));
    let lines = example[..start]
        .lines()
        .chain([heading])
        .filter(|line| starter.has_impact || line.trim() != "impact: true");
    lines.map(|line| format!("{line}\n")).chain(variables).collect()
}
