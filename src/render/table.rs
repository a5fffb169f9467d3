//! Aligned columns for a terminal.

use anstyle::Style;
use unicode_width::UnicodeWidthStr;

use super::style::paint;
use crate::text::sanitize;

pub type Cell = (Style, String);

/// One line for each row, with two spaces between columns and none at the end.
pub fn align(rows: &[Vec<Cell>]) -> Vec<String> {
    let width = |cell: &Cell| sanitize(&cell.1).width();
    let columns = rows.iter().map(Vec::len).max().unwrap_or_default();
    let widest = |column| rows.iter().filter_map(|row| row.get(column)).map(width).max();
    let widths: Vec<usize> =
        (0..columns).map(|column| widest(column).unwrap_or_default()).collect();
    let line = |row: &Vec<Cell>| {
        let cells = row.iter().zip(&widths).filter(|(_, wide)| **wide > 0);
        let padded =
            cells.map(|(cell, wide)| paint(cell.0, &cell.1) + &" ".repeat(wide + 2 - width(cell)));
        padded.collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect()
}
