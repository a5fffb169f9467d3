//! What is wrong with a catalog, where, and what to do about it.

use annotate_snippets::{Group, Level, Origin, Renderer};
use anstream::adapter::strip_str;
use foldhash::HashSet;
use indexmap::IndexMap;

use super::position::{Location, SourceFile, Span};
use crate::text::{closest, count, first_few, joined, sanitize, without_inline_commands};

/// Past this many errors, checking stops. Past this many warnings, they are only counted.
const MAX_SHOWN: usize = 200;
const MAX_REPEATS: usize = 3;
/// Characters of a long source line kept on each side of the fault.
const CONTEXT: usize = 80;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Severity {
    Error,
    Warning,
}

/// A fault that has no position yet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    pub severity: Severity,
    pub message: String,
    pub hint: String,
}

impl Problem {
    pub fn new(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { severity: Severity::Error, message: message.into(), hint: hint.into() }
    }

    pub fn warning(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::new(message, hint) }
    }

    /// A name that is none of `known`; the hint gives the nearest, or the choices.
    pub fn unknown(message: String, written: &str, known: &[&str]) -> Self {
        let hint = match closest(written, known.iter().copied()) {
            Some(near) => format!("did you mean `{near}`?"),
            None if known.is_empty() => "none is declared; declare it first".to_owned(),
            None => {
                let names = known.iter().take(40).map(|name| format!("`{name}`"));
                format!("expected one of {}", joined(names, ", "))
            }
        };
        Self::new(message, hint)
    }
}

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub problem: Problem,
    pub at: Span,
    /// The earlier place, when something is said twice.
    pub first: Option<Span>,
}

/// Collects diagnostics. A position gets one error: later ones there only follow from it, or
/// repeat it through an alias.
#[derive(Clone, Debug, Default)]
pub struct Diagnostics {
    found: Vec<Diagnostic>,
    taken: HashSet<(Span, Severity)>,
    errors: usize,
    warnings: usize,
}

impl Diagnostics {
    pub fn report(&mut self, at: Span, problem: Problem) {
        self.push(Diagnostic { problem, at, first: None });
    }

    pub fn report_repeat(&mut self, at: Span, first: Span, problem: Problem) {
        self.push(Diagnostic { problem, at, first: Some(first) });
    }

    /// For faults that share a position and do not follow from one another.
    pub fn report_also(&mut self, at: Span, problem: Problem) {
        let same = |known: &Diagnostic| known.at == at && known.problem == problem;
        if !self.found.iter().rev().take(MAX_SHOWN).any(same) {
            self.keep(Diagnostic { problem, at, first: None });
        }
    }

    fn push(&mut self, diagnostic: Diagnostic) {
        if !self.is_flooded() && self.taken.insert((diagnostic.at, diagnostic.problem.severity)) {
            self.keep(diagnostic);
        }
    }

    fn keep(&mut self, diagnostic: Diagnostic) {
        let tally = match diagnostic.problem.severity {
            Severity::Error => &mut self.errors,
            Severity::Warning => &mut self.warnings,
        };
        *tally += 1;
        self.found.extend((*tally <= MAX_SHOWN).then_some(diagnostic));
    }

    /// Runs `work`, and adds `context` to the message of whatever it finds.
    pub fn within<T>(&mut self, context: &str, work: impl FnOnce(&mut Self) -> T) -> T {
        let known = self.found.len();
        let result = work(self);
        for found in &mut self.found[known..] {
            found.problem.message += &format!(" ({context})");
        }
        result
    }

    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    /// The first error at this position, however it was reported.
    pub fn error_at(&self, at: Span) -> Option<&Problem> {
        self.found
            .iter()
            .find(|it| it.at == at && it.problem.severity == Severity::Error)
            .map(|it| &it.problem)
    }

    pub fn has_error_at(&self, at: Span) -> bool {
        self.taken.contains(&(at, Severity::Error))
    }

    /// Whether so much is wrong that looking for more is a waste.
    pub fn is_flooded(&self) -> bool {
        self.errors > MAX_SHOWN
    }

    /// Pairs each diagnostic with its source line, in file order.
    pub fn into_report(mut self, files: &[SourceFile]) -> Report {
        self.found.sort_by_key(|found| found.at);
        let excerpt = |span: Span| Excerpt::new(&files[span.file as usize], span);
        let findings = self.found.into_iter().map(|found| Finding {
            problem: found.problem,
            at: excerpt(found.at),
            first: found.first.map(excerpt),
        });
        Report {
            findings: without_repeats(findings.collect()),
            errors: self.errors,
            warnings: self.warnings,
        }
    }
}

