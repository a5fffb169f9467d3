//! The pull request or merge request on which `plan --comment` posts.

use super::context::Context;
use super::{Failure, output};
use crate::forge::{self, Forge, ForgeError, Job, OpenRequest, posts};
use crate::render::comment::{Planned, Subject, Topic};

pub struct Request {
    forge: Box<dyn Forge>,
    job: Job,
    open: OpenRequest,
}

impl Request {
    /// Nothing in a merge queue, whose runs belong to no pull request.
    pub fn current(context: &Context) -> Result<Option<Self>, Failure> {
        let job = Job::current();
        let Some(open) = job.open_request()? else {
            output::say("No comment is posted from a merge queue.");
            return Ok(None);
        };
        Ok(Some(Self { forge: forge::connect(job.service, context.retry())?, job, open }))
    }

    pub fn planned(&self) -> Planned<'_> {
        Planned { commit: self.open.commit.as_deref(), job_url: self.job.url.as_deref() }
    }

    /// `what` names the text in the line that says where it went.
    pub async fn post(&self, what: &str, subject: &Subject, text: &str) -> Result<(), Failure> {
        let (forge, number) = (&*self.forge, self.open.number);
        let request = format!("{} {number}", self.job.service.request());
        // A comment that is rewritten after the merge approves nothing, so not knowing is safe.
        if matches!(forge.is_merged(number).await, Ok(true)) {
            output::say(&format!("No comment was posted: {request} is merged already."));
            return Ok(());
        }
        match posts::keep_comment(forge, number, (subject, Topic::Plan), text).await {
            Err(ForgeError::Forbidden(_)) if self.open.is_from_outside => {
                let place =
                    if forge::actions::has_summary() && what == "plan" { "summary" } else { "log" };
                output::say(&format!(
                    "No comment was posted: the token is read-only, as it is for a fork. \
                     The {what} is in the job's {place}."
                ));
            }
            Err(error) => {
                return Err(Failure::from(error).within(&format!("the {what} could not be posted")));
            }
            Ok(()) => output::say(&format!("The {what} is on {request}.")),
        }
        Ok(())
    }
}
