//! What users have stored keeps working. The files under `tests/stored` were written by the
//! release that introduced their format, and are never regenerated.

use crate::support::{Project, in_repository};

const STATE: &str = ".pricebook/emulator.json";

fn restored() -> Project {
    let project = Project::new();
    let stored = |name| std::fs::read(in_repository("tests/stored/1").join(name)).unwrap();
    for name in ["stripe.yaml", "zuora.yaml", "plan.json"] {
        project.write(name, stored(name));
    }
    project.write(STATE, stored("emulator.json"));
    project
}

#[test]
fn catalogs_stamps_and_emulator_state_of_format_1_still_agree() {
    let project = restored();
    for catalog in ["stripe.yaml", "zuora.yaml"] {
        project.run(&format!("plan {catalog} --emulator --detailed-exitcode")).exits(0);
    }
}

#[test]
fn a_saved_plan_of_format_1_still_runs() {
    let project = restored();
    project.run("apply --plan plan.json --emulator --yes").exits(0).says("(4 writes)");
    let state: serde_json::Value = serde_json::from_str(&project.read(STATE)).unwrap();
    assert_eq!(state["stripe"]["products"][0]["name"], "The API");
}

#[test]
fn damaged_or_newer_emulator_state_is_refused_and_left_intact() {
    let project = restored();
    let whole = project.read(STATE);
    let newer = whole.replace("\"format_version\":1", "\"format_version\":2");
    for (state, cause) in [(&whole[..500], "is damaged"), (&newer, "has format 2")] {
        project.write(STATE, state).run("apply stripe.yaml --emulator --yes").exits(1).says(cause);
        assert_eq!(project.read(STATE), state);
    }
}

#[test]
fn a_default_price_that_moves_to_an_earlier_product_keeps_its_digest() {
    let a = "a: {unit_amount: 10 USD}";
    let project = Project::applied(&format!(
        "products:\n  p: {{name: P}}\n  q: {{name: Q, default_price: a, prices: {{{a}}}}}\n"
    ));
    project.catalog(&format!(
        "products:\n  p: {{name: P, prices: {{{a}}}}}
  q: {{name: Q, default_price: b, prices: {{b: {{unit_amount: 20 USD}}}}}}\n"
    ));
    // As 0.1.0 prints it.
    project.run("plan").exits(0).says("Digest 498c4cbda14a");
}
