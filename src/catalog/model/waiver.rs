//! `allow:`, by which a catalog lets a single occurrence of a hazard through.

use std::fmt;

use serde::{Serialize, Serializer};

use super::field_reader::FieldReader;
use crate::catalog::source::diagnostic::Problem;
use crate::catalog::source::node::Node;
use crate::catalog::source::position::Span;
use crate::text::clipped;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum HazardName {
    PriceJump,
    MassArchive,
    Irreversible,
    BreaksPaymentLink,
    NewDestination,
    ShortNotice,
}

impl HazardName {
    pub const ALL: [Self; 6] = [
        Self::PriceJump,
        Self::MassArchive,
        Self::Irreversible,
        Self::BreaksPaymentLink,
        Self::NewDestination,
        Self::ShortNotice,
    ];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::PriceJump => "price-jump",
            Self::MassArchive => "mass-archive",
            Self::Irreversible => "irreversible",
            Self::BreaksPaymentLink => "breaks-payment-link",
            Self::NewDestination => "new-destination",
            Self::ShortNotice => "short-notice",
        }
    }

    pub fn parse(written: &str) -> Result<Self, Problem> {
        Self::ALL.into_iter().find(|name| name.as_str() == written).ok_or_else(|| {
            let message = format!("there is no hazard `{}`", clipped(written, 40));
            Problem::unknown(message, written, &Self::ALL.map(Self::as_str))
        })
    }
}

impl fmt::Display for HazardName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl Serialize for HazardName {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

#[derive(Clone, Debug)]
pub struct Waiver {
    pub hazard: HazardName,
    /// The hazard's own description of the exact change.
    pub subject: String,
    pub at: Span,
}

pub fn read(root: &Node, reader: &mut FieldReader) -> Vec<Waiver> {
    let items = root.get("allow").and_then(|list| reader.items(list)).unwrap_or_default();
    let read = |item: &Node| {
        let parsed = match item.members() {
            [only] if let Some(subject) = only.value.text() => HazardName::parse(&only.name)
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
