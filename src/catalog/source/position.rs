//! The text of a catalog's files, and positions in it.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

/// A byte range of one file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: u32,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// Files are far smaller than 4 GiB, so offsets fit.
    pub fn new(file: usize, start: usize, end: usize) -> Self {
        Self { file: file as u32, start: start as u32, end: end as u32 }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Location {
    pub file: String,
    pub line: usize,
    pub column: usize,
}

impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}:{}", self.file, self.line, self.column)
    }
}

/// A decoded file, with line feeds as its only line ending.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SourceFile {
    pub name: String,
    pub text: String,
    #[serde(skip)]
    line_starts: OnceLock<Vec<usize>>,
    /// The characters before each block, so that a column on a very long line is quick to count.
    #[serde(skip)]
    block_starts: OnceLock<Vec<usize>>,
}

impl SourceFile {
    pub fn new(name: String, text: String) -> Self {
        Self { name, text, line_starts: OnceLock::new(), block_starts: OnceLock::new() }
    }

    fn characters_before(&self, offset: usize) -> usize {
        const BLOCK: usize = 256;
        let count = |bytes: &[u8]| bytes.iter().filter(|byte| **byte & 0xC0 != 0x80).count();
        let bytes = self.text.as_bytes();
        let starts = self.block_starts.get_or_init(|| {
            let mut starts = vec![0];
            bytes
                .chunks(BLOCK)
                .for_each(|block| starts.push(starts[starts.len() - 1] + count(block)));
            starts
        });
        starts[offset / BLOCK] + count(&bytes[offset - offset % BLOCK..offset])
    }

    /// The number of the line that holds `offset`, and the offset at which it starts.
    fn line_at(&self, offset: usize) -> (usize, usize) {
        let starts = self.line_starts.get_or_init(|| {
            let after_breaks = self.text.match_indices('\n').map(|(at, _)| at + 1);
            std::iter::once(0).chain(after_breaks).collect()
        });
        let number = starts.partition_point(|start| *start <= offset);
        (number, starts[number - 1])
    }

    pub fn locate(&self, span: Span) -> Location {
        let offset = self.text.floor_char_boundary(span.start as usize);
        let (line, start) = self.line_at(offset);
        let column = self.characters_before(offset) - self.characters_before(start) + 1;
        Location { file: self.name.clone(), line, column }
    }

    /// The span's first line, cut into what comes before, inside and after the span.
    pub fn line_around(&self, span: Span) -> [&str; 3] {
        let from = self.text.floor_char_boundary(span.start as usize);
        let (_, start) = self.line_at(from);
        let end = self.text[from..].find('\n').map_or(self.text.len(), |length| from + length);
        let to = self.text.floor_char_boundary(span.end as usize).clamp(from, end);
        [&self.text[start..from], &self.text[from..to], &self.text[to..end]]
    }
}
