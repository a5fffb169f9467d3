//! Catalogs as people, Windows and editors save them.

use serde_json::{Value, json};

use crate::support::project::HEADER;
use crate::support::{Project, example, one_price};
use crate::validation::assert_refused;

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

/// The digest covers every request that the plan would send.
fn digest(project: &Project, name: &str, bytes: impl AsRef<[u8]>) -> Value {
    let plan = project.write(name, bytes).run(&format!("plan {name} --format json"));
    plan.exits(0).never_says("warning:").json()["digest"].clone()
}

#[test]
fn every_way_of_saving_an_example_gives_the_same_plan() {
    let project = Project::new();
    for name in ["saas.yaml", "usage.yaml", "zuora.yaml"] {
        let text = example(name).replace("name: Pro\n", "name: Pro café €\n");
        let marked = format!("\u{feff}{text}");
        let variants: [(&str, Vec<u8>); 13] = [
            ("bom.yaml", marked.clone().into()),
            ("le.yaml", utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes)),
            ("be.yaml", utf16(&marked, u16::to_be_bytes)),
            ("unmarked.yaml", utf16(&text, u16::to_le_bytes)),
            ("crlf.yaml", text.replace('\n', "\r\n").into()),
            ("cr.yaml", text.replace('\n', "\r").into()),
            ("marker.yaml", format!("---\n{text}...\n").into()),
            ("short.yml", text.trim_end().into()),
            ("spaces.YAML", text.replace('\n', "  \n").into()),
            ("lower.yaml", text.replace("USD", "usd").replace("eur:", "EUR:").into()),
            ("capital.yaml", text.replace("interval: month", "interval: Month").into()),
            (
                "quoted.yaml",
                text.replace(": 10000", ": '10000'").replace("n: 1\n", "n: \"1\"\n").into(),
            ),
            (
                "dates.yaml",
                text.replace("2024-01-01", "1 Jan 2024").replace("2099-12-31", "12/31/2099").into(),
            ),
        ];
        let expected = digest(&project, name, &text);
        assert_ne!(
            digest(&project, name, text.replace("interval: month", "interval: day")),
            expected
        );
        for (variant, bytes) in variants {
            assert_eq!(digest(&project, variant, bytes), expected, "{name} as {variant}");
        }
    }
}

#[test]
fn json_is_a_catalog_too_even_indented_with_tabs() {
    let project = Project::new();
    let price = json!({"currency": "usd", "unit_amount_decimal": 0.05});
    let catalog = json!({"$schema": "x", "version": 1, "name": "acme", "provider": "stripe",
        "products": {"pro": {"name": "Pro", "prices": {"p": price}}}});
    let text = serde_json::to_string_pretty(&catalog).unwrap().replace("  ", "\t");
    project.write("pricebook.json", text).run("apply --yes").exits(0);
    assert_eq!(project.price("p")["unit_amount_decimal"], "0.05");
}

#[test]
fn windows_1252_is_read_with_a_warning() {
    let project = Project::new();
    let catalog = [HEADER.as_bytes(), b"products:\n  pro:\n    name: Caf\xe9 \x80\n"].concat();
    let ran = project.write("pricebook.yaml", catalog).run("apply --yes").exits(0);
    ran.says("it was read as Windows-1252").says("pricebook.yaml:6:14");
    assert_eq!(project.product("pro")["name"], "Café €");
}

#[test]
fn text_that_looks_like_something_else_stays_text() {
    let project = Project::applied(
        "products:\n  007:\n    name: NO\n    metadata: {a: 007, b: 1.10, c: on, 1e3: 0x1F}\n",
    );
    let product = project.product("007");
    assert_eq!(product["name"], "NO");
    for (key, value) in [("a", "007"), ("b", "1.10"), ("c", "on"), ("1e3", "0x1F")] {
        assert_eq!(product["metadata"][key], value);
    }
}

#[test]
fn an_ambiguous_value_is_refused_with_its_cause() {
    assert_refused(
        |amount| {
            format!(
                "products:\n  pro:\n    name: Pro\n    prices:\n      p:\n        currency: \
                 eur\n        unit_amount: {amount}\n"
            )
        },
        "1,999 => write `1999` or `1.999`, whichever you mean
        19,99 EUR => write `19.99 EUR` or `1999 EUR`
        1,999.00 EUR => write `1999.00 EUR`
        1.999,00 EUR => write `1999.00 EUR`
        $20 => currencies share symbols
        20 USD => this amount is in USD, but the currency here is EUR",
    );
    assert_refused(one_price, "currency: usd, unit_amount: 1,999 => the comma in `1,999`");
    assert_refused(
        |date| format!("coupons:\n  c: {{percent_off: 5, redeem_by: {date}}}\n"),
        "01/02/2027 => write `2027-01-02` or `2027-02-01`",
    );
}

#[test]
fn what_editors_and_merges_leave_behind_is_named_on_its_line() {
    let project = Project::new();
    for (rest, cause, place) in [
        ("products:\n\tpro:\n\t\tname: Pro\n", "indented with a tab", "5:1"),
        (
            "products:\n  pro:\n  \u{a0} name: Pro\n    url: x\n",
            "indented with a non-breaking space",
            "6:3",
        ),
        (
            "products:\n  pro:\n    name:\u{a0}Pro\n    url: x\n",
            "a non-breaking space follows",
            "6:10",
        ),
        ("```\n", "a Markdown fence", "4:1"),
        ("<<<<<<< HEAD\nproducts: {}\n=======\n>>>>>>> main\n", "unresolved merge conflict", "4:1"),
        ("---\nproducts: {}\n", "a second YAML document", "5:1"),
    ] {
        project
            .catalog(rest)
            .run("plan")
            .exits(1)
            .says(cause)
            .says(&format!("pricebook.yaml:{place}"));
    }
}
