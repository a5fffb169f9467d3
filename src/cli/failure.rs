//! Why a command stopped, in a form that can be shown.

use anstyle::AnsiColor;

use super::output;
use crate::catalog::files::FileError;
use crate::catalog::{Problem, Report};
use crate::github::{GitHubError, actions};
use crate::http::SettingError;
use crate::provider::{PlanError, RemoteError};
use crate::text::sanitize;

pub struct Failure {
    /// The first line says what failed; each later one says what to do.
    message: String,
    report: Report,
}

impl Failure {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), report: Report::default() }
    }

    pub fn invalid(report: Report) -> Self {
        Self { message: format!("the catalog has {}", report.tally("error")), report }
    }

    pub fn conflict(report: Report) -> Self {
        Self { message: format!("no plan is possible: {}", report.tally("conflict")), report }
    }

    /// Puts words before the first line.
    pub fn within(self, lead: &str) -> Self {
        Self { message: format!("{lead}: {}", self.message), ..self }
    }

    pub fn hint(self, hint: &str) -> Self {
        Self { message: format!("{}\n{hint}", self.message), ..self }
    }

    pub fn print(&self) {
        // There is no result for these to get mixed into.
        let _ = output::result(&actions::annotations(&self.report));
        let mut text = self.report.render();
        for (at, line) in self.message.lines().enumerate() {
            let (label, colour) =
                if at == 0 { ("error", AnsiColor::Red) } else { ("hint", AnsiColor::Cyan) };
            let style = colour.on_default().bold();
            text += &format!("{style}{label}{style:#}: {}\n", sanitize(line));
        }
        output::stderr(&text);
    }
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self::new(problem.message).hint(&problem.hint)
    }
}

impl From<PlanError> for Failure {
    fn from(error: PlanError) -> Self {
        match error {
            PlanError::Read(error) => error.into(),
            PlanError::Conflict(report) => Self::conflict(report),
        }
    }
}

/// Errors whose own words already say what failed and what to do.
macro_rules! self_explanatory {
    ($($error:ty),*) => {$(
        impl From<$error> for Failure {
            fn from(error: $error) -> Self {
                Self::new(error.to_string())
            }
        }
    )*};
}

self_explanatory!(FileError, SettingError, RemoteError, GitHubError, crate::emulator::Error);
