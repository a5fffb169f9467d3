//! Asks git: for a catalog's files at a revision, its history, and where things are.

pub mod history;
pub mod search;

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::Failure;
use crate::catalog::files::{self, FileError, MAX_BYTES, RawFile};
use crate::text::clipped;

const SYMBOLIC_LINK: &str = "120000";

fn command(folder: &Path) -> Command {
    let mut git = Command::new("git");
    git.arg("--literal-pathspecs").arg("-C").arg(folder);
    git
}

/// Empty when the catalog did not exist yet.
pub fn read(path: &Path, revision: &str) -> Result<Vec<RawFile>, Failure> {
    let (folder, name) = split(path);
    let git = |arguments: &[&str], last: &OsStr| {
        let output = command(&folder).args(arguments).arg(last).output();
        let output = output.map_err(|error| {
            Failure::new(format!("cannot run git: {error}")).hint("--base needs git on the PATH")
        })?;
        if output.status.success() {
            return Ok(output.stdout);
        }
        let said = String::from_utf8_lossy(&output.stderr);
        Err(Failure::new(format!(
            "cannot read the revision `{}`: {}",
            clipped(revision, 80),
            said.lines().next().unwrap_or("git failed")
        ))
        .hint("check the name; in CI, fetch it first (`fetch-depth: 0`)"))
    };
    let commit = git(
        &["rev-parse", "--verify", "--end-of-options"],
        format!("{revision}^{{commit}}").as_ref(),
    )?;
    let listing = git(
        &["ls-tree", "-r", "-z", "--long", String::from_utf8_lossy(&commit).trim(), "--"],
        name,
    )?;
    let mut found = Vec::new();
    let mut room = MAX_BYTES;
    for row in String::from_utf8_lossy(&listing).split_terminator('\0') {
        let Some((details, file)) = row.split_once('\t') else { continue };
        let [mode, "blob", object, size] = details.split_whitespace().collect::<Vec<_>>()[..]
        else {
            continue;
        };
        if name == "." && !files::belongs(Path::new(file)) {
            continue;
        }
        let name = format!("{revision}:{}", files::shown(&folder.join(file)));
        if mode == SYMBOLIC_LINK {
            return Err(
                Failure::new(format!("{name} is a link")).hint("name the file that it leads to")
            );
        }
        room = size
            .parse()
            .ok()
            .and_then(|size| room.checked_sub(size))
            .ok_or(FileError::TooLarge(name.clone()))?;
        found.push(RawFile { name, bytes: git(&["cat-file", "blob"], object.as_ref())? });
    }
    Ok(found)
}

/// What git prints, if it succeeds. These questions all have an answer for when there is no git.
fn ask(folder: &Path, arguments: &[&str]) -> Option<String> {
    let output = command(folder).args(arguments).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim_end().to_owned())
}

/// The folder in which to run git for a catalog, and the catalog's name there.
fn split(path: &Path) -> (PathBuf, &OsStr) {
    match (path.is_dir(), path.parent(), path.file_name()) {
        (false, Some(parent), Some(name)) => (Path::new(".").join(parent), name),
        _ => (path.to_owned(), OsStr::new(".")),
    }
}

/// The catalog's path from the repository's root.
pub fn in_repository(path: &Path) -> String {
    let (folder, name) = split(path);
    let whole = ask(&folder, &["rev-parse", "--show-prefix"])
        .map_or(path.to_owned(), |prefix| Path::new(&prefix).join(name));
    let parts = whole.components().filter(|part| *part != std::path::Component::CurDir);
    crate::text::joined(parts.map(|part| part.as_os_str().to_string_lossy()), "/")
}

/// The repository's root, from the current folder.
pub fn root() -> PathBuf {
    ask(Path::new("."), &["rev-parse", "--show-cdup"]).unwrap_or_default().into()
}

pub fn default_branch() -> Option<String> {
    let ask = |arguments: &[&str]| ask(Path::new("."), arguments);
    let remote = ask(&["symbolic-ref", "--short", "refs/remotes/origin/HEAD"]);
    let exists =
        |name: &&str| ask(&["show-ref", "--verify", &format!("refs/heads/{name}")]).is_some();
    let usual =
        || ["main", "master", "trunk", "develop"].into_iter().find(exists).map(str::to_owned);
    remote
        .and_then(|name| Some(name.strip_prefix("origin/")?.to_owned()))
        .or_else(usual)
        .or_else(|| ask(&["symbolic-ref", "--short", "HEAD"]))
}

/// The catalog with a default name, if the repository tracks exactly one.
pub fn only_catalog() -> Option<PathBuf> {
    let root = root();
    let tracked = ask(&Path::new(".").join(&root), &["ls-files", "-z"])?;
    let is_default = |path: &&Path| files::DEFAULT_PATHS.iter().any(|name| path.ends_with(name));
    let catalog_of = |file| Path::new(file).ancestors().take(2).find(is_default);
    let found: BTreeSet<_> = tracked
        .split_terminator('\0')
        .filter(|file| files::belongs(Path::new(file)))
        .filter_map(catalog_of)
        .collect();
    found.first().filter(|_| found.len() == 1).map(|path| root.join(path))
}

/// The files, tracked or not, that name a provider as a catalog does.
pub fn likely_catalogs() -> Vec<String> {
    let pattern = "^provider: *[\"']?(stripe|zuora)";
    let found = ask(&Path::new(".").join(root()), &["grep", "-l", "--untracked", "-E", pattern]);
    let names = found.iter().flat_map(|found| found.lines());
    names.filter(|name| files::belongs(Path::new(name))).map(str::to_owned).collect()
}

/// The commits on the branch itself that changed the catalog, from `head` backwards.
pub fn commits_touching(path: &Path, head: &str, most: usize) -> Vec<String> {
    let (folder, name) = split(path);
    let arguments = [
        "rev-list",
        "--first-parent",
        &format!("--max-count={most}"),
        "--end-of-options",
        head,
        "--",
        &name.to_string_lossy(),
    ];
    ask(&folder, &arguments).unwrap_or_default().lines().map(str::to_owned).collect()
}

pub fn is_shallow(path: &Path) -> bool {
    ask(&split(path).0, &["rev-parse", "--is-shallow-repository"]).as_deref() == Some("true")
}
