//! What went wrong and what to do about it, kept apart until they are printed.

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub text: String,
    pub hints: Vec<String>,
}

impl Message {
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), hints: Vec::new() }
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hints.push(hint.into());
        self
    }

    /// Puts words before the text, such as what was being done.
    pub fn within(self, lead: &str) -> Self {
        Self { text: format!("{lead}: {}", self.text), ..self }
    }

    /// The text, then each hint.
    pub fn lines(&self) -> impl Iterator<Item = &str> {
        [&self.text].into_iter().chain(&self.hints).map(String::as_str)
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self::new(text)
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        Self::new(text)
    }
}
