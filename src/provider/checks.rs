//! What `doctor` reports.

use serde::Serialize;

use crate::plan::Account;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum CheckResult {
    Holds,
    /// The provider does not behave as a probe expects.
    Differs,
    Skipped,
    /// `plan` or `import` would work, but something would bite later.
    Warning,
    /// `plan` or `import` would not work.
    Fails,
}

#[derive(Serialize)]
pub struct Check {
    pub name: String,
    pub result: CheckResult,
    pub detail: String,
}

impl Check {
    pub fn new(name: impl Into<String>, result: CheckResult, detail: impl Into<String>) -> Self {
        Self { name: name.into(), result, detail: detail.into() }
    }
}

/// What a set of credentials reaches, and how each read that is needed went.
pub struct Access {
    pub account: Account,
    pub reads: Vec<Check>,
}
