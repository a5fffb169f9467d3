//! The record that a customer was told of a price. It is kept on the subscription's item.

use jiff::civil::Date;
use serde_json::{Value as Json, json};

const FORMAT_VERSION: u8 = 1;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Notice {
    /// The id of the price that the item was on.
    pub from: String,
    /// The id of the price that the customer was told of.
    pub to: String,
    /// The day on which it was recorded, which is no earlier than it was sent.
    pub told_on: Date,
    /// The day of the first dearer bill, as it was announced.
    pub effective: Date,
    /// What the amounts were worked out for. Usage has none.
    pub quantity: Option<u64>,
    /// For usage: the day from which it was said to cost more.
    pub rates_from: Option<Date>,
}

impl Notice {
    /// Nothing for a record that is damaged or of a later format, so that its customer counts as
    /// not told.
    pub fn parse(text: &str) -> Option<Self> {
        let json: Json = text.parse().ok().filter(|it: &Json| it["v"] == FORMAT_VERSION)?;
        let day = |name: &str| json[name].as_str()?.parse().ok();
        Some(Self {
            from: json["from"].as_str()?.to_owned(),
            to: json["to"].as_str()?.to_owned(),
            told_on: day("told_on")?,
            effective: day("effective")?,
            quantity: json["quantity"].as_u64(),
            rates_from: if json["rates_from"].is_null() { None } else { Some(day("rates_from")?) },
        })
    }

    /// A stored format.
    pub fn recorded(&self) -> String {
        let mut json = json!({
            "v": FORMAT_VERSION,
            "from": self.from,
            "to": self.to,
            "told_on": self.told_on.to_string(),
            "effective": self.effective.to_string(),
        });
        self.quantity.iter().for_each(|it| json["quantity"] = json!(it));
        self.rates_from.iter().for_each(|day| json["rates_from"] = json!(day.to_string()));
        json.to_string()
    }
}
