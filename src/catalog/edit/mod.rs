//! Edits a catalog's files in place. Comments, order, quoting, anchors, line endings and encoding
//! stay.

mod rewrite;
mod spelling;
#[cfg(test)]
mod tests;
mod tree;

use foldhash::HashMap;
pub use spelling::{WrittenAmount, amounts_written, member_name, respelled, written};
pub use tree::Tree;

use super::source::diagnostic::Diagnostics;
use super::source::encoding::Encoded;
use super::source::files::RawFile;
use super::source::merge::SCRATCH_PREFIX;
use super::source::node::Node;
use super::source::position::Span;
use super::source::yaml;

/// Members' names and items' positions, from the top of the catalog.
pub type Path = Vec<String>;

pub fn path(parts: &[&[String]], last: &[&str]) -> Path {
    parts.concat().into_iter().chain(last.iter().map(|it| (*it).to_owned())).collect()
}

pub struct Editor {
    files: Vec<File>,
    /// In the order in which they were made. No value is a removal.
    pub edits: Vec<(Path, Option<Tree>)>,
}

struct File {
    name: String,
    original: Encoded,
    root: Node,
    wanted: Tree,
}

fn parse(text: &str) -> Option<Node> {
    let mut found = Diagnostics::default();
    yaml::parse(0, text, &mut yaml::Size::default(), &mut found).filter(|_| !found.has_errors())
}

impl Editor {
    /// The files are those of a catalog that has loaded. An error is the name of one that cannot be
    /// edited.
    pub fn open(raw: &[RawFile]) -> Result<Self, String> {
        let file = |RawFile { name, bytes }: &RawFile| {
            let original = Encoded::read(bytes);
            let root = parse(&original.text).ok_or_else(|| name.clone())?;
            Ok(File { name: name.clone(), wanted: Tree::from(&root), original, root })
        };
        Ok(Self { files: raw.iter().map(file).collect::<Result<_, String>>()?, edits: Vec::new() })
    }

    /// With the edits so far.
    pub fn get(&self, path: &[String]) -> Option<&Tree> {
        self.files.iter().find_map(|file| file.wanted.at(path))
    }

    /// Writes in the first file that has the most of the path already.
    pub fn set(&mut self, path: Path, value: Option<Tree>) {
        let depth = |file: &&mut File| {
            (0..=path.len()).rev().find(|n| file.wanted.at(&path[..*n]).is_some())
        };
        let file = self.files.iter_mut().rev().max_by_key(depth).expect("a catalog has a file");
        file.wanted.put(&path, value.clone());
        self.edits.push((path, value));
    }

    /// Adds to a list, which need not exist.
    pub fn append(&mut self, path: Path, item: Tree) {
        let items = self.get(&path).map(Tree::items).unwrap_or_default();
        if !items.iter().any(|it| it.says(&item)) {
            self.set(path, Some(Tree::List([items, &[item]].concat())));
        }
    }

    /// Every file, edited or not. Each has been read back, and says what was wanted and nothing
    /// else. An error is the name of one for which that failed.
    pub fn files(&self) -> Result<Vec<RawFile>, String> {
        let rewritten = |file: &File| {
            let wanted = with_shared_edits(file);
            let text = rewrite::rewrite(&file.original.text, &wanted)?;
            let read_back = Tree::from(&parse(&text)?);
            let bytes = file.original.with_text(&text).filter(|_| read_back.says(&wanted))?;
            Some(RawFile { name: file.name.clone(), bytes })
        };
        self.files.iter().map(|file| rewritten(file).ok_or_else(|| file.name.clone())).collect()
    }
}

/// A value that only serves its aliases changes if they all want the same new one.
fn with_shared_edits(file: &File) -> Tree {
    fn each_scalar(node: &Node, path: &mut Path, visit: &mut impl FnMut(Span, &Path)) {
        let members = node.members().iter().map(|it| (it.name.to_string(), &it.value));
        for (step, child) in
            members.chain(node.items().iter().enumerate().map(|(at, it)| (at.to_string(), it)))
        {
            path.push(step);
            each_scalar(child, path, visit);
            path.pop();
        }
        if node.text().is_some() {
            visit(node.at, path);
        }
    }
    let mut wanted = file.wanted.clone();
    if !file.root.members().iter().any(|it| it.name.starts_with(SCRATCH_PREFIX)) {
        return wanted;
    }
    let (mut agreed, mut shared) = (HashMap::<Span, Option<&Tree>>::default(), Vec::new());
    each_scalar(&file.root, &mut Path::new(), &mut |at, path| {
        if path[0].starts_with(SCRATCH_PREFIX) {
            return shared.push((at, path.clone()));
        }
        let new = file.wanted.at(path).filter(|it| it.as_str().is_some());
        let so_far = agreed.entry(at).or_insert(new);
        *so_far = so_far.filter(|it| new.is_some_and(|new| new.says(it)));
    });
    for (at, path) in shared {
        if let Some(Some(new)) = agreed.get(&at) {
            wanted.put(&path, Some((*new).clone()));
        }
    }
    wanted
}
