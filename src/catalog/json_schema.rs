//! A JSON Schema for editors, made from the same tables that read a catalog. It knows each field
//! alone; the rules that span fields stay with `validate`.

use serde_json::{Map, Value as Json, json};

use super::model::table::{
    Amount, Field, FieldType, Kind, Literal, Number, Omitted, OnChange, ProviderSchema, Text,
};
use super::model::{conversion, environment};
use super::source::merge::SCRATCH_PREFIX;
use crate::catalog::table::Bearing::Nothing;

const FIGURE: &str = r"[+-]?[0-9]*\.?[0-9]*";
const CODE: &str = "[A-Za-z_]{3,8}";

/// Draft 7, which editors know best. No top-level field is required, because a file may be one
/// part of a folder.
pub fn of(providers: &[&'static ProviderSchema]) -> Json {
    let mut definitions = Map::new();
    for provider in providers {
        definitions.insert(provider.name.to_owned(), file(provider));
        for form in [Form::Entry, Form::Override] {
            for kind in &provider.kinds {
                definitions.insert(form.name(provider, kind), form.entry(provider, kind));
            }
        }
    }
    let names: Vec<_> = providers.iter().map(|provider| provider.name).collect();
    let by_provider = names.iter().map(|name| {
        let is_named =
            json!({"required": ["provider"], "properties": {"provider": {"const": name}}});
        json!({"if": is_named, "then": definition(name)})
    });
    let any: Vec<_> = names.iter().map(|name| definition(name)).collect();
    let unnamed = json!({"if": {"required": ["provider"]}, "else": {"anyOf": any}});
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "pricebook catalog",
        "type": "object",
        "properties": {"provider": {"enum": names}},
        "allOf": by_provider.chain([unnamed]).collect::<Vec<_>>(),
        "definitions": definitions,
    })
}

fn definition(name: &str) -> Json {
    json!({"$ref": format!("#/definitions/{name}")})
}

fn described(mut schema: Json, description: &str) -> Json {
    schema["description"] = description.into();
    schema
}

fn closed(properties: Map<String, Json>) -> Json {
    json!({"type": ["object", "null"], "properties": properties, "additionalProperties": false})
}

fn map_of(values: Json) -> Json {
    json!({"type": ["object", "null"], "additionalProperties": values})
}

fn list_of(items: Json) -> Json {
    json!({"type": ["array", "null"], "items": items})
}

fn ignore() -> Json {
    let about = "fields that something else owns, such as `images` or `metadata.synced_*`";
    described(list_of(json!({"type": "string"})), about)
}

fn file(provider: &ProviderSchema) -> Json {
    let mut environment = Form::Entry.object(environment::FIELDS, OnChange::Directive);
    environment["properties"]["overrides"] = described(
        closed(Form::Override.sections(provider, None).collect()),
        "fields that differ here, nested as in the catalog; null removes one",
    );
    environment["properties"]["omit"] = described(
        list_of(json!({"type": "string"})),
        "entries left out here, such as `products.pro.prices.pro_trial`",
    );
    let hazards = provider.hazards.iter().map(|name| (name.to_string(), json!({"type": "string"})));
    let mut schema = Form::Override.object(super::HEADER, OnChange::Directive);
    let properties = &mut schema["properties"];
    properties["version"] = described(json!({"enum": [1, "1"]}), "the format of this file");
    properties["provider"] = described(json!({"const": provider.name}), "the billing system");
    properties["$schema"] = json!({"type": "string"});
    properties["ignore"] = ignore();
    properties["allow"] = described(
        list_of(closed(hazards.collect())),
        "single hazards to let through, each as `pricebook plan` prints it",
    );
    properties[conversion::SECTION] = described(
        map_of(Form::Entry.object(conversion::FIELDS, OnChange::Directive)),
        "rates, by a name that entries give under `convert`",
    );
    properties["environments"] =
        described(map_of(environment), "the accounts that this catalog serves, chosen by --env");
    for (name, section) in Form::Entry.sections(provider, None) {
        properties[name] = section;
    }
    schema["patternProperties"][format!("^{SCRATCH_PREFIX}")] =
        json!({"description": "a place for anchors"});
    schema
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Entry,
    /// An environment's changes to an entry: nothing is required, and null removes a field.
    Override,
}

impl Form {
    fn name(self, provider: &ProviderSchema, kind: &Kind) -> String {
        let suffix = if self == Self::Override { ".override" } else { "" };
        format!("{}.{}{suffix}", provider.name, kind.name)
    }

    fn sections(
        self,
        provider: &ProviderSchema,
        parent: Option<&Kind>,
    ) -> impl Iterator<Item = (String, Json)> {
        provider.children(parent).map(move |kind| {
            let entries = map_of(definition(&self.name(provider, kind)));
            (
                kind.section.to_owned(),
                described(entries, &format!("each key is {}", kind.key.means)),
            )
        })
    }

