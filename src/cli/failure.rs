//! Why a command stopped, in a form that can be shown.

use anstyle::AnsiColor;

use super::output;
use crate::catalog::files::FileError;
use crate::catalog::{Problem, Report};
use crate::forge::{ForgeError, actions};
use crate::message::Message;
use crate::provider::{PlanError, RemoteError};
use crate::text::sanitize;

pub struct Failure {
    pub message: Message,
    pub report: Report,
}

impl Failure {
    pub fn new(message: impl Into<Message>) -> Self {
        Self { message: message.into(), report: Report::default() }
    }

    pub fn invalid(report: Report) -> Self {
        Self { message: format!("the catalog has {}", report.tally("error")).into(), report }
    }

    pub fn conflict(report: Report) -> Self {
        Self {
            message: format!("no plan is possible: {}", report.tally("conflict")).into(),
            report,
        }
    }

    /// Puts words before the first line.
    pub fn within(self, lead: &str) -> Self {
        Self { message: self.message.within(lead), ..self }
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { message: self.message.hint(hint), ..self }
    }

    pub fn print(&self) {
        // There is no result for these to get mixed into.
        let _ = output::stdout(&actions::annotations(&self.report));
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

impl From<Message> for Failure {
    fn from(message: Message) -> Self {
        Self::new(message)
    }
}

impl From<RemoteError> for Failure {
    fn from(error: RemoteError) -> Self {
        Self::new(error.message)
    }
}

impl From<ForgeError> for Failure {
    fn from(error: ForgeError) -> Self {
        Self::new(Message::from(error))
    }
}

impl From<FileError> for Failure {
    fn from(error: FileError) -> Self {
        Self::new(error.to_string()).hint(error.hint())
    }
}

impl From<crate::emulator::Error> for Failure {
    fn from(error: crate::emulator::Error) -> Self {
        Self::new(error.to_string())
    }
}
