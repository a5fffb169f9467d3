//! A Markdown document of limited length.

use crate::text::count;

/// Room for the closing tags and the notices of what was left out.
const RESERVE: usize = 1500;

/// A document that stops taking optional parts when it reaches its limit. Lengths are in
/// bytes, which is never fewer than the characters that GitHub counts.
pub struct Page {
    text: String,
    limit: usize,
    /// Nothing has been left out.
    is_whole: bool,
    /// Each list leaves some room for those after it.
    is_crowded: bool,
}

impl Page {
    pub fn new(limit: usize) -> Self {
        Self { text: String::new(), limit, is_whole: true, is_crowded: false }
    }

    /// For a document that is known not to fit.
    pub fn crowded(limit: usize) -> Self {
        Self { is_crowded: true, ..Self::new(limit) }
    }

    pub fn is_whole(&self) -> bool {
        self.is_whole
    }

    pub fn block(&mut self, block: &str) {
        self.text.extend([block, "\n\n"]);
    }

    /// Adds `head` and as many items as fit, then says how many `noun`s did not.
    pub fn list(&mut self, head: &str, items: Vec<String>, noun: &str) {
        if items.is_empty() {
            return;
        }
        let mut room = self.limit.saturating_sub(RESERVE + head.len() + self.text.len());
        if self.is_crowded {
            room = room / 3 * 2;
        }
        // An item is shown whole or not at all, and a huge one does not crowd out those after it.
        let mut fitting = Vec::new();
        for item in &items {
            if let Some(left) = room.checked_sub(item.len() + 1) {
                room = left;
                fitting.push(&**item);
            }
        }
        if !fitting.is_empty() {
            self.block(format!("{head}{}", fitting.join("\n")).trim_end());
        }
        if fitting.len() < items.len() {
            self.is_whole = false;
            let left_out = count(items.len() - fitting.len(), &format!("more {noun}"));
            self.block(&format!("_{left_out} left out for length; the job's log has everything._"));
        }
    }

    /// What is left, if nothing has been left out.
    pub fn room(&self) -> usize {
        if self.is_whole { self.limit.saturating_sub(2 * RESERVE + self.text.len()) } else { 0 }
    }

    pub fn finish(self) -> String {
        self.text.trim_end().to_owned() + "\n"
    }
}
