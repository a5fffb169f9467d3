//! How talking to a provider can fail.

use reqwest::StatusCode;

use crate::catalog::Report;
use crate::http::Unanswered;
use crate::message::Message;
use crate::plan::Path;
use crate::text::sanitize;

/// The last hint of every error about credentials or permissions.
pub const ASK_THE_DOCTOR: &str =
    "`pricebook doctor` checks the credentials, and names every read permission that they lack";

#[derive(Clone, Debug)]
pub struct RemoteError {
    /// Safe to print.
    pub message: Message,
    pub status: Option<StatusCode>,
    /// The provider's own error code.
    pub code: Option<String>,
    /// A write may have taken effect; only reading can tell.
    pub may_have_run: bool,
    /// Any other request would fail the same way.
    pub affects_all: bool,
    /// Its object stayed locked or limited through every retry.
    pub is_busy: bool,
}

impl RemoteError {
    pub fn refused(message: impl Into<Message>) -> Self {
        Self {
            message: message.into(),
            status: None,
            code: None,
            may_have_run: false,
            affects_all: false,
            is_busy: false,
        }
    }

    /// An error reply that retrying did not, or could not, get past.
    pub fn answered(
        status: StatusCode,
        message: Message,
        code: Option<String>,
        was_retried: bool,
    ) -> Self {
        let may_have_run = status.is_server_error() || was_retried;
        let affects_all = status == StatusCode::UNAUTHORIZED || was_retried;
        let is_denied = [StatusCode::UNAUTHORIZED, StatusCode::FORBIDDEN].contains(&status);
        let message = if is_denied { message.hint(ASK_THE_DOCTOR) } else { message };
        Self { message, status: Some(status), code, may_have_run, affects_all, is_busy: false }
    }

    /// A lock or a limit that says nothing of the account's other objects.
    pub fn of_one_object(self) -> Self {
        Self { affects_all: false, is_busy: true, ..self }
    }

    /// A reply that does not read as the API's. `base` names the variable that sets the host.
    pub fn malformed(what: &str, base: &str) -> Self {
        let message = Message::new(what)
            .hint(format!("check {base} and any proxy in between, then try again"));
        Self { may_have_run: true, ..Self::refused(message) }
    }

    pub fn reading(self, path: &Path) -> Self {
        Self {
            message: self.message.within(&format!("cannot read {}", sanitize(&path.to_string()))),
            ..self
        }
    }

    /// The outcome of a deletion. It has no idempotency key, so a retry finds the object gone.
    pub fn unless_gone<T>(outcome: Result<T, Self>) -> Result<super::Written, Self> {
        match outcome {
            Err(error) if !error.is_missing() => Err(error),
            _ => Ok(super::Written::default()),
        }
    }

    pub fn is_missing(&self) -> bool {
        self.status == Some(StatusCode::NOT_FOUND)
    }

    /// Whether an optional read should be noted as not checked, rather than fail the run.
    pub fn is_out_of_reach(&self) -> bool {
        self.is_missing() || self.status == Some(StatusCode::FORBIDDEN)
    }
}

impl From<Unanswered> for RemoteError {
    fn from(error: Unanswered) -> Self {
        let message = Message::new(error.to_string())
            .hint("check the network and the provider's status, then try again");
        Self { may_have_run: true, affects_all: true, ..Self::refused(message) }
    }
}

#[derive(Debug)]
pub enum PlanError {
    Read(RemoteError),
    /// The account holds something that the catalog cannot be reconciled with.
    Conflict(Report),
}

impl From<RemoteError> for PlanError {
    fn from(error: RemoteError) -> Self {
        Self::Read(error)
    }
}
