//! Checks logged traffic against the providers' OpenAPI documents, judges that neither the client
//! nor the emulator wrote. `PRICEBOOK_SPECS` names the folder that holds `stripe/openapi.json` and
//! `zuora/openapi.json`.

mod providers;

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock, Mutex};

use jsonschema::Validator;
use serde_json::{Map, Value, json};

use super::emulator::Logged;
pub use providers::Provider;

const FORM_SCHEMA: &str = "/requestBody/content/application~1x-www-form-urlencoded/schema";
const JSON_SCHEMA: &str = "/content/application~1json/schema";

pub fn folder() -> Option<PathBuf> {
    std::env::var_os("PRICEBOOK_SPECS").filter(|folder| !folder.is_empty()).map(PathBuf::from)
}

/// Stripe's spec, or `None` when `PRICEBOOK_SPECS` is not set.
fn stripe() -> Option<&'static Spec> {
    static SPEC: LazyLock<Option<Spec>> = LazyLock::new(|| Spec::load(&providers::STRIPE));
    SPEC.as_ref()
}

/// Zuora's spec, or `None` when `PRICEBOOK_SPECS` is not set.
fn zuora() -> Option<&'static Spec> {
    static SPEC: LazyLock<Option<Spec>> = LazyLock::new(|| Spec::load(&providers::ZUORA));
    SPEC.as_ref()
}

/// Everything wrong with one exchange, according to its provider's spec.
pub fn check(entry: &Logged) -> Vec<String> {
    let is_zuora = entry.is_for_token() || entry.path.starts_with(providers::ZUORA.base_path);
    let spec = if is_zuora { zuora() } else { stripe() };
    spec.map(|spec| spec.check(entry)).unwrap_or_default()
}

pub struct Spec {
    provider: &'static Provider,
    document: Value,
    validators: Mutex<HashMap<String, Arc<Validator>>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Encoding {
    Json,
    /// Every leaf is a string, and an array is an object with numeric keys.
    Form,
}

impl Spec {
    fn load(provider: &'static Provider) -> Option<Self> {
        let path = folder()?.join(provider.name).join(provider.file);
        let bytes = std::fs::read(&path)
            .unwrap_or_else(|cause| panic!("PRICEBOOK_SPECS: {}: {cause}", path.display()));
        Some(Self::new(provider, serde_json::from_slice(&bytes).expect("the spec is JSON")))
    }

    pub fn new(provider: &'static Provider, mut document: Value) -> Self {
        for (schema, property, kind) in provider.differences {
            let schema = document.pointer_mut(schema).expect("the difference has a schema");
            let types = kind.split(" or ").map(|kind| json!({"type": kind, "nullable": true}));
            schema["properties"][property] = json!({"anyOf": types.collect::<Vec<_>>()});
        }
        Self { provider, document, validators: Mutex::default() }
    }

    /// Everything wrong with one exchange. Only the client's requests are judged, since tests
    /// send bad ones on purpose.
    pub fn check(&self, entry: &Logged) -> Vec<String> {
        let operation = self.operation(entry);
        let mut outside = self.provider.outside.iter();
        let outside =
            outside.any(|(method, path)| entry.method == *method && fits(path, &entry.path));
        let mut problems = Vec::new();
        if entry.headers.get("user-agent").is_some_and(|agent| agent.starts_with("pricebook/")) {
            match &operation {
                Some((name, operation)) => problems = self.check_request(name, operation, entry),
                None if outside => {}
                None => problems.push("no such operation".into()),
            }
        }
        let reply = |name: &str, schema: &Value| {
            self.validate("reply", name, &entry.reply, Encoding::Json, || schema.clone())
        };
        problems.extend(match (entry.status, &operation) {
            (None, _) => Vec::new(),
            (Some(200), None) if outside => Vec::new(),
            _ if entry.fault.as_deref() == Some("html") => Vec::new(),
            (Some(status @ 200..300), Some((name, operation))) => {
                match operation["responses"].get(status.to_string()) {
                    Some(response) => {
                        let empty = json!({"type": "null"});
                        reply(name, response.pointer(JSON_SCHEMA).unwrap_or(&empty))
                    }
                    None => vec![format!("undeclared status {status}")],
                }
            }
            _ => {
                reply("error", &self.document["components"]["schemas"][self.provider.error_schema])
            }
        });
        let locate = |problem| format!("{} {}: {problem}", entry.method, entry.path);
        problems.into_iter().map(locate).collect()
    }

    fn check_request(&self, name: &str, operation: &Value, entry: &Logged) -> Vec<String> {
        let form = |part, encoded: &str, schema: &dyn Fn() -> Value| {
            self.validate(part, name, &decode_form(encoded), Encoding::Form, schema)
        };
        let body_schema =
            || operation.pointer(FORM_SCHEMA).cloned().unwrap_or(json!({"properties": {}}));
        let body = match operation["requestBody"].pointer(JSON_SCHEMA) {
            Some(schema) => {
                let sent = serde_json::from_str(&entry.body).unwrap_or_default();
                self.validate("body", name, &sent, Encoding::Json, || schema.clone())
            }
            None => form("body", &entry.body, &body_schema),
        };
        [form("query", &entry.query, &|| query_schema(operation)), body].concat()
    }

