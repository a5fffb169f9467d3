//! From files to a checked [`Catalog`], or to every reason why not.

pub mod edit;
pub mod json_schema;
mod model;
mod source;
pub mod writer;

use foldhash::HashSet;

use crate::catalog::table::Bearing::Nothing;
pub use model::check::Check;
use model::conversion::{self, Conversions};
pub use model::conversion::{CONVERT, convert};
pub use model::entries::{Entries, Entry};
pub use model::environment::{Environment, Mode};
use model::field_reader::{Extras, FieldReader};
pub use model::number::{decimal, split_code};
pub use model::slip::{MONTHLY, SILENCE, Slip, YEARLY};
use model::table::{Field, FieldType, Kind, Literal, Number, ProviderSchema, Text};
pub use model::value::{Address, EMPTY, Record, Value};
use model::waiver;
pub use model::waiver::{REPLACEABLE, Waiver, hazard_name};
use model::{entries, environment};
pub use model::{references, table};
use rust_decimal::Decimal;
pub use source::diagnostic::{Diagnostics, Problem, Report, Severity};
pub use source::encoding::decode;
pub use source::files;
use source::files::RawFile;
use source::node::Node;
pub use source::position::{Location, SourceFile, Span};
use source::{merge, yaml};

use crate::money::Currency;
use crate::text::{clipped, count};

