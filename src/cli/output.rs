//! Results go to stdout or a file; progress and warnings go to stderr.

use std::io::{self, Write};
use std::path::Path;

use super::failure::Failure;
use crate::catalog::files::shown;
use crate::text::sanitize;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    Text,
    Markdown,
    Json,
}

/// A reader that has gone away, as `head` does, is no failure.
pub fn stdout(text: &str) -> Result<(), Failure> {
    let mut stdout = anstream::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::new(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Text that is already safe to print.
pub fn stderr(text: &str) {
    // With stderr gone there is nowhere left to complain.
    let _ = anstream::stderr().write_all(text.as_bytes());
}

pub fn say(line: &str) {
    stderr(&(sanitize(line) + "\n"));
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Existing {
    Keep,
    Overwrite,
}

/// Writes the whole file or nothing.
pub fn save(path: &Path, text: &str, existing: Existing) -> Result<(), Failure> {
    let write = || {
        // A link stays a link.
        let path = &path.canonicalize().ok().filter(|it| it.is_file()).unwrap_or(path.to_owned());
        let folder =
            path.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder)?;
        // Renaming onto a device or a pipe would put a file in its place.
        if existing == Existing::Overwrite && path.metadata().is_ok_and(|it| !it.is_file()) {
            return std::fs::write(path, text);
        }
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let mut file = builder.tempfile_in(folder)?;
        if let Ok(old) = path.metadata() {
            file.as_file().set_permissions(old.permissions())?;
        }
        file.write_all(text.as_bytes())?;
        file.as_file().sync_all()?;
        match existing {
            Existing::Keep => file.persist_noclobber(path)?,
            Existing::Overwrite => file.persist(path)?,
        };
        Ok::<_, io::Error>(())
    };
    write().map_err(|error| {
        Failure::new(format!("cannot write {}: {error}", shown(path)))
            .hint("check the path and its permissions")
    })
}
