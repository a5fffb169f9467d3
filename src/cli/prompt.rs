//! Asks before writing.

use std::io::IsTerminal;

use super::failure::Failure;
use super::output;

/// `without_terminal` is the advice for when there is nobody to ask.
pub fn confirm(question: &str, without_terminal: &str) -> Result<(), Failure> {
    let stdin = std::io::stdin();
    if !stdin.is_terminal() {
        return Err(Failure::new("there is no terminal to ask on; nothing was written")
            .hint(without_terminal));
    }
    output::stderr(&format!("\n{question} [y/N] "));
    let mut answer = String::new();
    let _ = stdin.read_line(&mut answer);
    match &*answer.trim().to_lowercase() {
        "y" | "yes" => Ok(()),
        _ => Err(Failure::new("cancelled; nothing was written")),
    }
}
