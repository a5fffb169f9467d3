//! Moving an existing account in.

use insta::assert_snapshot;
use serde_json::{Value, json};

use crate::support::accounts::{account, create};
use crate::support::generated::check;
use crate::support::{Project, example, pro};

const IMPORT: &str = "import --name acme --out pricebook.yaml";

/// The account without what an adoption may add: stamps, and the lookup keys that were missing.
fn as_customers_see_it(state: &Value, before: &Value) -> Value {
    let mut state = state["stripe"].clone();
    for (kind, objects) in state.as_object_mut().unwrap() {
        for (at, object) in objects.as_array_mut().unwrap().iter_mut().enumerate() {
            let object = if kind == "product_features" {
                &mut object["entitlement_feature"]
            } else {
                object
            };
            if let Some(metadata) = object["metadata"].as_object_mut() {
                metadata.retain(|key, _| !key.starts_with("pricebook"));
            }
            object["updated"] = Value::Null;
            if kind == "prices" && before["stripe"]["prices"][at]["lookup_key"].is_null() {
                object["lookup_key"] = Value::Null;
            }
        }
    }
    state
}

#[test]
fn an_import_only_adopts_and_can_build_an_equal_account() {
    let (project, sandbox) = (Project::new(), Project::new());
    check(30, (account(), proptest::bool::ANY), |(account, with_archived)| {
        let import =
            format!("import --name acme {}", if with_archived { "--archived" } else { "" });
        project.server.reset();
        account.make_by_hand(&project);
        project.server.clear_requests();
        let before = project.server.state();
        let ran = project.run(&import).exits(0).never_says("more than adoptions");
        // The one thing that a generated account has and a catalog cannot hold.
        let mut left_out = ran.stderr.lines().filter(|line| line.starts_with("Left out"));
        assert!(left_out.all(|line| line.ends_with("is archived or left out")), "{}", ran.stderr);
        let imported = ran.stdout;
        project.assert_no_writes();
        assert!(
            project.catalog(&imported).changes().iter().all(|it| it.ends_with(" adopt")),
            "{imported}"
        );
        project.run("apply --yes").exits(0);
        assert_eq!(
            as_customers_see_it(&project.server.state(), &before),
            as_customers_see_it(&before, &before)
        );

        let is_taken = |it: &&Value| {
            with_archived
                || (it["active"] == true
                    && project.product(it["product"].as_str().unwrap())["active"] == true)
        };
        let prices = project.server.objects("prices");
        assert!(
            prices.iter().filter(is_taken).all(|price| price["metadata"]["pricebook"] == "acme"),
            "{imported}"
        );

        sandbox.server.reset();
        sandbox.apply(&imported).exits(0);
        assert_eq!(sandbox.run(&import).exits(0).stdout, project.run(&import).exits(0).stdout);
    });
}

fn hand_made() -> Project {
    let project = Project::new();
    project.server.config(json!({"now": 1_700_000_000, "tick_ms": 1000}));
    let product = create(
        &project,
        "products",
        json!({"name": "Pro (2024)", "description": "For: teams", "metadata": {"index": "0"}}),
    );
    let default = project.hand_made_price(
        &product,
        "2900",
        &[("currency_options[eur][unit_amount]", "2700")],
    );
    project.edit("products", &product, &[("default_price", &default)]);
    project.hand_made_price(&product, "2900", &[("nickname", "Twin")]);
    project.hand_made_price(&product, "1900", &[("active", "false")]);
    create(
        &project,
        "prices",
        json!({"product": product, "currency": "ugx", "unit_amount": 50000, "lookup_key": "setup"}),
    );
    create(
        &project,
        "products",
        json!({"id": "cafe", "name": "Café", "statement_descriptor": "CAFÉ X"}),
    );
    project
}

#[test]
fn the_catalog_reads_as_if_a_person_wrote_it() {
    assert_snapshot!(hand_made().run("import --name acme").exits(0).both());
}

#[test]
fn an_applied_catalog_comes_back_as_it_was() {
    for name in ["saas.yaml", "usage.yaml"] {
        let catalog = example(name).replace("acme-api", "acme");
        let project = Project::applied(&catalog);
        project.run(&format!("{IMPORT} --force")).exits(0).says("already matches");
        project.assert_in_sync();
    }
}

#[test]
fn a_file_is_not_overwritten_unasked() {
    let project = hand_made();
    project.write("pricebook.yaml", "mine").run(IMPORT).exits(1).says("--force");
    assert_eq!(project.read("pricebook.yaml"), "mine");
}

#[test]
fn chosen_products_bring_what_they_refer_to() {
    let project = Project::applied(
        &example("usage.yaml").replace("products:\n", "products:\n  other: {name: Other}\n"),
    );
    let ran = project.run("import --name acme-api --product API").exits(0);
    ran.says("1 product, 2 prices, 1 plan, 1 meter, 2 features as").never_says("Other");
    project
        .run("import --name acme-api --product nothing")
        .exits(1)
        .says("no active product `nothing`");
}

#[test]
fn what_is_left_out_is_listed() {
    let project = Project::applied(&pro(1000));
    create(&project, "products", json!({"id": "big", "name": "Big"}));
    let price = create(
        &project,
        "prices",
        json!({"product": "big", "currency": "isk", "unit_amount": 550}),
    );
    project.edit("products", "big", &[("default_price", &price)]);
    project.server.config(json!({"denied": ["coupon_read"]}));
    let ran = project.run("import --name second --out second.yaml").exits(0);
    let ran = ran
        .says("product pro: the catalog `acme` manages it")
        .says("coupons: the key lacks `coupon_read`");
    ran.says(&format!("price {price}, and anything under it: 5.5 ISK cannot be charged"))
        .says("does not describe the whole account");
    project.run("apply second.yaml --yes").exits(0);
    assert_eq!(project.product("big")["default_price"], price);
}
