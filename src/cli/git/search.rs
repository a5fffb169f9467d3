//! Finds ids in the files that the catalog's repository tracks.

use std::path::Path;
use std::time::{Duration, Instant};

use foldhash::{HashMap, HashSet};

use super::{ask, split};
use crate::catalog::Catalog;
use crate::render::export::existing;
use crate::render::mentions::Mention;

const TIME_LIMIT: Duration = Duration::from_secs(4);
/// Anything larger is data, and not an application's code.
const MAX_FILE_BYTES: u64 = 8 << 20;
/// A legacy plan's id can be a word such as `gold`, which would be found everywhere.
const MIN_ID_LENGTH: usize = 10;

#[derive(Default)]
pub struct Found {
    pub mentions: HashMap<String, Vec<Mention>>,
    pub has_given_up: bool,
}

fn is_in_a_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_' || c == '-'
}

/// Each is an id, or a URL that ends in one. Every word of every file is looked up once, so their
/// number makes no difference.
pub fn search<'a>(catalog: &Catalog, wanted: impl Iterator<Item = &'a str>) -> Found {
    let by_word = wanted.filter_map(|it| {
        Some((it.rsplit('/').next().filter(|word| word.len() >= MIN_ID_LENGTH)?, it))
    });
    let (by_word, mut found): (HashMap<_, _>, _) = (by_word.collect(), Found::default());
    if by_word.is_empty() {
        return found;
    }
    let (started, (folder, _)) = (Instant::now(), split(Path::new(&catalog.files[0].name)));
    let Some(root) = ask(&folder, &["rev-parse", "--show-toplevel"])
        .and_then(|it| Path::new(&it).canonicalize().ok())
    else {
        return found;
    };
    let own: HashSet<_> =
        catalog.files.iter().filter_map(|it| Path::new(&it.name).canonicalize().ok()).collect();
    for name in ask(&root, &["ls-files", "-z"]).unwrap_or_default().split_terminator('\0') {
        if started.elapsed() > TIME_LIMIT {
            return Found { has_given_up: true, ..found };
        }
        // A link could lead out of the repository.
        let path = root.join(name);
        let is_code =
            path.symlink_metadata().is_ok_and(|it| it.is_file() && it.len() <= MAX_FILE_BYTES);
        if !is_code || own.contains(&path) || name.split('/').any(|part| part == ".pricebook") {
            continue;
        }
        let Ok(bytes) = std::fs::read(&path) else { continue };
        let (text, _) = crate::catalog::decode(&bytes);
        let is_export = std::cell::LazyCell::new(|| {
            existing::is_replaceable(&text, catalog.schema) || existing::has_block(&text)
        });
        for (at, line) in text.lines().enumerate() {
            let words = line.split(|c| !is_in_a_word(c)).filter(|word| word.len() >= MIN_ID_LENGTH);
            for wanted in
                words.filter_map(|word| by_word.get(word)).filter(|it| line.contains(**it))
            {
                let mention =
                    Mention { path: name.to_owned(), line: at + 1, is_export: *is_export };
                let all = found.mentions.entry((*wanted).to_owned()).or_default();
                all.extend((all.last() != Some(&mention)).then_some(mention));
            }
        }
    }
    found
}
