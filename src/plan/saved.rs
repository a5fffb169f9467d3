//! The saved plan: the JSON plan, plus the catalog that it was made from.

use serde::Deserialize;

use super::approval::{self, Approval, ApprovedChange};
use super::{Account, FORMAT_VERSION};
use crate::catalog::SourceFile;
use crate::catalog::files::RawFile;
use crate::message::Message;
use crate::text::clipped;

#[derive(Debug, Deserialize)]
pub struct SavedPlan {
    pub catalog: String,
    pub provider: String,
    pub environment: Option<String>,
    pub account: Account,
    pub emulator: bool,
    pub digest: String,
    changes: Vec<ApprovedChange>,
    files: Vec<SourceFile>,
}

fn damaged(how: &str) -> Message {
    Message::new(format!("it is not a whole saved plan ({how})"))
        .hint("save it again with `pricebook plan --out FILE`")
}

impl SavedPlan {
    pub fn parse(bytes: &[u8]) -> Result<Self, Message> {
        #[derive(Deserialize)]
        struct Versioned {
            format_version: u64,
        }
        let corrupt = |error: serde_json::Error| {
            damaged(&crate::text::sanitize(&clipped(&error.to_string(), 200)))
        };
        let Versioned { format_version } = serde_json::from_slice(bytes).map_err(corrupt)?;
        if format_version != FORMAT_VERSION {
            let text = format!(
                "it has format version {format_version}, and this pricebook reads version \
                 {FORMAT_VERSION}"
            );
            return Err(
                Message::new(text).hint("upgrade pricebook, or save the plan again with this one")
            );
        }
        let saved: Self = serde_json::from_slice(bytes).map_err(corrupt)?;
        let hashes = saved.changes.iter().map(ApprovedChange::hash);
        let digest =
            approval::digest(&saved.catalog, &saved.provider, Some(saved.account.mode), hashes);
        if digest != saved.digest {
            return Err(damaged("its changes do not match its digest"));
        }
        if saved.files.is_empty() {
            return Err(damaged("it holds no catalog"));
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
