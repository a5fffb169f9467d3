//! An edit to a guard, in words.

use crate::review::guards::{Guard, GuardEdit};

pub const LET_THROUGH: &str = "The base revision's guards would have stopped this plan for";

pub fn name(edit: &GuardEdit) -> String {
    match &edit.guard {
        Guard::Policy(name) => format!("policy.{name}"),
        Guard::Waiver(hazard) => format!("a waiver of {hazard}"),
        Guard::Setting { name, owner: Some(owner) } => format!("{name} of {owner}"),
        Guard::Setting { name, owner: None } => format!("{name} of the whole catalog"),
    }
}

pub fn sides(edit: &GuardEdit) -> [&str; 2] {
    [&edit.before, &edit.after].map(|side| side.as_deref().unwrap_or(super::values::NONE))
}

/// `policy.notice_days: 30 → 7`.
pub fn line(edit: &GuardEdit) -> String {
    let [before, after] = sides(edit);
    format!("{}: {before} → {after}", name(edit))
}
