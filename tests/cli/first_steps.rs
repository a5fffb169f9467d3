//! `init`, `schema`, `completions` and `--version`.

use serde_json::{Value, json};

use crate::support::project::HEADER;
use crate::support::{Project, Ran, example, in_repository, one_price, pro};

/// Reads YAML as an editor would, with numbers and flags guessed from their looks.
fn as_an_editor_reads(text: &str) -> Value {
    serde_saphyr::from_str(text).unwrap()
}

/// What the schema has against a catalog.
pub fn objections(schema: &Value, catalog: &str) -> Vec<String> {
    let validator = jsonschema::draft7::new(schema).unwrap();
    let catalog = as_an_editor_reads(catalog);
    validator.iter_errors(&catalog).map(|it| format!("{}: {it}", it.instance_path())).collect()
}

pub fn schema() -> Value {
    Project::new().run("schema").exits(0).json()
}

#[test]
fn each_starter_applies_and_fits_the_schema_that_it_names() {
    for provider in ["stripe", "zuora"] {
        let project = Project::new();
        project.run(&format!("init --name acme --provider {provider}")).exits(0);
        project.run("apply --yes").exits(0).never_says("warning");
        assert_eq!(project.server.state()[provider]["products"][0]["name"], "Pro");
        let starter = project.read("pricebook.yaml");
        let named = starter.lines().next().unwrap().split_once("$schema=").unwrap().1;
        let schema = serde_json::from_str(&project.read(named)).unwrap();
        assert_eq!(objections(&schema, &starter), [""; 0]);
    }
}

#[test]
fn what_the_starter_has_commented_out_works() {
    let project = Project::new();
    project.run("init").exits(0);
    let starter = project.read("pricebook.yaml").replace("\n#  ", "\n ");
    let starter =
        starter.replace("# coupons:", "coupons:").replace("# environments:", "environments:");
    project.write("pricebook.yaml", starter).run("apply --yes --env sandbox").exits(0);
    assert_eq!(project.server.objects("promotion_codes")[0]["code"], "LAUNCH");
}

#[test]
fn init_overwrites_nothing() {
    let project = Project::new();
    project.write("pricebook/a.yaml", format!("{HEADER}{}", pro(100)));
    project.run("init").exits(1).says("pricebook exists; nothing was written");
    let ours = ".github/workflows/pricebook-plan.yml";
    project
        .write(ours, "ours")
        .run("init --workflows")
        .exits(0)
        .says("Kept")
        .says("Add `environments");
    assert_eq!(project.read(ours), "ours");
    assert!(project.path(".github/workflows/pricebook-drift.yml").exists());
    assert!(!project.path("pricebook.yaml").exists());
}

#[test]
fn workflows_are_the_examples_with_the_providers_credentials() {
    let (stripe, zuora) = (Project::new(), Project::new());
    stripe.catalog(&pro(1)).run("init --workflows --subscribers").exits(0).says("replace OWNER");
    stripe.run("init --workflows gitlab --subscribers").exits(0);
    zuora.write("pricebook.yaml", example("zuora.yaml")).run("init --workflows").exits(0);
    for (written, file) in [
        (".github", "workflows/pricebook-migrate.yml"),
        (".", "gitlab/pricebook.yml"),
        (".", "gitlab/pricebook-migrate.yml"),
    ] {
        let example = std::fs::read_to_string(in_repository("examples").join(file)).unwrap();
        assert_eq!(
            stripe.read(&format!("{written}/{file}").replace("./gitlab", ".gitlab")),
            example
        );
    }
    for (name, access) in [("plan", "READ"), ("apply", "WRITE"), ("drift", "READ")] {
        let file = format!("workflows/pricebook-{name}.yml");
        let example = std::fs::read_to_string(in_repository("examples").join(&file)).unwrap();
        assert_eq!(stripe.read(&format!(".github/{file}")), example);
        let workflow = as_an_editor_reads(&zuora.read(&format!(".github/{file}")));
        let expected = json!({
            "ZUORA_API_BASE": "${{ vars.ZUORA_API_BASE }}",
            "ZUORA_CLIENT_ID": format!("${{{{ secrets.ZUORA_{access}_CLIENT_ID }}}}"),
            "ZUORA_CLIENT_SECRET": format!("${{{{ secrets.ZUORA_{access}_CLIENT_SECRET }}}}"),
        });
        assert_eq!(workflow["jobs"][name]["steps"][1]["env"], expected);
    }
}

#[test]
fn every_example_fits_the_schema() {
    let schema = schema();
    assert!(jsonschema::draft7::meta::is_valid(&schema));
    for folder in ["", "shop"] {
        for file in std::fs::read_dir(in_repository("catalogs").join(folder)).unwrap() {
            let Ok(text) = std::fs::read_to_string(file.unwrap().path()) else { continue };
            assert_eq!(objections(&schema, &text), [""; 0]);
        }
    }
}

#[test]
fn the_schema_catches_slips() {
    let schema = schema();
    let prices = [
        "unit_ammount: 1 USD",
        "currency: usd, unit_amount: 19.99",
        "unit_amount: $20",
        "unit_amount: 1 USD, recurring: {interval: fortnight}",
        "unit_amount: 1 USD, recurring: {}",
        "unit_amounts: {USD: 1}",
    ];
    let stripe = prices.map(|fields| format!("{HEADER}{}", one_price(fields)));
    let others = [
        one_price("unit_ammount: 1 USD"),
        example("zuora.yaml").replace("provider: zuora", "provider: stripe"),
        example("saas.yaml").replace("provider: stripe", "provider: paypal"),
        example("saas.yaml").replace("name: Pro\n", "\n"),
    ];
    for catalog in stripe.iter().chain(&others) {
        assert!(!objections(&schema, catalog).is_empty(), "{catalog}");
    }
}

#[test]
fn bash_completes_commands_and_flags() {
    let project = Project::new();
    project.write("script", project.run("completions bash").exits(0).stdout);
    let ask = "source ./script; COMP_WORDS=(pricebook plan --det); COMP_CWORD=2; \
               _pricebook pricebook --det plan; echo \"${COMPREPLY[@]}\"";
    let completed = Ran::from(project.program("bash").args(["-c", ask]).output().unwrap());
    assert_eq!(completed.stdout, "--detailed-exitcode\n");
    for shell in ["zsh", "fish", "powershell"] {
        project.run(&format!("completions {shell}")).exits(0).says("migrate");
    }
}

#[test]
fn the_version_is_the_crates() {
    let ran = Project::new().run("--version").exits(0);
    assert_eq!(ran.stdout, format!("pricebook {}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
fn workflows_watch_the_catalog_that_is_there() {
    let project = Project::new();
    project.write("pricebook.yml", example("zuora.yaml")).run("init --workflows").exits(0);
    let workflow = as_an_editor_reads(&project.read(".github/workflows/pricebook-plan.yml"));
    assert_eq!(workflow["on"]["pull_request"]["paths"][0], "pricebook.yml");
    assert_eq!(
        workflow["jobs"]["plan"]["steps"][1]["with"],
        json!({"command": "plan", "environment": "production", "fail-on-hazard": true})
    );
}
