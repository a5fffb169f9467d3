//! Typed reading of a decoded form. Whatever a handler leaves unread is an unknown parameter.

use rust_decimal::Decimal;
use serde::de::DeserializeOwned;
use serde::de::value::{Error as ChoiceError, StrDeserializer};

use super::error::{ApiError, Result};
use super::form::{Form, Node};

/// The limit on strings that have no tighter one.
pub const MAX_TEXT: usize = 5000;

pub struct Params {
    prefix: String,
    form: Form,
}

impl Params {
    pub fn new(form: Form) -> Self {
        Self { prefix: String::new(), form }
    }

    /// The full name of a parameter, as errors show it.
    pub fn path(&self, name: &str) -> String {
        if self.prefix.is_empty() { name.into() } else { format!("{}[{name}]", self.prefix) }
    }

    pub fn optional<T>(
        &mut self,
        name: &str,
        read: impl FnOnce(Field) -> Result<T>,
    ) -> Result<Option<T>> {
        let node = self.form.remove(name);
        node.map(|node| read(Field { path: self.path(name), node })).transpose()
    }

    pub fn required<T>(&mut self, name: &str, read: impl FnOnce(Field) -> Result<T>) -> Result<T> {
        self.optional(name, read)?.ok_or_else(|| ApiError::missing(&self.path(name)))
    }

    /// Overwrites `slot` if the parameter was sent.
    pub fn assign<T>(
        &mut self,
        name: &str,
        slot: &mut T,
        read: impl FnOnce(Field) -> Result<T>,
    ) -> Result<()> {
        if let Some(value) = self.optional(name, read)? {
            *slot = value;
        }
        Ok(())
    }

    /// Refuses whatever is still unread. Handlers call this before they change anything.
    pub fn finish(&self) -> Result<()> {
        let Some(name) = self.form.keys().next() else { return Ok(()) };
        let path = self.path(name);
        let error = ApiError::invalid(&path, format!("Received unknown parameter: {path}"));
        Err(error.code("parameter_unknown"))
    }
}

/// One parameter that was sent.
pub struct Field {
    pub path: String,
    node: Node,
}

impl Field {
    pub fn is_empty(&self) -> bool {
        self.is("")
    }

    pub fn is(&self, literal: &str) -> bool {
        matches!(&self.node, Node::Text(text) if text == literal)
    }

    pub fn is_scalar(&self) -> bool {
        matches!(self.node, Node::Text(_))
    }

    pub fn invalid(&self, message: impl Into<String>) -> ApiError {
        ApiError::invalid(&self.path, message)
    }

    /// Reads the empty string as "unset".
    pub fn or_unset<T>(self, read: impl FnOnce(Self) -> Result<T>) -> Result<Option<T>> {
        if self.is_empty() { Ok(None) } else { read(self).map(Some) }
    }

    pub fn string(self) -> Result<String> {
        self.text(MAX_TEXT)
    }

    pub fn strings(self) -> Result<Vec<String>> {
        self.list(usize::MAX, Self::string)
    }

    pub fn text(&self, max_characters: usize) -> Result<String> {
        let text = self.scalar("string")?;
        if text.chars().count() > max_characters {
            let message = format!("Invalid string: must be at most {max_characters} characters");
            return Err(self.invalid(message));
        }
        Ok(text.into())
    }

    pub fn boolean(self) -> Result<bool> {
        // Python's SDK has sent `True`.
        let text = self.scalar("boolean")?;
        text.to_lowercase().parse().map_err(|_| self.invalid(format!("Invalid boolean: {text}")))
    }

    pub fn integer(self) -> Result<i64> {
        self.integer_between(i64::MIN, i64::MAX)
    }

    pub fn positive(self) -> Result<i64> {
        self.integer_between(1, i64::MAX)
    }

    pub fn integer_between(&self, min: i64, max: i64) -> Result<i64> {
        let text = self.scalar("integer")?;
        let message = match text.parse() {
            Ok(number) if number < min => {
                format!("This value must be greater than or equal to {min}.")
            }
            Ok(number) if number > max => {
                format!("This value must be less than or equal to {max}.")
            }
            Ok(number) => return Ok(number),
            Err(_) => format!("Invalid integer: {text}"),
        };
        Err(self.invalid(message).code("parameter_invalid_integer"))
    }

    /// A non-negative decimal, without its trailing zeros.
    pub fn decimal(&self, max_places: u32) -> Result<Decimal> {
        let text = self.scalar("decimal")?;
        let plain = text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
        match Decimal::from_str_exact(text) {
            Ok(number) if plain && number.scale() <= max_places => Ok(number.normalize()),
            _ => Err(self.invalid(format!(
                "Invalid decimal: {text}; must be non-negative with at most {max_places} \
                 decimal places"
            ))),
        }
    }

    /// One of an enum's serialised names.
    pub fn choice<T: DeserializeOwned>(self) -> Result<T> {
        T::deserialize(StrDeserializer::<ChoiceError>::new(self.scalar("string")?))
            .map_err(|cause| self.invalid(format!("Invalid {}: {cause}", self.path)))
    }

    pub fn object<T>(self, read: impl FnOnce(&mut Params) -> Result<T>) -> Result<T> {
        let mut params = self.into_params()?;
        let value = read(&mut params)?;
        params.finish()?;
        Ok(value)
    }

    /// An object whose keys the caller chooses.
    pub fn entries(self) -> Result<Vec<(String, Self)>> {
        let Params { prefix, form } = self.into_params()?;
        let entry = |(key, node)| {
            let path = format!("{prefix}[{key}]");
            (key, Self { path, node })
        };
        Ok(form.into_iter().map(entry).collect())
    }

    pub fn list<T>(self, max: usize, mut read: impl FnMut(Self) -> Result<T>) -> Result<Vec<T>> {
        self.refuse_empty()?;
        let Self { path, node } = self;
        let items = match node {
            Node::List(items) => Some(items),
            Node::Map(mut map) => (0..map.len()).map(|at| map.remove(&at.to_string())).collect(),
            Node::Text(_) => None,
        };
        let items = items.ok_or_else(|| ApiError::invalid(&path, "Invalid array"))?;
        if items.len() > max {
            let message = format!("Array {path} exceeded maximum {max} allowed elements.");
            return Err(ApiError::invalid(&path, message));
        }
        let items = items.into_iter().enumerate();
        items.map(|(at, node)| read(Self { path: format!("{path}[{at}]"), node })).collect()
    }

    pub fn cannot_be_unset(&self) -> ApiError {
        let path = &self.path;
        self.invalid(format!("You passed an empty string for '{path}', which cannot be unset."))
            .code("parameter_invalid_empty")
    }

    fn into_params(self) -> Result<Params> {
        self.refuse_empty()?;
        match self.node {
            Node::Map(form) => Ok(Params { prefix: self.path, form }),
            _ => Err(self.invalid("Invalid object")),
        }
    }

    fn scalar(&self, expected: &str) -> Result<&str> {
        self.refuse_empty()?;
        match &self.node {
            Node::Text(text) => Ok(text),
            _ => Err(self.invalid(format!("Invalid {expected}"))),
        }
    }

    fn refuse_empty(&self) -> Result<()> {
        if self.is_empty() { Err(self.cannot_be_unset()) } else { Ok(()) }
    }
}
