//! Reads a catalog's files as they were at a git revision.

use std::ffi::OsStr;
use std::path::Path;
use std::process::Command;

use super::Failure;
use crate::catalog::files::{self, FileError, MAX_BYTES, RawFile};
use crate::text::clipped;

const SYMBOLIC_LINK: &str = "120000";

/// Empty when the catalog did not exist yet.
pub fn read(path: &Path, revision: &str) -> Result<Vec<RawFile>, Failure> {
    let (folder, name) = match (path.is_dir(), path.parent(), path.file_name()) {
        (false, Some(parent), Some(name)) => (Path::new(".").join(parent), name),
        _ => (path.to_owned(), OsStr::new(".")),
    };
    let git = |arguments: &[&str], last: &OsStr| {
        let output = Command::new("git")
            .arg("--literal-pathspecs")
            .arg("-C")
            .arg(&folder)
            .args(arguments)
            .arg(last)
            .output();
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
