//! The saved plan: the JSON plan, plus the catalog that it was made from.

use serde::{Deserialize, Serialize};

use super::approval::{self, Approval, Approved};
use super::{Account, FORMAT_VERSION, Plan};
use crate::catalog::SourceFile;
use crate::catalog::files::RawFile;
use crate::text::clipped;

#[derive(Serialize)]
pub struct Saving<'a> {
    #[serde(flatten)]
    pub plan: &'a Plan,
    pub files: &'a [SourceFile],
}

#[derive(Debug, Deserialize)]
pub struct SavedPlan {
    pub catalog: String,
    pub provider: String,
    pub environment: Option<String>,
    pub account: Account,
    pub emulator: bool,
    pub digest: String,
    changes: Vec<Approved>,
    files: Vec<SourceFile>,
}

#[derive(Debug, thiserror::Error)]
pub enum SavedPlanError {
    #[error("it is not a whole saved plan ({0})\nsave it again with `pricebook plan --out FILE`")]
    Corrupt(String),
    #[error(
        "it has format version {0}, and this pricebook reads version {FORMAT_VERSION}\n\
         upgrade pricebook, or save the plan again with this one"
    )]
    Version(u64),
}

impl SavedPlan {
    pub fn parse(bytes: &[u8]) -> Result<Self, SavedPlanError> {
        #[derive(Deserialize)]
        struct Versioned {
            format_version: u64,
        }
        let corrupt = |error: serde_json::Error| {
            SavedPlanError::Corrupt(crate::text::sanitize(&clipped(&error.to_string(), 200)))
        };
        let Versioned { format_version } = serde_json::from_slice(bytes).map_err(corrupt)?;
        if format_version != FORMAT_VERSION {
            return Err(SavedPlanError::Version(format_version));
        }
        let saved: Self = serde_json::from_slice(bytes).map_err(corrupt)?;
        let hashes = saved.changes.iter().map(Approved::hash);
        let digest =
            approval::digest(&saved.catalog, &saved.provider, Some(saved.account.mode), hashes);
        if digest != saved.digest {
            return Err(SavedPlanError::Corrupt("its changes do not match its digest".to_owned()));
        }
        if saved.files.is_empty() {
            return Err(SavedPlanError::Corrupt("it holds no catalog".to_owned()));
        }
        Ok(saved)
    }

    pub fn take_files(&mut self) -> Vec<RawFile> {
        let raw = |file: SourceFile| RawFile { name: file.name, bytes: file.text.into_bytes() };
        self.files.drain(..).map(raw).collect()
    }

    pub fn into_approval(self) -> Approval {
        self.changes.into_iter().collect()
    }
}
