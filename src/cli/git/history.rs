//! Every revision of a catalog on the branch, oldest first, from two runs of git.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Stdio};

use jiff::Timestamp;
use jiff::tz::Offset;

use super::{ask, command, split};
use crate::catalog::files::{self, MAX_BYTES, RawFile};
use crate::cli::Failure;
use crate::render::log::Commit;

/// Each file that a commit changed, with its new object unless it was deleted.
type Changed = Vec<(PathBuf, Option<String>)>;

pub struct Revisions {
    commits: std::vec::IntoIter<(Commit, Changed)>,
    /// Nothing for a file that is too large.
    files: BTreeMap<PathBuf, Option<Vec<u8>>>,
    git: Child,
    requests: Option<ChildStdin>,
    replies: BufReader<ChildStdout>,
}

fn broken(error: io::Error) -> Failure {
    Failure::new(format!("cannot read the history from git: {error}")).hint("check the repository")
}

impl Revisions {
    pub fn of(path: &Path) -> Result<Self, Failure> {
        let (folder, name) = split(path);
        let flags = "log --first-parent -m --root --reverse --raw -z --no-abbrev \
            --no-renames --relative \
                     --no-show-signature --encoding=UTF-8 --format=%H%x00%ct%x00%an%x00%s --";
        let name = name.to_string_lossy();
        let log = ask(&folder, &flags.split(' ').chain([&*name]).collect::<Vec<_>>()).ok_or_else(
            || {
                Failure::new(format!("{} has no history in git", files::shown(path)))
                    .hint("commit it first")
            },
        )?;
        let is_catalog = |file: &str| name != "." || files::belongs(Path::new(file));
        let commits = parse(&log, is_catalog)
            .ok_or_else(|| broken(io::Error::other("its log has an unknown form")))?;
        let mut git = command(&folder);
        git.args(["cat-file", "--batch"]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut git = git.spawn().map_err(broken)?;
        let (requests, replies) =
            (git.stdin.take(), BufReader::new(git.stdout.take().expect("it is piped")));
        Ok(Self { commits: commits.into_iter(), files: BTreeMap::new(), git, requests, replies })
    }

    /// Nothing if the object is missing or too large.
    fn object(&mut self, id: &str) -> io::Result<Option<Vec<u8>>> {
        self.requests
            .as_mut()
            .expect("it is open until the end")
            .write_all(format!("{id}\n").as_bytes())?;
        let mut header = String::new();
        self.replies.read_line(&mut header)?;
        let Some(size) = header.split(' ').nth(2).and_then(|it| it.trim().parse::<u64>().ok())
        else {
            return Ok(None);
        };
        let (mut body, mut bytes) = ((&mut self.replies).take(size + 1), Vec::new());
        if size > MAX_BYTES as u64 {
            return io::copy(&mut body, &mut io::sink()).map(|_| None);
        }
        body.read_to_end(&mut bytes)?;
        bytes.pop();
        Ok(Some(bytes))
    }
}

fn parse(log: &str, is_catalog: impl Fn(&str) -> bool) -> Option<Vec<(Commit, Changed)>> {
    let (mut words, mut commits) = (log.split_terminator('\0'), Vec::<(Commit, Changed)>::new());
    while let Some(word) = words.next().map(str::trim_start) {
        if word.starts_with(':') {
            let (object, file) = (word.split(' ').nth(3)?, words.next()?);
            let object = (!word.ends_with('D')).then(|| object.to_owned());
            commits.last_mut()?.1.extend(is_catalog(file).then(|| (file.into(), object)));
        } else {
            let date = Offset::UTC
                .to_datetime(Timestamp::from_second(words.next()?.parse().ok()?).ok()?)
                .date();
            let (author, subject) = (words.next()?.to_owned(), words.next()?.to_owned());
            commits.push((Commit { date, id: word.to_owned(), author, subject }, Vec::new()));
        }
    }
    Some(commits)
}

impl Iterator for Revisions {
    /// A commit with the catalog's files, if they can all be read.
    type Item = Result<(Commit, Option<Vec<RawFile>>), Failure>;

    fn next(&mut self) -> Option<Self::Item> {
        let (commit, changed) = self.commits.next()?;
        for (file, object) in changed {
            match object.map(|id| self.object(&id)).transpose() {
                Ok(Some(bytes)) => self.files.insert(file, bytes),
                Ok(None) => self.files.remove(&file),
                Err(error) => return Some(Err(broken(error))),
            };
        }
        let raw = |(file, bytes): (&PathBuf, &Option<Vec<u8>>)| {
            Some(RawFile { name: files::shown(file), bytes: bytes.clone()? })
        };
        Some(Ok((commit, self.files.iter().map(raw).collect())))
    }
}

impl Drop for Revisions {
    fn drop(&mut self) {
        // git ends when its input does, and nothing depends on how.
        self.requests = None;
        let _ = self.git.wait();
    }
}
