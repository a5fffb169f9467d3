//! Finds a catalog's files and reads their bytes, never leaving the catalog's folder.

use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// All files together. A catalog of 50,000 prices takes about 8 MiB.
pub const MAX_BYTES: usize = 32 << 20;
const MAX_FOLDER_DEPTH: usize = 8;
pub const DEFAULT_PATHS: [&str; 4] =
    ["pricebook.yaml", "pricebook.yml", "pricebook.json", "pricebook"];

#[derive(Clone, PartialEq, Eq)]
pub struct RawFile {
    pub name: String,
    pub bytes: Vec<u8>,
}

#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error("no catalog here: neither pricebook.yaml nor pricebook/ exists")]
    NoDefault,
    #[error("cannot read {0}: {1}")]
    Unreadable(String, io::Error),
    #[error("{0} holds no .yaml, .yml or .json file")]
    EmptyFolder(String),
    #[error("{0} is a link that leads out of the catalog's folder")]
    Escapes(String),
    #[error("{0} is more than {MAX_FOLDER_DEPTH} folders deep")]
    TooDeep(String),
    #[error("{0} takes the catalog past the limit of {limit} MiB", limit = MAX_BYTES >> 20)]
    TooLarge(String),
}

impl FileError {
    pub fn hint(&self) -> &'static str {
        match self {
            Self::NoDefault => {
                "name a catalog's path, or start one with `pricebook init` or `pricebook import`"
            }
            Self::Unreadable(..) => "check the path and its permissions",
            Self::EmptyFolder(_) => "name the catalog's file or folder",
            Self::Escapes(_) => "put the file itself there",
            Self::TooDeep(_) => "move it up, or remove the link",
            Self::TooLarge(_) => "split it into catalogs with different names",
        }
    }
}

/// The path given, or the first default that exists.
pub fn resolve(path: Option<&Path>) -> Result<PathBuf, FileError> {
    let default = || DEFAULT_PATHS.iter().map(PathBuf::from).find(|path| path.exists());
    path.map(Path::to_owned).or_else(default).ok_or(FileError::NoDefault)
}

/// Whether a file at `relative` inside a catalog's folder is part of the catalog.
pub fn belongs(relative: &Path) -> bool {
    let name = relative.to_string_lossy().to_ascii_lowercase();
    let is_hidden = relative.iter().any(|part| part.as_encoded_bytes().starts_with(b"."));
    let has_format = [".yaml", ".yml", ".json"].iter().any(|ending| name.ends_with(ending));
    has_format && !is_hidden && !name.ends_with(".schema.json")
}

/// Reads one file, or a folder's files in the order of their names.
pub fn read(path: &Path) -> Result<Vec<RawFile>, FileError> {
    // Without a trailing slash, which would make the system follow a link unseen.
    let path: PathBuf = path.components().collect();
    if path.is_symlink() {
        let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
        refuse_if_outside(&path, parent.unwrap_or(Path::new(".")))?;
    }
    let mut paths = Vec::new();
    if path.is_dir() {
        collect(&path, &path, 0, &mut paths)?;
        paths.sort();
    } else {
        paths.push(path.clone());
    }
    if paths.is_empty() {
        return Err(FileError::EmptyFolder(shown(&path)));
    }
    let mut room = MAX_BYTES;
    let read_one = |path: &PathBuf| {
        let mut bytes = Vec::new();
        fs::File::open(path)
            .and_then(|file| file.take(room as u64 + 1).read_to_end(&mut bytes))
            .map_err(unreadable(path))?;
        room = room.checked_sub(bytes.len()).ok_or_else(|| FileError::TooLarge(shown(path)))?;
        Ok(RawFile { name: shown(path), bytes })
    };
    paths.iter().map(read_one).collect()
}

fn collect(
    root: &Path,
    at: &Path,
    depth: usize,
    found: &mut Vec<PathBuf>,
) -> Result<(), FileError> {
    if depth > MAX_FOLDER_DEPTH {
        return Err(FileError::TooDeep(shown(at)));
    }
    for entry in fs::read_dir(at).map_err(unreadable(at))? {
        let entry = entry.map_err(unreadable(at))?;
        let (path, name) = (entry.path(), entry.file_name());
        let is_folder = path.is_dir() && !name.as_encoded_bytes().starts_with(b".");
        if !is_folder && !belongs(Path::new(&name)) {
            continue;
        }
        if path.is_symlink() {
            refuse_if_outside(&path, root)?;
        }
        if is_folder {
            collect(root, &path, depth + 1, found)?;
        } else {
            found.push(path);
        }
    }
    Ok(())
}

/// Errors quote source lines, so a link to any file on the machine would disclose it. Hidden
/// files are out of bounds too: `.git/config` and `.env` hold credentials.
fn refuse_if_outside(link: &Path, folder: &Path) -> Result<(), FileError> {
    let target = link.canonicalize().map_err(unreadable(link))?;
    let folder = folder.canonicalize().map_err(unreadable(folder))?;
    let is_visible = |part: &std::ffi::OsStr| !part.as_encoded_bytes().starts_with(b".");
    match target.strip_prefix(&folder) {
        Ok(inside) if inside.iter().all(is_visible) => Ok(()),
        _ => Err(FileError::Escapes(shown(link))),
    }
}

fn unreadable(path: &Path) -> impl Fn(io::Error) -> FileError {
    move |error| FileError::Unreadable(shown(path), error)
}

/// The path as messages and plans name it.
pub fn shown(path: &Path) -> String {
    let path = path.strip_prefix(".").ok().filter(|rest| rest != &Path::new("")).unwrap_or(path);
    crate::text::sanitize(&path.display().to_string().replace(std::path::MAIN_SEPARATOR, "/"))
}

/// The catalog's name, as far as it can be made out in files that may not even parse.
pub fn written_name(raw: &[RawFile]) -> Option<String> {
    let is_filler = |c: char| c.is_whitespace() || "\"',".contains(c);
    raw.iter().find_map(|file| {
        let (text, _) = super::encoding::decode(&file.bytes);
        let value = text.lines().find_map(|line| {
            line.strip_prefix("name:").or(line.trim_start().strip_prefix("\"name\":"))
        })?;
        Some(value.split(" #").next()?.trim_matches(is_filler).to_owned())
    })
}
