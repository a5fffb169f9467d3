//! Dates and times as the tenant writes them. Both sort correctly as text.

use jiff::Timestamp;
use jiff::tz::{self, Offset};

use super::error::{ApiError, Result};
use super::{Object, text};

/// Zuora's timestamps carry a local offset, although they are described as UTC.
const TENANT_OFFSET: Offset = tz::offset(-7);

pub fn time(now: i64) -> String {
    let instant = Timestamp::from_second(now).unwrap_or_default();
    instant.display_with_offset(TENANT_OFFSET).to_string()
}

pub fn today(now: i64) -> String {
    time(now).split('T').take(1).collect()
}

pub fn check_order(object: &Object) -> Result<()> {
    if text(object, "start_date") > text(object, "end_date") {
        return Err(ApiError::invalid("end_date", "must not be before 'start_date'"));
    }
    Ok(())
}

/// `end_date` is the first day on which nothing is sold.
pub fn mark_active(object: &mut Object, now: i64) {
    let on_sale = text(object, "start_date")..text(object, "end_date");
    let active = on_sale.contains(&today(now).as_str());
    object.insert("active".into(), active.into());
}