    fn operation(&self, entry: &Logged) -> Option<(String, &Value)> {
        let path = entry.path.strip_prefix(self.provider.base_path).unwrap_or(&entry.path);
        let paths =
            self.document["paths"].as_object()?.iter().filter(|(template, _)| fits(template, path));
        // `/v1/prices/search` wins over `/v1/prices/{price}`.
        let (template, methods) = paths.min_by_key(|(path, _)| path.matches('{').count())?;
        Some((format!("{} {template}", entry.method), methods.get(entry.method.to_lowercase())?))
    }

    fn validate(
        &self,
        part: &str,
        name: &str,
        instance: &Value,
        encoding: Encoding,
        schema: impl FnOnce() -> Value,
    ) -> Vec<String> {
        let compile = || {
            let schemas = self.document["components"]["schemas"].as_object().unwrap();
            let mut root = json!({"allOf": [strict(&schema(), encoding)]});
            if encoding == Encoding::Json {
                root["components"]["schemas"] = strict_each(schemas, encoding);
            }
            Arc::new(jsonschema::draft7::new(&root).expect("the spec's schemas compile"))
        };
        let mut validators = self.validators.lock().unwrap();
        let validator = validators.entry(format!("{part} {name}")).or_insert_with(compile).clone();
        drop(validators);
        let errors = validator.iter_errors(instance);
        errors.map(|error| format!("{part}{}: {error}", error.instance_path())).collect()
    }
}

fn fits(template: &str, path: &str) -> bool {
    template.split('/').count() == path.split('/').count()
        && template.split('/').zip(path.split('/')).all(|(wanted, segment)| {
            wanted == segment || (wanted.starts_with('{') && !segment.is_empty())
        })
}

fn query_schema(operation: &Value) -> Value {
    let parameters = operation["parameters"].as_array().into_iter().flatten();
    let (mut properties, mut required) = (Map::new(), Vec::new());
    for parameter in parameters.filter(|parameter| parameter["in"] == "query") {
        let name = parameter["name"].as_str().unwrap().trim_end_matches("[]");
        properties.insert(name.into(), parameter["schema"].clone());
        required.extend((parameter["required"] == true).then_some(name));
    }
    json!({"properties": properties, "required": required})
}

/// Turns an OpenAPI schema into a JSON Schema that allows no undeclared property.
fn strict(schema: &Value, encoding: Encoding) -> Value {
    let Some(keywords) = schema.as_object() else { return schema.clone() };
    let mut result = json!({});
    for (keyword, value) in keywords {
        result[keyword] = match (keyword.as_str(), value) {
            ("properties", Value::Object(properties)) => strict_each(properties, encoding),
            ("anyOf", Value::Array(all)) => all.iter().map(|one| strict(one, encoding)).collect(),
            ("items" | "additionalProperties", _) => strict(value, encoding),
            _ => value.clone(),
        };
    }
    if keywords.contains_key("properties") && !keywords.contains_key("additionalProperties") {
        result["additionalProperties"] = false.into();
    }
    let matching = |pattern| json!({"type": "string", "pattern": pattern});
    match (encoding, schema["type"].as_str()) {
        (Encoding::Json, _) if schema["nullable"] == true => {
            json!({"anyOf": [{"type": "null"}, result]})
        }
        (Encoding::Form, Some("boolean")) => matching("^(true|false)$"),
        (Encoding::Form, Some("integer")) => matching("^-?[0-9]+$"),
        (Encoding::Form, kind) if kind == Some("number") || schema["format"] == "decimal" => {
            matching(r"^-?[0-9]+(\.[0-9]+)?$")
        }
        (Encoding::Form, Some("array")) => json!({
            "type": "object",
            "propertyNames": matching("^[0-9]+$"),
            "additionalProperties": result["items"],
        }),
        _ => result,
    }
}

fn strict_each(schemas: &Map<String, Value>, encoding: Encoding) -> Value {
    schemas.iter().map(|(name, schema)| (name.clone(), strict(schema, encoding))).collect()
}

fn decode_form(encoded: &str) -> Value {
    let mut root = json!({});
    for (key, value) in form_urlencoded::parse(encoded.as_bytes()) {
        let mut node = &mut root;
        for segment in key.split('[').map(|segment| segment.trim_end_matches(']')) {
            if !node.is_object() {
                *node = json!({});
            }
            let next_index = node.as_object().map_or(0, Map::len).to_string();
            node = &mut node[if segment.is_empty() { &next_index } else { segment }];
        }
        *node = value.into();
    }
    root
}
