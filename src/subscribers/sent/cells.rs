//! What a cell can mean after a spreadsheet has saved it in its own locale. Each function gives
//! every reading, and the caller keeps the one that fits the subscription.

use jiff::ToSpan;
use jiff::civil::{Date, date};
use rust_decimal::Decimal;

const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

pub fn numbers(cell: &str) -> Vec<Decimal> {
    let scientific = Decimal::from_scientific(&cell.replace(',', ".")).ok();
    let figure: String =
        cell.chars().filter(|c| c.is_ascii_digit() || ".,-".contains(*c)).collect();
    if !figure.contains(|c: char| c.is_ascii_digit()) {
        return Vec::new();
    }
    let with = |point: char, separator: char| {
        let (whole, fraction) = figure.split_once(point).unwrap_or((&figure, "0"));
        // Thousands come in threes, so `35,00` is not 3500.
        let is_grouped = whole.split(separator).skip(1).all(|group| group.len() == 3);
        format!("{}.{fraction}", whole.replace(separator, "")).parse().ok().filter(|_| is_grouped)
    };
    scientific.map_or_else(
        || [with('.', ','), with(',', '.')].into_iter().flatten().collect(),
        |it| vec![it],
    )
}

pub fn days(cell: &str) -> Vec<Date> {
    let cell = cell.to_lowercase();
    let month = MONTHS.iter().position(|name| cell.contains(name)).map(|at| at as i32 + 1);
    let numbers =
        cell.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse().ok());
    let day = |year: i32, month: i32, day: i32| {
        let year = if year < 100 { 2000 + year } else { year };
        Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()
    };
    // A time of day may follow.
    let readings = match (month, &numbers.collect::<Vec<i32>>()[..]) {
        (Some(month), [year @ (1000..), of_month, ..]) => vec![day(*year, month, *of_month)],
        (Some(month), [of_month, year, ..]) => vec![day(*year, month, *of_month)],
        (None, [year @ (1000..), month, of_month, ..]) => vec![day(*year, *month, *of_month)],
        (None, [first, second, year, ..]) => {
            vec![day(*year, *first, *second), day(*year, *second, *first)]
        }
        // A spreadsheet's own count of days.
        (None, [serial @ 40_000..100_000]) => {
            vec![date(1899, 12, 30).checked_add(serial.days()).ok()]
        }
        _ => Vec::new(),
    };
    readings.into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_and_days_are_read_in_any_locale() {
        for cell in [
            "1234.50",
            "1234.5",
            "1234,5",
            "1,234.50",
            "1.234,50",
            "1 234,50 €",
            "$1,234.50",
            "1.2345E+03",
        ] {
            assert_eq!(numbers(cell), [Decimal::new(12345, 1)], "{cell}");
        }
        assert_eq!(numbers("35,00"), [Decimal::from(35)]);
        assert_eq!(numbers("many"), []);
        for cell in [
            "2027-02-25",
            "2027/2/25 0:00",
            "25.02.2027",
            "2/25/27",
            "25-Feb-27",
            "February 25, 2027",
            "46443",
        ] {
            assert_eq!(days(cell), [date(2027, 2, 25)], "{cell}");
        }
        assert_eq!(days("03/04/2027"), [date(2027, 3, 4), date(2027, 4, 3)]);
        assert_eq!(days("soon"), []);
    }
}
