//! `ignore:` patterns, which name fields that something else owns.

use super::table::{self, Field, FieldType};
use crate::catalog::source::diagnostic::Problem;
use crate::text::clipped;

/// A whole field, or those members of a map field that match a pattern with `*`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ignore {
    pub field: &'static str,
    pub members: Option<String>,
}

impl std::fmt::Display for Ignore {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.field)?;
        self.members.iter().try_for_each(|members| write!(f, ".{members}"))
    }
}

impl Ignore {
    pub fn parse(written: &str, fields: &[Field]) -> Result<Self, Problem> {
        let (name, members) = match written.split_once('.') {
            Some((name, members)) => (name, Some(members)),
            None => (written, None),
        };
        let Some(field) = table::find(fields, name) else {
            let ignorable = fields.iter().filter(|field| field.can_be_ignored());
            let known: Vec<_> = ignorable.map(|field| field.name).collect();
            let message = format!("there is no field `{}` to ignore", clipped(name, 60));
            return Err(Problem::unknown(message, name, &known));
        };
        if !field.can_be_ignored() {
            let hint = "only fields that can be edited in place can belong to something else";
            return Err(Problem::new(format!("`{name}` cannot be ignored"), hint));
        }
        let members = match (members, field.field_type) {
            (None, _) => None,
            (Some(pattern), FieldType::Dictionary { .. }) => Some(pattern.to_owned()),
            (Some(pattern), FieldType::PerCurrency { currencies, .. }) if currencies.upper => {
                Some(pattern.to_ascii_uppercase())
            }
            (Some(pattern), FieldType::PerCurrency { .. }) => Some(pattern.to_ascii_lowercase()),
            _ => {
                let message = format!("`{name}` can only be ignored whole");
                return Err(Problem::new(message, format!("write `{name}`")));
            }
        };
        Ok(Self { field: field.name, members })
    }

    pub fn covers_member(&self, name: &str) -> bool {
        let Some(pattern) = &self.members else { return true };
        let Some((prefix, rest)) = pattern.split_once('*') else { return pattern == name };
        let (middle, suffix) = rest.rsplit_once('*').unwrap_or(("", rest));
        let between = name.strip_prefix(prefix).and_then(|name| name.strip_suffix(suffix));
        let consume = |name: &'_ str| {
            let mut pieces = middle.split('*');
            pieces.try_fold(name, |left, piece| Some(left.split_once(piece)?.1)).is_some()
        };
        between.is_some_and(consume)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_matches_any_run_of_characters() {
        let covers = |pattern: &str, name| {
            Ignore { field: "metadata", members: Some(pattern.to_owned()) }.covers_member(name)
        };
        assert!(covers("synced_*", "synced_at") && covers("*", "x") && covers("a*b*c", "a-b-c"));
        assert!(
            !covers("synced_*", "unsynced_at") && !covers("ab*ba", "aba") && !covers("a", "ab")
        );
    }
}
