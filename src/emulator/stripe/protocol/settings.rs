//! Parameters that the emulator checks, stores and shows again, but never acts on. A kind lists
//! them in a table, in place of a struct with a field and a line of reading for each.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::error::{ApiError, Result};
use super::params::{Field, MAX_TEXT, Params};

#[derive(Clone, Copy)]
pub enum Shape {
    Flag,
    /// A whole number in this range.
    Whole(i64, i64),
    /// Up to 100, with this many decimal places.
    Percent(u32),
    Text(usize),
    /// Words with a space between them.
    Choice(&'static str),
    List(&'static Shape, usize),
    /// An update changes the members that it names, and leaves the others.
    Object(&'static [Param]),
    /// An update replaces all of it.
    Replaced(&'static [Param]),
    /// Text under keys that the caller chooses. An update replaces all of it.
    Dictionary,
}

pub const TEXT: Shape = Shape::Text(MAX_TEXT);
pub const COUNT: Shape = Shape::Whole(0, i64::MAX);

#[derive(Clone, Copy, PartialEq)]
pub enum Phase {
    Create,
    Update,
}

#[derive(Clone, Copy)]
pub struct Param {
    name: &'static str,
    shape: Shape,
    required_in: &'static [Phase],
    is_clearable: bool,
    is_never_null: bool,
    only_in: Option<Phase>,
    /// As JSON.
    default: Option<&'static str>,
}

pub const fn param(name: &'static str, shape: Shape) -> Param {
    Param {
        name,
        shape,
        required_in: &[],
        is_clearable: false,
        is_never_null: false,
        only_in: None,
        default: None,
    }
}

/// An object that reads back, with its members' defaults, even if it was never sent.
pub const fn section(name: &'static str, members: &'static [Param]) -> Param {
    param(name, Shape::Object(members)).or("{}")
}

impl Param {
    pub const fn required(self) -> Self {
        Self { required_in: &[Phase::Create, Phase::Update], ..self }
    }

    pub const fn required_to_create(self) -> Self {
        Self { required_in: &[Phase::Create], ..self }
    }

    /// The empty string unsets it.
    pub const fn clearable(self) -> Self {
        Self { is_clearable: true, ..self }
    }

    /// A reply leaves it out while it is unset.
    pub const fn never_null(self) -> Self {
        Self { is_never_null: true, ..self }
    }

    /// In the other phase it is an unknown parameter.
    pub const fn only_in(self, phase: Phase) -> Self {
        Self { only_in: Some(phase), ..self }
    }

    pub const fn or(self, default: &'static str) -> Self {
        Self { default: Some(default), ..self }
    }
}

/// What has been sent so far, without defaults.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Settings(pub Map<String, Value>);

impl Settings {
    /// Null where nothing was sent.
    pub fn at(&self, path: &[&str]) -> &Value {
        let top = self.0.get(path[0]).unwrap_or(&Value::Null);
        path[1..].iter().fold(top, |value, name| &value[name])
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn merge(&mut self, table: &[Param], phase: Phase, params: &mut Params) -> Result<()> {
        for param in table.iter().filter(|param| param.only_in.is_none_or(|only| only == phase)) {
            match params.optional(param.name, Ok)? {
                Some(field) if param.is_clearable && field.is_empty() => {
                    self.0.remove(param.name);
                }
                Some(field) => {
                    let value = read(param.shape, phase, field, self.0.remove(param.name))?;
                    self.0.insert(param.name.into(), value);
                }
                None if param.required_in.contains(&phase) => {
                    return Err(ApiError::missing(&params.path(param.name)));
                }
                None => {}
            }
        }
        Ok(())
    }

    pub fn render(&self, table: &[Param]) -> Value {
        shown_members(table, &self.0)
    }
}

fn read(shape: Shape, phase: Phase, field: Field, current: Option<Value>) -> Result<Value> {
    Ok(match shape {
        Shape::Flag => field.boolean()?.into(),
        Shape::Whole(min, max) => field.integer_between(min, max)?.into(),
        Shape::Percent(places) => match field.decimal(places)? {
            percent if percent > 100.into() => return Err(field.invalid("Must be at most 100.")),
            percent => percent.to_string().parse().expect("a decimal's digits are JSON"),
        },
        Shape::Text(max) => field.text(max)?.into(),
        Shape::Choice(choices) => match field.text(MAX_TEXT)? {
            word if choices.split(' ').any(|choice| choice == word) => word.into(),
            _ => return Err(field.invalid(format!("Invalid {}: one of {choices}", field.path))),
        },
        Shape::List(of, max) => field.list(max, |item| read(*of, phase, item, None))?.into(),
        Shape::Object(table) | Shape::Replaced(table) => {
            let mut members = match (shape, current) {
                (Shape::Object(_), Some(Value::Object(members))) => Settings(members),
                _ => Settings::default(),
            };
            field.object(|params| members.merge(table, phase, params))?;
            members.0.into()
        }
        Shape::Dictionary => {
            let entries = field.entries()?.into_iter().filter(|(_, value)| !value.is_empty());
            let texts = entries.map(|(key, value)| Ok((key, value.text(500)?.into())));
            texts.collect::<Result<Map<_, _>>>()?.into()
        }
    })
}

fn shown_members(table: &[Param], members: &Map<String, Value>) -> Value {
    let member = |param: &Param| {
        let default = || param.default.map(|json| json.parse().expect("a default is JSON"));
        let value = match (members.get(param.name).cloned().or_else(default), param.shape) {
            (Some(value), shape) => shown(shape, &value),
            // Stripe leaves some unset objects out and shows others as null, so a client has to
            // take either.
            (None, Shape::Object(_) | Shape::Replaced(_)) => return None,
            (None, _) if param.is_never_null => return None,
            (None, _) => Value::Null,
        };
        Some((param.name, value))
    };
    table.iter().filter_map(member).collect()
}

fn shown(shape: Shape, value: &Value) -> Value {
    match (shape, value) {
        (Shape::List(of, _), Value::Array(items)) => {
            items.iter().map(|it| shown(*of, it)).collect()
        }
        (Shape::Object(table) | Shape::Replaced(table), Value::Object(members)) => {
            shown_members(table, members)
        }
        _ => value.clone(),
    }
}

/// Adds the members of `more` to an object.
pub fn extended(mut object: Value, more: Value) -> Value {
    for (name, value) in more.as_object().into_iter().flatten() {
        object[name] = value.clone();
    }
    object
}
