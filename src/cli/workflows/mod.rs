//! Fits the example workflows to a repository.

mod github;
mod gitlab;

use std::path::{Path, PathBuf};

use indexmap::IndexSet;

use super::git;
use crate::catalog::Mode;
use crate::catalog::table::ProviderSchema;
use crate::forge::Service;
use crate::provider;

/// The environment of the examples, whose secrets have the plain names.
pub const PRODUCTION: &str = "production";
const EXAMPLE_SOURCE: &str = concat!("OWNER/pricebook@v", env!("CARGO_PKG_VERSION"));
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
        _ => Err("write it as in `acme/pricebook@v0.2.0`".to_owned()),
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
}

/// One of the catalog's environments.
struct Stage {
    name: String,
    /// The name as part of a job's.
    id: String,
    mode: Mode,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    Read,
    Write,
    Migrate,
}

impl Access {
    fn word(self) -> &'static str {
        match self {
            Self::Read => "READ",
            Self::Write => "WRITE",
            Self::Migrate => "MIGRATE",
        }
    }
}

struct Credential {
    variable: &'static str,
    stored_as: String,
    is_secret: bool,
}

/// The jobs for one catalog.
pub struct Setup<'a> {
    repository: &'a Repository,
    service: Service,
    schema: &'a ProviderSchema,
    source: Option<&'a Source>,
    /// Test mode comes before live mode.
    stages: Vec<Stage>,
    /// Part of every name, where another catalog has the plain ones.
    slug: Option<String>,
    with_subscribers: bool,
}

fn slug(text: &str) -> String {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("-").to_lowercase()
}

impl<'a> Setup<'a> {
    pub fn new(
        (repository, service): (&'a Repository, Service),
        (schema, environments): (&'a ProviderSchema, Vec<(String, Mode)>),
        source: Option<&'a Source>,
        with_subscribers: bool,
    ) -> Self {
        let (first_file, is_for): (_, fn(&str, &str) -> bool) = match service {
            Service::GitHub => (github::FIRST_FILE, github::is_for),
            Service::GitLab => (gitlab::FIRST_FILE, gitlab::is_for),
        };
        let first = std::fs::read_to_string(repository.root.join(first_file));
        let is_second = first.is_ok_and(|text| !is_for(&text, &repository.catalog));
        let stem = Path::new(&repository.catalog).with_extension("");
        let own = Some(slug(&stem.to_string_lossy().replace("pricebook", "")))
            .filter(|it| !it.is_empty());
        let stage = |(name, mode): (String, Mode)| Stage { id: slug(&name), name, mode };
        let mut stages: Vec<_> = environments.into_iter().map(stage).collect();
        stages.sort_by_key(|stage| stage.mode == Mode::Live);
        let slug = is_second.then(|| own.unwrap_or("root".to_owned()));
        Self { repository, service, schema, source, stages, slug, with_subscribers }
    }

    pub fn files(&self) -> Vec<(PathBuf, String)> {
        match self.service {
            Service::GitHub => github::files(self),
            Service::GitLab => gitlab::files(self),
        }
    }

    /// The names under which the jobs look for their credentials.
    pub fn stored_names(&self) -> IndexSet<String> {
        let of = |access| {
            self.stages_with(access).into_iter().flat_map(move |it| self.credentials(it, access))
        };
        [Access::Read, Access::Write, Access::Migrate]
            .into_iter()
            .flat_map(of)
            .map(|it| it.stored_as)
            .collect()
    }

    fn prefix(&self) -> String {
        self.slug.as_ref().map_or("pricebook".to_owned(), |slug| format!("pricebook-{slug}"))
    }

    fn has_impact(&self) -> bool {
        provider::of(self.schema).starter().has_impact
    }

    /// A sandbox's subscribers are sent no mail, unless there is nothing but sandboxes.
    fn stages_with(&self, access: Access) -> Vec<&Stage> {
        let has_live = self.stages.iter().any(|stage| stage.mode == Mode::Live);
        let is_mailed = |it: &Stage| self.with_subscribers && (it.mode == Mode::Live || !has_live);
        self.stages.iter().filter(|it| access != Access::Migrate || is_mailed(it)).collect()
    }

    /// Each catalog and environment has names of its own, so that no job gets another's account.
    fn credentials(&self, stage: &Stage, access: Access) -> Vec<Credential> {
        let is_plain = stage.name == PRODUCTION || self.stages.len() == 1;
        let parts = self.slug.iter().chain((!is_plain).then_some(&stage.id));
        let scope: String = parts.map(|part| part.replace('-', "_").to_uppercase() + "_").collect();
        let credential = |(variable, stored_as): &(&'static str, &str)| Credential {
            variable,
            stored_as: stored_as
                .replacen('_', &format!("_{scope}"), 1)
                .replace("ACCESS", access.word()),
            is_secret: stored_as.contains("ACCESS"),
        };
        provider::of(self.schema).starter().credentials.iter().map(credential).collect()
    }
}
