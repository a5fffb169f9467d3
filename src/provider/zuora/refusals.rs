//! What Zuora refuses in a request, given the tenant.

use super::charge;
use super::kinds::{PLAN, PRICE};
use super::plans::TODAY;
use crate::catalog::Problem;
use crate::plan::Attempt;
use crate::provider::wire;

pub fn accepts(attempt @ Attempt { after, body, state, .. }: Attempt) -> Result<(), Problem> {
    let date = |name| after.fields.str(name).filter(|date| *date != TODAY);
    if let Some((start, end)) =
        date("start_date").zip(date("end_date")).filter(|(start, end)| end < start)
    {
        let message = format!("it would end on {end}, before it starts on {start}");
        return Err(Problem::new(message, "write both `start_date` and `end_date`"));
    }
    let Some(parent) = state.parent(after) else { return Ok(()) };
    if after.kind == PLAN.name {
        let (start, end) = (parent.fields.str("start_date"), parent.fields.str("end_date"));
        let is_outside =
            |date: &str| start.is_some_and(|it| date < it) || end.is_some_and(|it| date > it);
        let mut sent = ["start_date", "end_date"].into_iter().filter(|name| body.has(name));
        if let Some(name) = sent.find(|name| date(name).is_some_and(is_outside)) {
            let message =
                format!("its `{name}` lies outside the dates of {}", attempt.name(parent));
            return Err(Problem::new(
                message,
                "move this date, or write wider ones on the product",
            ));
        }
        return Ok(());
    }
    let sent =
        wire::decode(PRICE.fields, &wire::to_json(body)).expect("it is encoded from this table");
    let active = parent.fields.list("active_currencies");
    if let Some(code) =
        charge::currencies(&sent).into_iter().find(|it| !charge::is_sold(it, active))
    {
        let message = format!("{} does not sell in {code}", attempt.name(parent));
        return Err(Problem::new(message, "write the plan's `active_currencies`, with this one"));
    }
    if sent.flag("taxable") == Some(true) && !sent.has("tax_code") {
        let hint = "add it; a replacement inherits nothing";
        return Err(Problem::new("a taxable price needs a `tax_code`", hint));
    }
    Ok(())
}
