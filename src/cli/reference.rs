//! Keeps the two generated pages of the manual current. To rewrite them:
//! `PRICEBOOK_UPDATE_DOCS=1 cargo test reference`.

use clap::{Arg, Command, CommandFactory};

use super::Cli;
use crate::catalog::table::{Bearing, Field, FieldType, Omitted, OnChange, ProviderSchema};
use crate::provider;
use crate::text::joined;

/// What follows this line in a page is generated.
const MARK: &str = "<!-- Generated below this line by src/cli/reference.rs. -->\n";

fn assert_current(page: &str, generated: &str) {
    let path = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(page);
    let text = std::fs::read_to_string(&path).unwrap();
    let (introduction, stored) = text.split_once(MARK).unwrap();
    if std::env::var_os("PRICEBOOK_UPDATE_DOCS").is_some() {
        std::fs::write(path, [introduction, MARK, generated].concat()).unwrap();
    } else {
        let diff = similar::TextDiff::from_lines(stored, generated).unified_diff().to_string();
        assert!(diff.is_empty(), "{page} is out of date; set PRICEBOOK_UPDATE_DOCS=1\n{diff}");
    }
}

fn quoted<T: std::fmt::Display>(words: impl IntoIterator<Item = T>) -> String {
    joined(words.into_iter().map(|word| format!("`{word}`")), ", ")
}

#[test]
fn assumptions() {
    for (page, table) in crate::provider::assumption_tables() {
        assert_current(page, &table);
    }
}

#[test]
fn hazards() {
    let page = include_str!("../../docs/reference/safety.md");
    for rule in crate::review::hazards::RULES {
        let row = format!("| `{}` | {} |\n", rule.name, rule.help);
        assert!(page.contains(&row), "docs/reference/safety.md lacks {row}");
    }
}

#[test]
fn commands() {
    let cli = Cli::command();
    let section = |command: &Command| {
        let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        let example = help.strip_prefix("Example:\n  ").expect("every command has an example");
        let line = example.split(" > ").next().unwrap().split(' ');
        assert_eq!(
            cli.clone().try_get_matches_from(line).unwrap().subcommand_name(),
            Some(command.get_name())
        );
        let (name, about) = (command.get_name(), command.get_about().unwrap());
        format!("\n## {name}\n\n{about}.\n\n```sh\n{example}\n```\n\n{}", arguments(command))
    };
    let sections: String = cli.get_subcommands().map(section).collect();
    assert_current(
        "docs/reference/commands.md",
        &format!("\n## Common options\n\n{}{sections}", arguments(&cli)),
    );
}

fn arguments(command: &Command) -> String {
    let row = |argument: &Arg| {
        let takes_value = argument.get_action().takes_values();
        let value = argument.get_value_names().filter(|_| takes_value).map(|it| it[0].to_string());
        let short = argument.get_short().map(|letter| format!("-{letter},"));
        let long = argument.get_long().map(|name| format!("--{name}"));
        let mut help = argument.get_help().expect("every argument has help").to_string();
        let choices = argument.get_possible_values();
        if takes_value && !choices.is_empty() {
            help += &format!(": {}", quoted(choices.iter().map(|choice| choice.get_name())));
        }
        if let [default] = argument.get_default_values() {
            help += &format!(" [default: {}]", default.display());
        }
        if argument.is_required_set() {
            help += " [required]";
        }
        format!("| `{}` | {help} |\n", joined([short, long, value].into_iter().flatten(), " "))
    };
    format!(
        "| Argument | Meaning |\n|---|---|\n{}",
        command.get_arguments().map(row).collect::<String>()
    )
}

#[test]
fn fields() {
    let mut page = String::new();
    for schema in provider::schemas() {
        for kind in &schema.kinds {
            let place =
                kind.parent.map_or("at the top level".to_owned(), |it| format!("of a {it}"));
            page += &format!(
                "\n## {} {}\n\nUnder `{}` {place}. The key is {}.\n\n\
                 | Field | Holds | Meaning | Left out | A change | Bears on |\n\
                 |---|---|---|---|---|---|\n",
                schema.title,
                kind.name.replace('_', " "),
                kind.section,
                kind.key.means
            );
            rows(schema, "", kind.fields, OnChange::Inherit, &mut page);
        }
    }
    assert_current("docs/reference/fields.md", &page);
}

fn rows(
    schema: &ProviderSchema,
    prefix: &str,
    fields: &[Field],
    around: OnChange,
    page: &mut String,
) {
    for field in fields {
        let (path, on_change) = (format!("{prefix}{}", field.name), field.on_change.within(around));
        let left_out = match (field.omitted, field.default_value()) {
            (Omitted::Required, _) => "required".to_owned(),
            _ if !field.is_compared() => "–".to_owned(),
            (omitted, _) if omitted == Omitted::Kept || schema.declared_only => "kept".to_owned(),
            (_, Some(default)) => format!("`{default}`"),
            (Omitted::Members, None) => "defaults".to_owned(),
            _ => "none".to_owned(),
        };
        let (holds, about, change) = (holds(&field.field_type), field.about, on_change.in_words());
        let bearing = match field.bearing {
            Bearing::Cost => "cost",
            Bearing::UnknownCost => "cost, by an unknown amount",
            Bearing::Availability => "availability",
            Bearing::Destination(_) => "a destination",
            Bearing::Nothing => "–",
        };
        *page += &format!("| `{path}` | {holds} | {about} | {left_out} | {change} | {bearing} |\n");
        let inner = match field.field_type {
            FieldType::Object(fields) => Some((".", fields)),
            FieldType::List { of: FieldType::Object(fields), .. }
            | FieldType::Set(FieldType::Object(fields)) => Some(("[].", *fields)),
            FieldType::PerCurrency { of: FieldType::Object(fields), .. } => Some((".*.", *fields)),
            _ => None,
        };
        if let Some((joint, fields)) = inner {
            rows(schema, &(path + joint), fields, on_change, page);
        }
    }
}

fn holds(field_type: &FieldType) -> String {
    let at_most =
        |max: usize| if max == usize::MAX { String::new() } else { format!(" of up to {max}") };
    match *field_type {
        FieldType::Bool => "`true`, `false`".to_owned(),
        FieldType::Number(range) if range.places == 0 => "whole number".to_owned(),
        FieldType::Number(_) => "number".to_owned(),
        FieldType::Bound(_) => "number, `inf`".to_owned(),
        FieldType::Text(text) => format!("text ({})", text.max),
        FieldType::Scalar => "text, number or flag".to_owned(),
        FieldType::Choice(choices) => quoted(choices),
        FieldType::Currency(_) => "currency".to_owned(),
        FieldType::Amount(amount) if amount.places == 0 => "amount in whole minor units".to_owned(),
        FieldType::Amount(_) => "amount".to_owned(),
        FieldType::Date => "date".to_owned(),
        FieldType::Time => "time".to_owned(),
        FieldType::Ref { kinds, .. } => kinds.join(" or "),
        FieldType::Object(_) => "map".to_owned(),
        FieldType::Wrapped { inner, .. } => holds(inner),
        FieldType::List { of, max } => format!("list{}: {}", at_most(max), holds(of)),
        FieldType::Set(of) => format!("set: {}", holds(of)),
        FieldType::PerCurrency { of, .. } => format!("{} by currency", holds(of)),
        FieldType::Dictionary { of, max, .. } => format!("map{}: {}", at_most(max), holds(of)),
    }
}
