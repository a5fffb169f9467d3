//! How a catalog lets a hazard through: `allow:` for one occurrence, and `replaceable` for a link.

use super::field_reader::FieldReader;
use super::table::Bearing::Nothing;
use super::table::{Field, FieldType, OnChange};
use crate::catalog::source::diagnostic::Problem;
use crate::catalog::source::node::Node;
use crate::catalog::source::position::Span;
use crate::text::clipped;

/// For a kind with a published URL.
pub const REPLACEABLE: Field = Field::new(
    "replaceable",
    Nothing,
    FieldType::Bool,
    "true lets its URL change without a hazard",
)
.on_change(OnChange::Directive);

/// The one of `known` that is written.
pub fn hazard_name(written: &str, known: &[&'static str]) -> Result<&'static str, Problem> {
    known.iter().copied().find(|name| *name == written).ok_or_else(|| {
        Problem::unknown(format!("there is no hazard `{}`", clipped(written, 40)), written, known)
    })
}

#[derive(Clone, Debug)]
pub struct Waiver {
    pub hazard: &'static str,
    /// The hazard's own description of the exact change.
    pub subject: String,
    pub at: Span,
}

pub fn read(root: &Node, hazards: &[&'static str], reader: &mut FieldReader) -> Vec<Waiver> {
    let items = root.get("allow").and_then(|list| reader.items(list)).unwrap_or_default();
    let read = |item: &Node| {
        let parsed = match item.members() {
            [only] if let Some(subject) = only.value.text() => hazard_name(&only.name, hazards)
                .map(|hazard| Waiver { hazard, subject: subject.to_owned(), at: item.at }),
            _ => Err(Problem::new(
                "a waiver names one hazard and the exact change that it allows",
                "copy the line that `pricebook plan` prints beside the hazard",
            )),
        };
        parsed.map_err(|problem| reader.found.report(item.at, problem)).ok()
    };
    items.iter().filter_map(read).collect()
}