const NAME: Text = Text::max(64).rule(check_name);
const NOTICE_DAYS: Field = Field::new(
    "notice_days",
    Nothing,
    FieldType::Number(Number::whole(0, 3650)),
    "the least notice that subscribers get of a rise",
)
.or(Literal::Number(DEFAULT_NOTICE_DAYS));
const NOTICE_DAYS_MAX: Field = Field::new(
    "notice_days_max",
    Nothing,
    FieldType::Number(Number::whole(0, 3650)),
    "`notice` lists nobody earlier than this before their first dearer bill",
);
const MAX_INCREASE: Field = Field::new(
    "max_increase_percent",
    Nothing,
    FieldType::Number(Number { min: 0, max: 900, places: 2 }),
    "any larger rise is a `price-jump`",
);
const DEFAULT_NOTICE_DAYS: i64 = 30;
const HEADER: &[Field] = &[
    Field::new("version", Nothing, FieldType::Scalar, "`version: 1`, the format of this file")
        .required(),
    Field::new(
        "name",
        Nothing,
        FieldType::Text(NAME),
        "the name that marks what this catalog owns",
    )
    .required(),
    Field::new("provider", Nothing, FieldType::Scalar, "`stripe` or `zuora`").required(),
    Field::group(
        "policy",
        Nothing,
        &[NOTICE_DAYS, NOTICE_DAYS_MAX, MAX_INCREASE],
        "rules that every plan is held to",
    ),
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

#[derive(Clone)]
pub struct Catalog {
    pub name: String,
    pub schema: &'static ProviderSchema,
    pub entries: Entries,
    pub waivers: Vec<Waiver>,
    /// The patterns of the top-level `ignore`, as written.
    pub ignores: Vec<String>,
    /// The environment that was asked for, if the catalog has it.
    pub environment: Option<Environment>,
    pub environments: Vec<Environment>,
    pub files: Vec<SourceFile>,
    pub warnings: Report,
    sections: HashSet<&'static str>,
    policy: Record,
    conversions: Conversions,
}

impl Catalog {
    /// Checks the catalog in every environment, and returns it as `environment` sees it.
    pub fn load(
        raw: Vec<RawFile>,
        schemas: &[&'static ProviderSchema],
        environment: Option<&str>,
    ) -> Result<Self, Report> {
        let mut found = Diagnostics::default();
        let mut files = Vec::new();
        let mut roots = Vec::new();
        let mut size = yaml::Size::default();
        for (index, RawFile { name, bytes }) in raw.into_iter().enumerate() {
            let (text, fault) = decode(&bytes);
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
            Self::read(&root, schemas, environment, &mut found)
        });
        match catalog.filter(|_| !found.has_errors()) {
            Some(catalog) => Ok(Self { warnings: found.into_report(&files), files, ..catalog }),
            None => Err(found.into_report(&files)),
        }
    }

    fn read(
        root: &Node,
        schemas: &[&'static ProviderSchema],
        wanted: Option<&str>,
        found: &mut Diagnostics,
    ) -> Option<Self> {
        if root.members().is_empty() && found.has_errors() {
            return None;
        }
        let mut reader = FieldReader { found, declared: &HashSet::default(), keeps_empty: false };
        let schema = schema_of(root, schemas, &mut reader);
        let possible = schemas.iter().filter(|it| schema.is_none_or(|d| d.name == it.name));
        let sections = possible.flat_map(|schema| schema.children(None)).map(|kind| kind.section);
        let names: Vec<_> = sections
            .chain(["ignore", "allow", "environments", conversion::SECTION, "$schema"])
            .collect();
        let header = reader.record(HEADER, root, root.at, Extras { names: &names, elsewhere: &[] });
        if let Some(version) =
            root.get("version").filter(|it| it.text().map(str::trim) != Some("1"))
        {
            let hint = "write `version: 1`, or upgrade pricebook if the catalog is newer";
            reader.found.report(version.at, Problem::new("unknown catalog version", hint));
            return None;
        }
        let [least, most] =
            [NOTICE_DAYS, NOTICE_DAYS_MAX].map(|it| header.record("policy").number(it.name));
        let written = root.get("policy").and_then(|policy| policy.get(NOTICE_DAYS_MAX.name));
        if let Some(node) = written
            .filter(|_| most.is_some_and(|it| it < least.unwrap_or(DEFAULT_NOTICE_DAYS.into())))
        {
            let message = "`notice_days_max` is less than `notice_days`, so nobody could be told";
            reader.found.report(node.at, Problem::new(message, "raise it"));
        }
        let waivers = waiver::read(root, &schema.unwrap_or(schemas[0]).hazards, &mut reader);
        let schema = schema?;

        let conversions = conversion::read(root, &mut reader);
        let mut chosen =
            (None, entries::read(root, schema, &conversions, reader.found), root.clone());
        let declared = root.get("environments").and_then(|node| reader.members(node));
        let declared = declared.unwrap_or_default();
        if let Some(extra) = declared.get(MAX_ENVIRONMENTS) {
            let message = format!("a catalog has at most {MAX_ENVIRONMENTS} environments");
            reader.found.report(extra.name_at, Problem::new(message, "remove some"));
            return None;
        }
        let mut environments = Vec::new();
        for member in declared {
            let (environment, tree) = environment::apply(member, root, schema, &mut reader);
            environments.push(environment.clone());
            let is_adjusted = ["overrides", "omit"].iter().any(|it| member.value.get(it).is_some());
            let is_worth_reading = is_adjusted && !reader.found.is_flooded();
            let entries = is_worth_reading.then(|| {
                let context = format!("in the environment `{}`", clipped(&environment.name, 80));
                reader
                    .found
                    .within(&context, |found| entries::read(&tree, schema, &conversions, found))
            });
            if wanted == Some(&environment.name) {
                chosen = (Some(environment), entries.unwrap_or(chosen.1), tree);
            }
        }
        let (environment, entries, tree) = chosen;
        let ignores = root.get("ignore").map(Node::items).unwrap_or_default();
        let top_level = schema.children(None).map(|kind| kind.section);
        Some(Self {
            name: header.str("name")?.to_owned(),
            schema,
            entries,
            waivers,
            ignores: ignores.iter().filter_map(Node::text).map(str::to_owned).collect(),
            environment,
            environments,
            policy: header.record("policy").clone(),
            conversions,
            files: Vec::new(),
            warnings: Report::default(),
            sections: top_level.filter(|section| tree.member(section).is_some()).collect(),
        })
    }

    /// Whether the top-level section that holds this kind is present, even if empty.
    pub fn manages(&self, kind: &Kind) -> bool {
        match self.schema.kinds.iter().find(|parent| Some(parent.name) == kind.parent) {
            Some(parent) => self.manages(parent),
            None => self.sections.contains(kind.section),
        }
    }

    pub fn max_increase_percent(&self) -> Option<Decimal> {
        self.policy.number(MAX_INCREASE.name)
    }

    pub fn rate(&self, conversion: &str, currency: Currency) -> Option<Decimal> {
        self.conversions.get(conversion)?.rate(currency)
    }

    /// How far rounding can have moved the entry's amounts in a currency. Nothing, unless they
    /// were converted.
    pub fn rounding(&self, entry: &Entry, currency: Currency) -> Decimal {
        let name = entry.fields.str(CONVERT.name).filter(|_| entry.converted.contains(&currency));
        let conversion = name.and_then(|name| self.conversions.get(name));
        conversion.map_or(Decimal::ZERO, |conversion| conversion.rounding(currency))
    }

    pub fn environment_names(&self) -> Vec<&str> {
        self.environments.iter().map(|environment| &*environment.name).collect()
    }

    /// This catalog, with each entry ignoring what it ignored in `base`.
    pub fn with_ignores_of(&self, base: &Self) -> Self {
        Self { entries: self.entries.with_ignores_of(&base.entries), ..self.clone() }
    }

    pub fn notice_days(&self) -> i64 {
        let declared = self.policy.number(NOTICE_DAYS.name);
        declared.map_or(DEFAULT_NOTICE_DAYS, |days| {
            days.try_into().expect("it is a small whole number")
        })
    }

    pub fn notice_days_max(&self) -> Option<i64> {
        self.policy
            .number(NOTICE_DAYS_MAX.name)
            .map(|days| days.try_into().expect("it is a small whole number"))
    }

    /// `2 products, 3 prices`.
    pub fn contents(&self) -> String {
        let tallies =
            self.schema.kinds.iter().map(|kind| (self.entries.of(kind).count(), kind.name));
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
const MAX_ENVIRONMENTS: usize = 32;

fn schema_of(
    root: &Node,
    schemas: &[&'static ProviderSchema],
    reader: &mut FieldReader,
) -> Option<&'static ProviderSchema> {
    let node = root.get("provider")?;
    let names: Vec<_> = schemas.iter().map(|schema| schema.name).collect();
    let chosen = model::word::choice(reader.scalar(node)?, &names);
    let name = chosen.map_err(|problem| reader.found.report(node.at, problem)).ok()?;
    schemas.iter().copied().find(|schema| schema.name == name)
}
