//! Where a repository names an id or a URL. A line's content is never shown.

use crate::text::first_few;

pub const GAVE_UP: &str = "the repository is too large to be searched in full for ids and URLs";

#[derive(PartialEq, Eq)]
pub struct Mention {
    /// From the repository's root.
    pub path: String,
    pub line: usize,
    /// `export` wrote the file.
    pub is_export: bool,
}

pub fn places<'a>(mentions: impl IntoIterator<Item = &'a Mention>) -> String {
    first_few(mentions.into_iter().map(|it| format!("{}:{}", it.path, it.line)), 10)
}

/// `ended` is an id or a URL that stops working.
pub fn warnings(ended: &str, mentions: &[Mention]) -> impl Iterator<Item = String> {
    let ways = [
        (false, "code that sells by it will fail"),
        (true, "export again after the apply, and deploy"),
    ];
    ways.into_iter().filter_map(move |(is_export, then)| {
        let places = places(mentions.iter().filter(|it| it.is_export == is_export));
        (!places.is_empty()).then(|| format!("{ended} is named in {places}; {then}"))
    })
}

pub fn adopted(id: &str) -> String {
    format!(
        "{id} was adopted by its id, so an application may still sell by that id; \
         look in your deployment's variables too, which pricebook cannot search"
    )
}
