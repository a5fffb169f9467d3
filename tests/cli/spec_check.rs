//! The check of traffic against a spec can fail. It is shown mistakes here, on a tiny spec of our
//! own.

use serde_json::{Value, json};

use crate::support::emulator::Logged;
use crate::support::openapi::{Provider, Spec};

static TINY: Provider = Provider {
    name: "tiny",
    file: "",
    base_path: "/v1",
    error_schema: "error",
    differences: &[],
    outside: &[],
};

fn tiny_spec() -> Spec {
    let object = |properties: Value| json!({"type": "object", "properties": properties});
    let size = json!({"type": "integer"});
    let body = object(
        json!({"size": size, "parts": {"type": "array", "items": object(json!({"size": size}))}}),
    );
    let create = |media_type: &str| {
        json!({"post": {
            "requestBody": {"content": {media_type: {"schema": body}}},
            "responses": {"200": {"content": {"application/json": {
                "schema": {"$ref": "#/components/schemas/box"},
            }}}},
        }})
    };
    Spec::new(
        &TINY,
        json!({
            "paths": {"/forms": create("application/x-www-form-urlencoded"),
                "/documents": create("application/json")},
            "components": {"schemas": {"box": object(json!({"size": size})),
                "error": object(json!({"message": {"type": "string"}}))}},
        }),
    )
}

fn exchange(path: &str, body: &str) -> Logged {
    let exchange = json!({
        "method": "POST", "path": path, "query": "", "body": body,
            "headers": {"user-agent": "pricebook/0"},
        "status": 200, "reply": {"size": 1}, "executed": true,
    });
    serde_json::from_value(exchange).unwrap()
}

#[test]
fn planted_mistakes_are_caught() {
    let spec = tiny_spec();
    let (form, document) = (
        exchange("/v1/forms", "size=1&parts[0][size]=2"),
        exchange("/v1/documents", r#"{"size": 1}"#),
    );
    assert_eq!([spec.check(&form), spec.check(&document)].concat(), [""; 0]);
    for (planted, complaint) in [
        (exchange("/v1/form", ""), "no such operation"),
        (Logged { query: "colour=red".into(), ..form.clone() }, "colour"),
        (exchange("/v1/forms", "parts[0][colour]=red"), "colour"),
        (exchange("/v1/forms", "parts[0][size]=1.5"), "body/parts/0/size"),
        (exchange("/v1/documents", r#"{"colour": "red"}"#), "colour"),
        (exchange("/v1/documents", r#"{"size": "1"}"#), "body/size"),
        (Logged { reply: json!({"colour": "red"}), ..form.clone() }, "colour"),
        (Logged { reply: json!({"size": "1"}), ..form.clone() }, "reply/size"),
        (Logged { status: Some(201), ..form.clone() }, "undeclared status"),
        (Logged { status: Some(400), ..form.clone() }, "size"),
    ] {
        let problems = spec.check(&planted).join("\n");
        assert!(problems.contains(complaint), "expected {complaint}, got: {problems}");
    }
}
