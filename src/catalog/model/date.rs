//! Reads dates and times in the spellings that have only one meaning.

use jiff::Timestamp;
use jiff::civil::Date;

use crate::catalog::source::diagnostic::Problem;
use crate::text::clipped;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// A calendar day. Midnight may follow it, as spreadsheets and YAML writers add.
pub fn date(written: &str) -> Result<Date, Problem> {
    let (day, clock) = split_clock(written.trim());
    let is_midnight = |clock: &str| clock.chars().all(|c| "0:.Z+ ".contains(c));
    if clock.is_some_and(|clock| !is_midnight(clock)) {
        let message = format!("`{}` has a time of day", clipped(written, 40));
        return Err(Problem::new(message, "write the day alone, as in `2027-01-31`"));
    }
    calendar_day(day)
}

/// A moment: Unix seconds, or a day with an optional time. Without an offset it is UTC.
pub fn time(written: &str) -> Result<Timestamp, Problem> {
    let written = written.trim();
    let invalid = || {
        let hint = "write it as in `2027-01-31`, `2027-01-31T23:59:59Z` or Unix seconds";
        Problem::new(format!("`{}` is not a time", clipped(written, 40)), hint)
    };
    if written.len() > 8 && written.bytes().all(|byte| byte.is_ascii_digit()) {
        let seconds = written.parse().map_err(|_| invalid())?;
        return Timestamp::from_second(seconds).map_err(|_| invalid());
    }
    let (day, clock) = split_clock(written);
    let day = calendar_day(day)?;
    let clock = clock.unwrap_or("00:00").trim_end_matches("UTC").replace(' ', "");
    let local = format!("{day}T{clock}");
    let moment = local.parse::<Timestamp>().or_else(|_| format!("{local}Z").parse());
    moment.and_then(|moment| Timestamp::from_second(moment.as_second())).map_err(|_| invalid())
}

fn split_clock(written: &str) -> (&str, Option<&str>) {
    let start = written.find(':').and_then(|colon| written[..colon].rfind(['T', 't', ' ']));
    match start {
        Some(at) => (written[..at].trim_end_matches([' ', ',']), Some(&written[at + 1..])),
        None => (written, None),
    }
}

fn calendar_day(written: &str) -> Result<Date, Problem> {
    let shown = clipped(written, 40);
    let invalid = || {
        Problem::new(format!("`{shown}` is not a date"), "write year, month and day: `2027-01-31`")
    };
    let is_compact = written.len() == 8 && written.bytes().all(|byte| byte.is_ascii_digit());
    let parts: Vec<&str> = if is_compact {
        vec![&written[..4], &written[4..6], &written[6..]]
    } else {
        written.split(['-', '/', '.', ',', ' ']).filter(|part| !part.is_empty()).collect()
    };
    let (year, month, day) = match parts[..] {
        [year, month, day] if year.len() == 4 && named_month(year).is_none() => (year, month, day),
        [_, _, year] if year.len() != 4 => return Err(invalid()),
        [month, day, year] if named_month(month).is_some() => (year, month, day),
        [day, month, year] if named_month(month).is_some() => (year, month, day),
        [first, second, year] => match (first.parse::<u8>(), second.parse::<u8>()) {
            (Ok(a @ 1..=12), Ok(b @ 1..=12)) if a != b => {
                return Err(Problem::new(
                    format!("`{shown}` could have the day or the month first"),
                    format!("write `{year}-{a:02}-{b:02}` or `{year}-{b:02}-{a:02}`"),
                ));
            }
            (Ok(13..), _) => (year, second, first),
            _ => (year, first, second),
        },
        _ => return Err(invalid()),
    };
    let day = ["st", "nd", "rd", "th"].iter().find_map(|end| day.strip_suffix(end)).unwrap_or(day);
    let month = named_month(month).or_else(|| month.parse().ok());
    let build = || Date::new(year.parse().ok()?, month?, day.parse().ok()?).ok();
    build().ok_or_else(invalid)
}

fn named_month(word: &str) -> Option<i8> {
    let word = word.to_ascii_lowercase();
    let named = (1..).zip(MONTHS).find(|(_, month)| word.len() >= 3 && month.starts_with(&word));
    named.map(|(number, _)| number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unambiguous_spellings_agree() {
        for written in [
            "2027-06-14",
            "2027/6/14",
            "2027.06.14",
            "20270614",
            "14 June 2027",
            "14-Jun-2027",
            "June 14th, 2027",
            "14/06/2027",
            "6/14/2027",
            "14.06.2027",
            "2027-06-14T00:00:00Z",
            "2027-06-14 00:00:00",
        ] {
            assert_eq!(date(written).unwrap().to_string(), "2027-06-14", "{written}");
            assert_eq!(time(written).unwrap().to_string(), "2027-06-14T00:00:00Z", "{written}");
        }
    }

    #[test]
    fn times_honour_their_offset() {
        for written in ["2027-01-31T13:00:00+01:00", "2027-01-31 12:00 UTC", "1801396800"] {
            assert_eq!(time(written).unwrap().to_string(), "2027-01-31T12:00:00Z", "{written}");
        }
    }

    #[test]
    fn doubtful_dates_are_refused() {
        assert_eq!(date("01/02/2027").unwrap_err().hint, "write `2027-01-02` or `2027-02-01`");
        for written in ["2027-02-30", "1/2/27", "soon", "2027-01-31 12:00", "é:é", ""] {
            assert!(date(written).is_err(), "{written}");
        }
    }
}