/// Many warnings of one kind become the first of them, with a count and the others' lines.
fn without_repeats(findings: Vec<Finding>) -> Vec<Finding> {
    let mut kinds: IndexMap<_, Vec<usize>> = IndexMap::new();
    for (at, Finding { problem, .. }) in findings.iter().enumerate() {
        // What differs between them is a name in backticks, a number or a currency.
        let fixed = problem
            .message
            .split('`')
            .step_by(2)
            .flat_map(str::chars)
            .filter(char::is_ascii_lowercase);
        let is_error = (problem.severity == Severity::Error).then_some(at);
        kinds.entry((is_error, &problem.hint, fixed.collect::<String>())).or_default().push(at);
    }
    let mut kept = Vec::new();
    for same in kinds.into_values() {
        if same.len() <= MAX_REPEATS {
            kept.extend(same.into_iter().map(|at| (at, findings[at].clone())));
            continue;
        }
        let (mut first, others) = (findings[same[0]].clone(), &same[1..]);
        let places = first_few(others.iter().map(|at| &findings[*at].at.location), 10);
        first.problem.message += &format!("; {} more like it, at {places}", others.len());
        kept.push((same[0], first));
    }
    kept.sort_by_key(|(at, _)| *at);
    kept.into_iter().map(|(_, finding)| finding).collect()
}

#[derive(Clone, Debug)]
pub struct Excerpt {
    pub location: Location,
    /// Before, inside and after the fault; safe to print.
    parts: [String; 3],
}

impl Excerpt {
    fn new(file: &SourceFile, span: Span) -> Self {
        let [before, inside, after] = file.line_around(span);
        let skipped = before.chars().count().saturating_sub(CONTEXT);
        let lead = if skipped > 0 { "…" } else { "" };
        let before = format!("{lead}{}", before.chars().skip(skipped).collect::<String>());
        let clip = |text| crate::text::clipped(text, CONTEXT);
        let parts = [before, clip(inside), clip(after)].map(|part| sanitize(&part));
        Self { location: file.locate(span), parts }
    }

    fn annotate<'a>(&'a self, group: Group<'a>, label: Option<&'static str>) -> Group<'a> {
        use annotate_snippets::{AnnotationKind, Snippet};
        let [before, inside, _] = &self.parts;
        let kind = if label.is_some() { AnnotationKind::Context } else { AnnotationKind::Primary };
        let mark = kind.span(before.len()..before.len() + inside.len()).label(label);
        let Location { file, line, column } = &self.location;
        let snippet = Snippet::source(self.parts.concat()).line_start(*line).annotation(mark);
        if before.chars().count() + 1 == *column {
            return group.element(snippet.path(sanitize(file)));
        }
        // The line was cut or escaped, so the column cannot be counted from it.
        group
            .element(Origin::path(sanitize(file)).line(*line).char_column(*column))
            .element(snippet)
    }
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub problem: Problem,
    pub at: Excerpt,
    first: Option<Excerpt>,
}

/// Diagnostics ready to show.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub findings: Vec<Finding>,
    errors: usize,
    warnings: usize,
}

impl Report {
    /// How many errors there are, each called a `noun`.
    pub fn tally(&self, noun: &str) -> String {
        let bound = if self.errors > MAX_SHOWN { "more than " } else { "" };
        format!("{bound}{}", count(self.errors.min(MAX_SHOWN), noun))
    }

    /// The report with ANSI styles, which the output stream strips where they are unwanted.
    pub fn render(&self) -> String {
        let renderer = Renderer::styled().term_width(4 * CONTEXT);
        let mut text = String::new();
        for Finding { problem, at, first } in &self.findings {
            let level = match problem.severity {
                Severity::Error => Level::ERROR,
                Severity::Warning => Level::WARNING,
            };
            let title = level.primary_title(sanitize(&problem.message));
            let mut group = at.annotate(Group::with_title(title), None);
            if let Some(first) = first {
                group = first.annotate(group, Some("first here"));
            }
            let hint = Level::HELP.with_name("hint").message(sanitize(&problem.hint));
            // A source line shown apart from its place gets an empty `:::` heading of its own.
            let is_filled = |line: &&str| strip_str(line).to_string().trim() != ":::";
            text +=
                &joined(renderer.render(&[group.element(hint)]).lines().filter(is_filled), "\n");
            text += "\n\n";
        }
        if self.warnings > MAX_SHOWN {
            let hidden = count(self.warnings - MAX_SHOWN, "more warning");
            text += &format!("{hidden} not shown.\n");
        }
        without_inline_commands(&text)
    }
}