    fn entry(self, provider: &ProviderSchema, kind: &Kind) -> Json {
        let mut schema = self.object(kind.fields, OnChange::Inherit);
        schema["properties"]["ignore"] = ignore();
        for (name, section) in self.sections(provider, Some(kind)) {
            schema["properties"][name] = section;
        }
        schema
    }

    fn object(self, fields: &[Field], around: OnChange) -> Json {
        let mut properties = Map::new();
        for field in fields {
            let on_change = field.on_change.within(around);
            let about = match on_change {
                OnChange::Inherit | OnChange::Directive => field.about.to_owned(),
                _ => format!("{}. A change: {}.", field.about, on_change.in_words()),
            };
            let mut schema = described(self.member(&field.field_type, on_change), &about);
            if let Some(default) = field.default {
                schema["default"] = match default {
                    Literal::Bool(flag) => flag.into(),
                    Literal::Number(number) => number.into(),
                    Literal::Word(text) | Literal::Text(text) => text.into(),
                };
            }
            properties.insert(field.name.to_owned(), schema);
            if let (Some(twin), FieldType::Amount(field_type)) =
                (field.decimal_field(), field.field_type)
            {
                let fraction = FieldType::Amount(Amount { in_minor_units: false, ..field_type });
                let about = format!("`{}` in minor units, with a fraction allowed", field.name);
                properties.insert(twin, described(self.member(&fraction, on_change), &about));
            }
        }
        let mut schema = closed(properties);
        let required = fields.iter().filter(|field| field.omitted == Omitted::Required);
        let required: Vec<_> = required.map(|field| field.name).collect();
        if self == Self::Entry && !required.is_empty() {
            schema["type"] = "object".into();
            schema["required"] = required.into();
        }
        schema
    }

    fn member(self, field_type: &FieldType, on_change: OnChange) -> Json {
        let mut schema = self.value(field_type, on_change);
        let choices = if schema.get("enum").is_some() { "enum" } else { "type" };
        let null = if choices == "enum" { Json::Null } else { "null".into() };
        if let Some(Json::Array(allowed)) = schema.get_mut(choices)
            && self == Self::Override
            && !allowed.contains(&null)
        {
            allowed.push(null);
        }
        schema
    }

    fn value(self, field_type: &FieldType, on_change: OnChange) -> Json {
        match *field_type {
            FieldType::Bool => json!({"type": ["boolean"]}),
            FieldType::Number(range) => number(range, FIGURE),
            FieldType::Bound(range) => number(range, &format!(r"{FIGURE}|\.?inf")),
            FieldType::Text(Text { max, .. }) => json!({"type": ANY_SCALAR, "maxLength": max}),
            FieldType::Scalar | FieldType::Ref { .. } => json!({"type": ANY_SCALAR}),
            FieldType::Choice(choices) => json!({"enum": choices}),
            FieldType::Currency(_) => json!({"type": ["string"], "pattern": format!("^{CODE}$")}),
            FieldType::Amount(amount) => json!({
                "type": [if amount.in_minor_units { "integer" } else { "number" }, "string"],
                "pattern": format!("^({FIGURE}( ?{CODE})?|{CODE} ?{FIGURE})$"),
            }),
            FieldType::Date | FieldType::Time => json!({"type": ["string", "integer"]}),
            // An override replaces a list whole, so its items are complete.
            FieldType::List { of, max } => {
                limited(list_of(Self::Entry.value(of, on_change)), "maxItems", max)
            }
            FieldType::Set(of) => list_of(Self::Entry.value(of, on_change)),
            FieldType::Object(fields) => self.object(fields, on_change),
            FieldType::Wrapped { member, inner } => {
                let whole = [Field::new(member, Nothing, *inner, "the text").required()];
                json!({"anyOf": [self.value(inner, on_change), self.object(&whole, on_change)]})
            }
            FieldType::PerCurrency { of, .. } => {
                let mut schema = map_of(self.member(of, on_change));
                schema["propertyNames"] = json!({"pattern": format!("^{CODE}$")});
                schema
            }
            FieldType::Dictionary { key, of, max } => {
                let mut schema = limited(map_of(self.member(of, on_change)), "maxProperties", max);
                schema["propertyNames"] = json!({"maxLength": key.max});
                schema
            }
        }
    }
}

/// An editor's YAML reader makes a number of `007` and a flag of `NO`, where ours keeps the text.
const ANY_SCALAR: [&str; 3] = ["string", "number", "boolean"];

fn number(Number { min, max, places }: Number, quoted: &str) -> Json {
    let bare = if places == 0 { "integer" } else { "number" };
    json!({"type": [bare, "string"], "minimum": min, "maximum": max,
        "pattern": format!("^({quoted})$")})
}

fn limited(mut schema: Json, keyword: &str, max: usize) -> Json {
    if max != usize::MAX {
        schema[keyword] = max.into();
    }
    schema
}
