//! A catalog that a command edits: its files are replaced only once the result has been checked.

use std::io::Write;
use std::path::Path;

use super::context::Context;
use super::{Failure, output};
use crate::catalog::edit::Editor;
use crate::catalog::files::{self, RawFile};
use crate::catalog::{Catalog, decode};
use crate::{provider, render};

pub struct Editing {
    original: Vec<RawFile>,
    pub files: Vec<RawFile>,
    /// With the edits so far, as the chosen environment sees it.
    pub catalog: Catalog,
}

impl Editing {
    pub fn open(path: Option<&Path>, context: &Context) -> Result<Self, Failure> {
        let original = files::read(&files::resolve(path)?)?;
        Ok(Self {
            catalog: context.load_files(original.clone())?,
            files: original.clone(),
            original,
        })
    }

    pub fn original(&self) -> &[RawFile] {
        &self.original
    }

    /// Returns what `edit` does, and whether it wrote anything.
    pub fn edit<T>(
        &mut self,
        edit: impl FnOnce(&Catalog, &mut Editor) -> T,
    ) -> Result<(T, bool), Failure> {
        let cannot =
            |name| Failure::new(format!("cannot edit {name} in place; nothing was written"));
        let mut editor = Editor::open(&self.files).map_err(cannot)?;
        let result = edit(&self.catalog, &mut editor);
        if editor.edits.is_empty() {
            return Ok((result, false));
        }
        let environment = self.catalog.environment.as_ref().map(|it| it.name.clone());
        let checked = editor.files().map_err(cannot).and_then(|files| {
            let loaded = Catalog::load(files.clone(), &provider::schemas(), environment.as_deref());
            let invalid = |report| {
                Failure::invalid(report).within("nothing was written, since after the edits")
            };
            Ok((loaded.map_err(invalid)?, files))
        });
        let (catalog, files) = checked.or_else(|failure| {
            output::stdout(&render::edits::by_hand(&editor.edits))?;
            Err(failure.hint("make the edits above by hand"))
        })?;
        let has_changed = files != self.files;
        (self.catalog, self.files) = (catalog, files);
        Ok((result, has_changed))
    }

    /// Prints the diff, and returns whether there is one.
    pub fn finish(&self, is_dry_run: bool) -> Result<bool, Failure> {
        let changed: Vec<_> =
            self.original.iter().zip(&self.files).filter(|(old, new)| old != new).collect();
        let text = |file: &RawFile| decode(&file.bytes).0;
        let diff = |(old, new): &(&RawFile, &RawFile)| {
            render::edits::diff([&old.name; 2], &text(old), &text(new))
        };
        output::stdout(&changed.iter().map(diff).collect::<String>())?;
        if changed.is_empty() {
            return Ok(false);
        }
        if is_dry_run {
            output::say("This was a dry run; nothing was written.");
            return Ok(true);
        }
        // All are written beside their targets before any takes its place.
        let staged: Vec<_> = changed
            .iter()
            .map(|(old, new)| stage(old, new).map_err(unwritable(old)))
            .collect::<Result<_, _>>()?;
        for ((file, target), (old, _)) in staged.into_iter().zip(&changed) {
            file.persist(target).map_err(|error| unwritable(old)(error.error))?;
        }
        Ok(true)
    }
}

fn unwritable(file: &RawFile) -> impl Fn(std::io::Error) -> Failure {
    move |error| {
        Failure::new(format!("cannot write {}: {error}", file.name))
            .hint("check the file, and run this again")
    }
}

fn stage(
    old: &RawFile,
    new: &RawFile,
) -> std::io::Result<(tempfile::TempPath, std::path::PathBuf)> {
    // A link stays a link.
    let target = Path::new(&old.name).canonicalize()?;
    let metadata = target.metadata()?;
    if metadata.permissions().readonly() || !metadata.is_file() {
        return Err(std::io::Error::other("it is read-only, or is not a file"));
    }
    if std::fs::read(&target)? != old.bytes {
        return Err(std::io::Error::other("it has changed since it was read"));
    }
    let mut file =
        tempfile::NamedTempFile::new_in(target.parent().expect("a file is in a folder"))?;
    file.write_all(&new.bytes)?;
    file.as_file().set_permissions(metadata.permissions())?;
    file.as_file().sync_all()?;
    Ok((file.into_temp_path(), target))
}
