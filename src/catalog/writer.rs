//! Writes entries as the YAML that a person would have typed.

use std::fmt::Write;

use super::model::number::thousands_lookalike;
use super::model::table::{Amount, Field, FieldType, Kind, Omitted, OnChange, ProviderSchema};
use super::model::value::{Record, Value};
use crate::money::Money;
use crate::text::{is_disruptive, joined};

pub(super) const LINE_WIDTH: usize = 100;

/// An entry that has not been written or checked yet.
pub struct ImportedEntry {
    pub kind: &'static Kind,
    pub key: String,
    /// The remote object that it describes.
    pub id: String,
    pub fields: Record,
    pub ignore: Vec<String>,
    pub children: Vec<ImportedEntry>,
}

/// What a line of the output says: an entry, by its positions from the top, and its field.
pub type Subject = (Vec<usize>, Option<&'static str>);

pub struct Document {
    pub text: String,
    /// One for each line.
    pub subjects: Vec<Subject>,
}

pub fn write(name: &str, schema: &ProviderSchema, imports: &[ImportedEntry]) -> Document {
    let document = Document { text: String::new(), subjects: Vec::new() };
    let mut writer = Writer { schema, document, subject: (Vec::new(), None) };
    writer.line(0, "version: 1");
    writer.line(0, &format!("name: {}", scalar(name)));
    writer.line(0, &format!("provider: {}", schema.name));
    writer.sections(None, imports, 0);
    writer.document
}

/// One entry alone, under its key.
pub(super) fn entry(schema: &ProviderSchema, imported: &ImportedEntry) -> String {
    let document = Document { text: String::new(), subjects: Vec::new() };
    let mut writer = Writer { schema, document, subject: (Vec::new(), None) };
    writer.entry(imported, 0);
    writer.document.text
}

/// One value on one line.
pub(super) fn flow(field_type: &FieldType, value: &Value) -> String {
    yaml(field_type, value).flow()
}

struct Writer<'a> {
    schema: &'a ProviderSchema,
    document: Document,
    subject: Subject,
}

/// A value on its way out: finished text, or parts that may go on one line or several.
enum Yaml {
    Scalar(String),
    List(Vec<Yaml>),
    Map(Vec<(String, Yaml)>),
}

impl Writer<'_> {
    fn line(&mut self, depth: usize, text: &str) {
        let _ = writeln!(self.document.text, "{}{text}", "  ".repeat(depth));
        self.document.subjects.push(self.subject.clone());
    }

    fn sections(&mut self, parent: Option<&Kind>, imports: &[ImportedEntry], depth: usize) {
        for kind in self.schema.children(parent) {
            let of_kind = imports.iter().enumerate().filter(|(_, it)| it.kind.name == kind.name);
            for (written, (position, imported)) in of_kind.enumerate() {
                if depth == 0 {
                    self.line(0, "");
                }
                if written == 0 {
                    self.line(depth, &format!("{}:", kind.section));
                }
                self.subject.0.push(position);
                self.entry(imported, depth + 1);
                self.subject.0.pop();
            }
        }
    }

    fn entry(&mut self, imported: &ImportedEntry, depth: usize) {
        let members = members(imported.kind.fields, &imported.fields);
        let is_bare =
            members.is_empty() && imported.ignore.is_empty() && imported.children.is_empty();
        self.line(
            depth,
            &format!("{}:{}", scalar(&imported.key), if is_bare { " {}" } else { "" }),
        );
        for (field, name, value) in members {
            self.subject.1 = Some(field);
            self.member(&name, &value, depth + 1);
        }
        self.subject.1 = None;
        if !imported.ignore.is_empty() {
            let patterns = imported.ignore.iter().map(|pattern| Yaml::Scalar(scalar(pattern)));
            self.member("ignore", &Yaml::List(patterns.collect()), depth + 1);
        }
        self.sections(Some(imported.kind), &imported.children, depth + 1);
    }

    fn member(&mut self, name: &str, value: &Yaml, depth: usize) {
        let one_line = format!("{name}: {}", value.flow());
        let fits = 2 * depth + one_line.chars().count() <= LINE_WIDTH && value.is_shallow();
        match value {
            Yaml::List(items) if !fits && !items.is_empty() => {
                self.line(depth, &format!("{name}:"));
                items.iter().for_each(|item| self.line(depth + 1, &format!("- {}", item.flow())));
            }
            Yaml::Map(members) if !fits && !members.is_empty() => {
                self.line(depth, &format!("{name}:"));
                members.iter().for_each(|(name, value)| self.member(name, value, depth + 1));
            }
            _ => self.line(depth, &one_line),
        }
    }
}

impl Yaml {
    fn is_shallow(&self) -> bool {
        let is_scalar = |yaml: &Yaml| matches!(yaml, Yaml::Scalar(_));
        match self {
            Self::Scalar(_) => true,
            Self::List(items) => items.iter().all(is_scalar),
            Self::Map(members) => members.iter().all(|(_, value)| is_scalar(value)),
        }
    }

