//! From files to a checked [`Catalog`], or to every reason why not.

mod allowance;
mod check;
mod date;
mod diagnostic;
mod encoding;
mod entries;
mod environment;
mod fields;
pub mod files;
mod ignore;
mod merge;
mod node;
mod number;
pub mod references;
pub mod schema;
pub mod shape;
mod source;
mod value;
pub mod writer;
mod yaml;

use std::collections::HashSet;

use allowance::Allowance;
pub use allowance::HazardName;
pub use check::Check;
pub use diagnostic::{Diagnostics, Problem, Report, Severity};
pub use entries::{Entries, Entry};
pub use environment::{Environment, Mode};
use fields::{Extras, FieldReader};
use files::RawFile;
use node::Node;
pub use number::decimal;
use shape::{Dialect, Field, Kind, Shape, Text};
pub use source::{Location, SourceFile, Span};
pub use value::{EMPTY, Handle, Record, Value};

use crate::text::count;

const NAME: Text = Text::max(64).rule(check_name);
const HEADER: &[Field] = &[
    Field::new("version", Shape::Scalar, "`version: 1`, the format of this file").required(),
    Field::new("name", Shape::Text(NAME), "the name that marks what this catalog owns").required(),
    Field::new("provider", Shape::Scalar, "`stripe` or `zuora`").required(),
];

/// Names end up in metadata and in comment markers, so they are kept plain.
pub fn check_name(name: &str) -> Result<(), Problem> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-.".contains(c);
    if name.chars().all(is_plain) && (1..=64).contains(&name.len()) {
        return Ok(());
    }
    let hint = "use up to 64 letters, digits, `_`, `-` and `.`";
    Err(Problem::new(format!("`{name}` cannot be a name"), hint))
}

pub struct Catalog {
    pub name: String,
    pub dialect: &'static Dialect,
    pub entries: Entries,
    pub allowances: Vec<Allowance>,
    /// The environment that was asked for, if the catalog has it.
    pub environment: Option<Environment>,
    pub environment_names: Vec<String>,
    pub files: Vec<SourceFile>,
    pub warnings: Report,
    sections: HashSet<&'static str>,
}

