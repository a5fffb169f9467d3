//! CSV that a spreadsheet opens as it was written.

use crate::text::sanitize;

pub fn csv(columns: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let mut writer =
        csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
    let header = columns.iter().map(|name| (*name).to_owned()).collect();
    for row in std::iter::once(header).chain(rows) {
        writer.write_record(row.iter().map(|text| cell(text))).expect("every row has each column");
    }
    let text = String::from_utf8(writer.into_inner().expect("memory takes every write"))
        .expect("the cells are text");
    // Excel takes a file without the mark for a legacy encoding. Scripts are better off without it.
    if text.is_ascii() { text } else { format!("\u{feff}{text}") }
}

/// A spreadsheet runs a cell that starts like a formula, quoted or not. Where the list separator
/// is a semicolon, it also starts a new cell after each one.
fn cell(text: &str) -> String {
    if text.starts_with('-') && text.parse::<rust_decimal::Decimal>().is_ok() {
        return text.to_owned();
    }
    let inert = |part: &str| match part
        .trim_start_matches([' ', '"'])
        .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
    {
        true => format!("'{part}"),
        false => part.to_owned(),
    };
    crate::text::joined(sanitize(text).split(';').map(inert), ";")
}
