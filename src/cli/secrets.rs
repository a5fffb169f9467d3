//! `--secrets-out`: the one place to which a webhook's signing secret is ever written.

use std::cell::RefCell;
use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::path::Path;

use foldhash::HashMap;
use secrecy::{ExposeSecret, SecretString};

use super::failure::Failure;
use crate::apply::{Status, Task};
use crate::catalog::Address;
use crate::catalog::files::shown;
use crate::render::export::variable_name;
use crate::text::sanitize;

pub struct Secrets<'a> {
    file: Option<(&'a Path, File)>,
    /// How writing each entry's secret went.
    written: RefCell<HashMap<Address, io::Result<()>>>,
}

impl<'a> Secrets<'a> {
    /// Opens the file before anything is created, because a secret is given out only once.
    pub fn open(path: Option<&'a Path>) -> Result<Self, Failure> {
        let open = |path: &'a Path| {
            open_private(path).map(|file| (path, file)).map_err(|error| {
                Failure::new(format!(
                    "cannot keep secrets in {}: {error}; nothing was written",
                    shown(path)
                ))
                .hint("name another file with --secrets-out")
            })
        };
        Ok(Self { file: path.map(open).transpose()?, written: RefCell::default() })
    }

    pub fn keep(&self, entry: &Address, secret: &SecretString) {
        let Some((_, file)) = &self.file else { return };
        let secret = secret.expose_secret();
        let written = match secret.chars().all(|c| c.is_ascii_alphanumeric() || "_-+/=".contains(c))
        {
            true => append(file, &format!("{}_SECRET={secret}\n", variable_name(entry))),
            false => Err(io::Error::other("it has characters that a .env file cannot hold")),
        };
        self.written.borrow_mut().insert(entry.clone(), written);
    }

    /// Says where each new secret is.
    pub fn report(&self, tasks: &[Task]) -> String {
        let written = self.written.borrow();
        let line = |task: &Task| {
            let (entry, place) =
                (&task.address, task.secret_at.filter(|_| task.status == Status::Done)?);
            let line = match (self.file.as_ref().map(|(path, _)| shown(path)), written.get(entry)) {
                (None, _) => format!("The signing secret of {entry} is in {place}."),
                (Some(path), Some(Ok(()))) => {
                    format!(
                        "The signing secret of {entry} is in {path}, as {}_SECRET.",
                        variable_name(entry)
                    )
                }
                (Some(path), failed) => {
                    let why = failed.and_then(|it| it.as_ref().err()).map(io::Error::to_string);
                    let why = why.unwrap_or("the reply that held it was lost".to_owned());
                    format!(
                        "Warning: the signing secret of {entry} is not in {path}: {why}. \
                         Copy it from {place}."
                    )
                }
            };
            Some(sanitize(&line) + "\n")
        };
        tasks.iter().filter_map(line).collect()
    }
}

/// Appends, so that an earlier secret is never lost.
fn open_private(path: &Path) -> io::Result<File> {
    // A link or a device could lead the secret into a log.
    if path.symlink_metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return Err(io::Error::other("it is not a plain file"));
    }
    if path.extension().is_some_and(|extension| extension == "yaml" || extension == "yml") {
        return Err(io::Error::other("a YAML file is likely to be committed"));
    }
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let file = options.append(true).create(true).open(path)?;
    #[cfg(unix)]
    file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
    if std::fs::read(path)?.last().is_some_and(|last| *last != b'\n') {
        append(&file, "\n")?;
    }
    Ok(file)
}

fn append(mut file: &File, text: &str) -> io::Result<()> {
    file.write_all(text.as_bytes())?;
    file.sync_all()
}
