//! Filtering, sorting and paging.

use std::cmp::Ordering;

use jiff::Timestamp;
use serde_json::{Value, json};

use super::error::{ApiError, Result};
use super::kind::Kind;
use super::{Object, calendar, text};

const DEFAULT_PAGE_SIZE: usize = 30;
const MAX_PAGE_SIZE: usize = 99;
const MAX_LISTED_TIERS: usize = 3;
/// Sorted by last, newest first, so that the order is total.
const COMMON_FIELDS: [&str; 2] = ["updated_time", "id"];
/// Wraps a cursor in characters that a query string mangles unless they are encoded.
const CURSOR_ENDS: (&str, &str) = ("W3s+", "/Q==");

pub struct Query {
    page_size: usize,
    filters: Vec<Filter>,
    order: Vec<SortKey>,
    /// The sort values of the previous page's last row.
    after: Option<Vec<String>>,
}

struct SortKey {
    field: &'static str,
    descending: bool,
}

struct Filter {
    field: &'static str,
    test: fn(&str, &str) -> bool,
    operand: String,
}

impl Query {
    pub fn parse(kind: &Kind, query: &str) -> Result<Self> {
        let (mut page_size, mut filters, mut order, mut after) =
            (DEFAULT_PAGE_SIZE, Vec::new(), Vec::new(), None);
        for (name, value) in form_urlencoded::parse(query.as_bytes()) {
            let invalid = || ApiError::invalid(&name, &format!("cannot be '{value}'"));
            match &*name {
                "page_size" => {
                    let size = value.parse().ok().filter(|size| (1..=MAX_PAGE_SIZE).contains(size));
                    page_size = size.ok_or_else(invalid)?;
                }
                "cursor" => after = Some(decode_cursor(&value).ok_or_else(invalid)?),
                "filter[]" => filters.push(Filter::parse(kind, &value).ok_or_else(invalid)?),
                "sort[]" => order.push(SortKey::parse(kind, &value).ok_or_else(invalid)?),
                _ => return Err(ApiError::unknown(&name)),
            }
        }
        order.extend(COMMON_FIELDS.map(|field| SortKey { field, descending: true }));
        Ok(Self { page_size, filters, order, after })
    }

    pub fn page(&self, objects: Vec<&Object>, show: impl Fn(&Object) -> Value) -> Value {
        let after =
            self.after.as_ref().map(|after| Vec::from_iter(after.iter().map(String::as_str)));
        let mut rows: Vec<(Vec<&str>, &Object)> = objects
            .into_iter()
            .filter(|object| self.filters.iter().all(|filter| filter.accepts(object)))
            .map(|object| (self.order.iter().map(|key| value(object, key.field)).collect(), object))
            .collect();
        rows.retain(|(row, _)| after.as_ref().is_none_or(|after| self.compare(row, after).is_gt()));
        rows.sort_by(|(left, _), (right, _)| self.compare(left, right));

        let has_more = rows.len() > self.page_size;
        rows.truncate(self.page_size);
        let next_page = rows.last().filter(|_| has_more).map(|(row, _)| encode_cursor(row));
        let data = rows.iter().map(|(_, object)| abridge(show(object)));
        json!({"next_page": next_page, "data": Vec::from_iter(data)})
    }

    fn compare(&self, left: &[&str], right: &[&str]) -> Ordering {
        let mut orderings = self.order.iter().zip(left).zip(right).map(|((key, left), right)| {
            if key.descending { right.cmp(left) } else { left.cmp(right) }
        });
        orderings.find(|ordering| ordering.is_ne()).unwrap_or(Ordering::Equal)
    }
}

impl SortKey {
    fn parse(kind: &Kind, sort: &str) -> Option<Self> {
        let (field, direction @ ("asc" | "desc")) = split_field(kind, sort)? else { return None };
        Some(Self { field, descending: direction == "desc" })
    }
}

impl Filter {
    fn parse(kind: &Kind, filter: &str) -> Option<Self> {
        let (field, condition) = split_field(kind, filter)?;
        let (operator, mut operand) = condition.split_once(':')?;
        let test: fn(&str, &str) -> bool = match operator {
            "EQ" => |value, operand| value == operand,
            "NE" => |value, operand| value != operand,
            "LT" => |value, operand| value < operand,
            "GT" => |value, operand| value > operand,
            "SW" => |value, operand| value.starts_with(operand),
            "IN" => {
                operand = operand.strip_prefix('[')?.strip_suffix(']')?;
                |value, operand| operand.split(',').any(|one| one == value)
            }
            _ => return None,
        };
        let operand = match field {
            "updated_time" => calendar::time(operand.parse::<Timestamp>().ok()?.as_second()),
            _ => operand.into(),
        };
        Some(Self { field, test, operand })
    }

    fn accepts(&self, object: &Object) -> bool {
        (self.test)(value(object, self.field), &self.operand)
    }
}

/// Splits `field.rest`, if the kind can be searched by that field.
fn split_field<'a>(kind: &Kind, term: &'a str) -> Option<(&'static str, &'a str)> {
    let (name, rest) = term.split_once('.')?;
    Some((kind.filters.iter().chain(&COMMON_FIELDS).find(|field| **field == name)?, rest))
}

fn value<'a>(object: &'a Object, field: &str) -> &'a str {
    match object.get("recurring") {
        Some(Value::Object(recurring)) if field == "recurring_on" => text(recurring, "on"),
        _ => text(object, field),
    }
}

/// Lists cut tiers short without saying so.
fn abridge(mut object: Value) -> Value {
    if let Some(Value::Array(tiers)) = object.get_mut("tiers") {
        tiers.truncate(MAX_LISTED_TIERS);
    }
    object
}

fn encode_cursor(row: &[&str]) -> String {
    let digits: String = json!(row).to_string().bytes().map(|byte| format!("{byte:02x}")).collect();
    format!("{}{digits}{}", CURSOR_ENDS.0, CURSOR_ENDS.1)
}

fn decode_cursor(cursor: &str) -> Option<Vec<String>> {
    let digits = cursor.strip_prefix(CURSOR_ENDS.0)?.strip_suffix(CURSOR_ENDS.1)?;
    let byte = |pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok();
    let bytes: Option<Vec<u8>> = digits.as_bytes().chunks(2).map(byte).collect();
    serde_json::from_slice(&bytes?).ok()
}