impl Catalog {
    /// Checks the catalog in every environment, and returns it as `environment` sees it.
    pub fn load(
        raw: Vec<RawFile>,
        dialects: &[&'static Dialect],
        environment: Option<&str>,
    ) -> Result<Self, Report> {
        let mut found = Diagnostics::default();
        let mut files = Vec::new();
        let mut roots = Vec::new();
        let mut size = yaml::Size::default();
        for (index, RawFile { name, bytes }) in raw.into_iter().enumerate() {
            let (text, fault) = encoding::decode(&bytes);
            let is_text = fault.as_ref().is_none_or(|(_, fault)| fault.severity != Severity::Error);
            if let Some((at, problem)) = fault {
                found.report(Span::new(index, at, text.ceil_char_boundary(at + 1)), problem);
            }
            roots.push(is_text.then(|| yaml::parse(index, &text, &mut size, &mut found)).flatten());
            files.push(SourceFile::new(name, text));
        }
        // A file that cannot be parsed would make every reference into it look wrong too.
        let roots: Option<Vec<Node>> = roots.into_iter().collect();
        let catalog = roots.and_then(|roots| {
            let root = merge::merge(roots, &mut found);
            Self::read(&root, dialects, environment, &mut found)
        });
        match catalog.filter(|_| !found.has_errors()) {
            Some(catalog) => Ok(Self { warnings: found.into_report(&files), files, ..catalog }),
            None => Err(found.into_report(&files)),
        }
    }

    fn read(
        root: &Node,
        dialects: &[&'static Dialect],
        wanted: Option<&str>,
        found: &mut Diagnostics,
    ) -> Option<Self> {
        if root.members().is_empty() && found.has_errors() {
            return None;
        }
        let mut reader = FieldReader { found, declared: &HashSet::new(), keeps_empty: false };
        let dialect = dialect_of(root, dialects, &mut reader);
        let possible = dialects.iter().filter(|it| dialect.is_none_or(|d| d.name == it.name));
        let sections = possible.flat_map(|dialect| dialect.children(None)).map(|kind| kind.section);
        let names: Vec<_> =
            sections.chain(["ignore", "allow", "environments", "$schema"]).collect();
        let header = reader.record(HEADER, root, root.at, Extras { names: &names, elsewhere: &[] });
        if let Some(version) =
            root.get("version").filter(|it| it.text().map(str::trim) != Some("1"))
        {
            let hint = "write `version: 1`, or upgrade pricebook if the catalog is newer";
            reader.found.report(version.at, Problem::new("unknown catalog version", hint));
            return None;
        }
        let allowances = allowance::read(root, &mut reader);
        let dialect = dialect?;

        let mut chosen = (None, entries::read(root, dialect, reader.found), root.clone());
        let declared = root.get("environments").and_then(|node| reader.members(node));
        let declared = declared.unwrap_or_default();
        if let Some(extra) = declared.get(MOST_ENVIRONMENTS) {
            let message = format!("a catalog has at most {MOST_ENVIRONMENTS} environments");
            reader.found.report(extra.name_at, Problem::new(message, "remove some"));
            return None;
        }
        for member in declared {
            let (environment, tree) = environment::apply(member, root, dialect, &mut reader);
            let is_adjusted = ["overrides", "omit"].iter().any(|it| member.value.get(it).is_some());
            let is_worth_reading = is_adjusted && !reader.found.is_flooded();
            let entries = is_worth_reading.then(|| entries::read(&tree, dialect, reader.found));
            if wanted == Some(&environment.name) {
                chosen = (Some(environment), entries.unwrap_or(chosen.1), tree);
            }
        }
        let (environment, entries, tree) = chosen;
        let top_level = dialect.children(None).map(|kind| kind.section);
        Some(Self {
            name: header.str("name")?.to_owned(),
            dialect,
            entries,
            allowances,
            environment,
            environment_names: declared.iter().map(|member| member.name.to_string()).collect(),
            files: Vec::new(),
            warnings: Report::default(),
            sections: top_level.filter(|section| tree.member(section).is_some()).collect(),
        })
    }

    /// Whether the top-level section that holds this kind is present, even if empty.
    pub fn manages(&self, kind: &Kind) -> bool {
        match self.dialect.kinds.iter().find(|parent| Some(parent.name) == kind.parent) {
            Some(parent) => self.manages(parent),
            None => self.sections.contains(kind.section),
        }
    }

    /// `2 products, 3 prices`.
    pub fn contents(&self) -> String {
        let tallies =
            self.dialect.kinds.iter().map(|kind| (self.entries.of(kind).count(), kind.name));
        let present = tallies.filter(|(number, _)| *number > 0);
        let parts: Vec<_> =
            present.map(|(number, kind)| count(number, &kind.replace('_', " "))).collect();
        if parts.is_empty() { "no entries".to_owned() } else { parts.join(", ") }
    }

    pub fn locate(&self, span: Span) -> Location {
        self.files[span.file as usize].locate(span)
    }
}

/// Each one is validated in full, so their number bounds the work.
const MOST_ENVIRONMENTS: usize = 32;

fn dialect_of(
    root: &Node,
    dialects: &[&'static Dialect],
    reader: &mut FieldReader,
) -> Option<&'static Dialect> {
    let node = root.get("provider")?;
    let names: Vec<_> = dialects.iter().map(|dialect| dialect.name).collect();
    let chosen = fields::choice(reader.scalar(node)?, &names);
    let name = chosen.map_err(|problem| reader.found.report(node.at, problem)).ok()?;
    dialects.iter().copied().find(|dialect| dialect.name == name)
}