    fn flow(&self) -> String {
        match self {
            Self::Scalar(text) => text.clone(),
            Self::List(items) => format!("[{}]", joined(items.iter().map(Self::flow), ", ")),
            Self::Map(members) => {
                let members =
                    members.iter().map(|(name, value)| format!("{name}: {}", value.flow()));
                format!("{{{}}}", joined(members, ", "))
            }
        }
    }
}

/// The fields worth writing, each with its field's name and the name it is written under.
fn members(fields: &[Field], record: &Record) -> Vec<(&'static str, String, Yaml)> {
    let mut amounts = Vec::new();
    for field in
        fields.iter().filter(|field| !matches!(field.field_type, FieldType::PerCurrency { .. }))
    {
        record
            .get(field.name)
            .inspect(|it| it.each_leaf(&mut |leaf| amounts.extend(leaf.as_money())));
    }
    let amounts_name_currency = amounts.iter().any(|money| !money.currency.has_disputed_scale());
    let member = |field: &Field| {
        let value = match (record.get(field.name), field.field_type) {
            (None, FieldType::Bound(_)) => {
                return Some((field.name.to_owned(), Yaml::Scalar("inf".into())));
            }
            (_, FieldType::Currency(_)) if amounts_name_currency => return None,
            (value, _) => value.filter(|value| Some(*value) != field.default_value().as_ref())?,
        };
        let is_bare_fraction =
            |money: Money| money.currency.has_disputed_scale() && !money.minor().is_integer();
        let twin = field.decimal_field().filter(|_| value.as_money().is_some_and(is_bare_fraction));
        let yaml = match (field.field_type, value) {
            // Left out, it would be for the provider to choose, so its defaults say something.
            (FieldType::Object(_), Value::Map(record))
                if field.omitted == Omitted::Kept && field.on_change == OnChange::Replace =>
            {
                let member =
                    |(name, it): (&str, &Value)| (name.to_owned(), yaml(&FieldType::Scalar, it));
                Yaml::Map(record.iter().map(member).collect())
            }
            _ => yaml(&field.field_type, value),
        };
        let is_all_defaults =
            matches!(field.omitted, Omitted::Members | Omitted::Kept) && yaml.flow() == "{}";
        (!is_all_defaults).then(|| (twin.unwrap_or(field.name.to_owned()), yaml))
    };
    fields
        .iter()
        .filter_map(|field| member(field).map(|(name, yaml)| (field.name, name, yaml)))
        .collect()
}

fn yaml(field_type: &FieldType, value: &Value) -> Yaml {
    match (field_type, value) {
        (FieldType::Object(fields), Value::Map(record)) => {
            Yaml::Map(members(fields, record).into_iter().map(|(_, name, it)| (name, it)).collect())
        }
        (
            FieldType::PerCurrency { of, .. } | FieldType::Dictionary { of, .. },
            Value::Map(record),
        ) => {
            Yaml::Map(record.iter().map(|(name, value)| (scalar(name), yaml(of, value))).collect())
        }
        (FieldType::List { of, .. } | FieldType::Set(of), Value::List(items)) => {
            Yaml::List(items.iter().map(|item| yaml(of, item)).collect())
        }
        (FieldType::Amount(field_type), Value::Money(money)) => {
            Yaml::Scalar(amount(*field_type, *money))
        }
        (FieldType::Date, Value::Word(day)) => Yaml::Scalar(day.clone()),
        (_, Value::Text(text) | Value::Word(text)) => Yaml::Scalar(scalar(text)),
        (_, Value::Ref(address)) => Yaml::Scalar(scalar(&address.key)),
        (_, other) => Yaml::Scalar(other.to_string()),
    }
}

fn amount(field_type: Amount, money: Money) -> String {
    if field_type.in_minor_units && money.currency.has_disputed_scale() {
        return money.minor().to_string();
    }
    let code =
        if field_type.in_minor_units { format!(" {}", money.currency) } else { String::new() };
    let needs_confirming =
        thousands_lookalike(&(money.figure() + &code), money, field_type).is_some();
    format!("{}{}{code}", money.figure(), if needs_confirming { "0" } else { "" })
}

/// Text as a YAML scalar, quoted unless every YAML reader would take it for this same text.
pub fn scalar(text: &str) -> String {
    const RESERVED: [&str; 9] = ["null", "true", "false", "yes", "no", "on", "off", "y", "n"];
    let is_safe = |c: char| c.is_alphanumeric() || " _-./()+%&!'@=:".contains(c);
    let is_plain = text.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && text.chars().all(is_safe)
        && !text.ends_with([' ', ':'])
        && !text.contains(": ")
        && !RESERVED.iter().any(|word| word.eq_ignore_ascii_case(text));
    if is_plain { text.to_owned() } else { quoted(text) }
}

/// In double quotes, which JSON reads too.
pub(super) fn quoted(text: &str) -> String {
    let mut quoted = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' | '\n' | '\t' => quoted.extend(c.escape_default()),
            '[' if quoted.ends_with("##") => quoted.push_str("\\u005b"),
            _ if is_disruptive(c) || matches!(c, '\u{fffe}' | '\u{ffff}') => {
                let _ = write!(quoted, "\\u{:04x}", u32::from(c));
            }
            _ => quoted.push(c),
        }
    }
    quoted + "\""
}
