//! Reads a notice list: its JSON, or its CSV as any spreadsheet saves it.

use foldhash::HashMap;
use serde_json::Value as Json;

use crate::catalog::decode;
use crate::message::Message;

/// The cells that are not empty, by their column.
pub struct Row(HashMap<String, String>);

impl Row {
    pub fn get(&self, column: &str) -> Option<&str> {
        self.0.get(column).map(String::as_str)
    }

    fn new<'a>(cells: impl Iterator<Item = (&'a str, String)>) -> Self {
        // The quote is the list's own guard against formulas.
        let tidy = |text: &str| text.trim().trim_start_matches('\'').to_owned();
        let cells = cells
            .map(|(column, cell)| (tidy(column).to_lowercase().replace(' ', "_"), tidy(&cell)));
        Self(cells.filter(|(_, cell)| !cell.is_empty()).collect())
    }
}

pub fn read(bytes: &[u8]) -> Result<Vec<Row>, Message> {
    let (text, _) = decode(bytes);
    let mut rows = if text.trim_start().starts_with(['{', '[']) { json(&text) } else { csv(&text) }
        .map_err(|why| {
            Message::new(why)
                .hint("give the list that `pricebook notice --format csv` or `--format json` wrote")
        })?;
    rows.retain(|row| !row.0.is_empty());
    Ok(rows)
}

fn json(text: &str) -> Result<Vec<Row>, String> {
    let document: Json = text.parse().map_err(|error| format!("it is not valid JSON: {error}"))?;
    if document["format_version"]
        .as_u64()
        .is_some_and(|version| version != crate::plan::FORMAT_VERSION)
    {
        return Err("it is in a newer format".to_owned());
    }
    let rows = document.as_array().or(document["subscriptions"].as_array());
    let row = |row: &Json| {
        let cells = row.as_object().into_iter().flatten().filter(|(_, cell)| !cell.is_null());
        Row::new(cells.map(|(name, cell)| {
            (&**name, cell.as_str().map_or_else(|| cell.to_string(), str::to_owned))
        }))
    };
    Ok(rows.ok_or("it has no `subscriptions`")?.iter().map(row).collect())
}

fn csv(text: &str) -> Result<Vec<Row>, String> {
    // Excel can put a line that names the separator before the header.
    let text = text
        .split_once('\n')
        .filter(|(first, _)| first.starts_with("sep="))
        .map_or(text, |it| it.1);
    for separator in *b",;\t|" {
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(separator)
            .flexible(true)
            .from_reader(text.as_bytes());
        let header = reader.headers().map_err(|error| error.to_string())?.clone();
        if header.iter().any(|name| name.trim().eq_ignore_ascii_case("subscription")) {
            let row = |cells: csv::StringRecord| {
                Row::new(header.iter().zip(cells.iter().map(str::to_owned)))
            };
            return reader
                .records()
                .map(|cells| cells.map(row).map_err(|error| error.to_string()))
                .collect();
        }
    }
    Err("its first line has no column called `subscription`".to_owned())
}
