//! Mistakes that leave a catalog valid. Each is a warning that its entry can silence.

use super::table::Bearing::Nothing;
use super::table::{Field, FieldType, OnChange};
use crate::catalog::source::diagnostic::Problem;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Slip {
    IntervalName,
    DearYear,
    SameFigure,
    LoneCurrency,
    CouponCurrency,
    SmallPercent,
}

/// In the order of [`Slip`].
const NAMES: &[&str] = &[
    "interval-name",
    "dear-year",
    "same-figure",
    "lone-currency",
    "coupon-currency",
    "small-percent",
];

/// For a kind that can have a slip.
pub const SILENCE: Field = Field::new(
    "silence",
    Nothing,
    FieldType::Set(&FieldType::Choice(NAMES)),
    "warnings that do not apply to this entry",
)
.on_change(OnChange::Directive);

/// The words by which a name says how often its price bills.
pub const YEARLY: [&str; 3] = ["annually", "annual", "yearly"];
pub const MONTHLY: [&str; 1] = ["monthly"];

/// What `pro_monthly` and `pro_annual` have in common.
pub(super) fn without_period(key: &str) -> String {
    let words = YEARLY.iter().chain(&MONTHLY).chain(&["year", "month"]);
    words.fold(key.to_lowercase(), |key, word| key.replace(word, ""))
}

impl Slip {
    /// The warning, unless the entry silences it.
    pub fn warning(
        self,
        entry: &super::entries::Entry,
        message: String,
        hint: &str,
    ) -> Option<Problem> {
        let name = NAMES[self as usize];
        let is_silenced =
            entry.fields.list(SILENCE.name).iter().any(|it| it.as_str() == Some(name));
        (!is_silenced).then(|| {
            Problem::warning(
                message,
                format!("{hint}; if it is meant, add `silence: [{name}]` to the entry"),
            )
        })
    }
}
