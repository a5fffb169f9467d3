//! `pull` and `import --into`, which write what an account has into the catalog.

use serde_json::{Value, json};

use crate::support::accounts::{account, extras};
use crate::support::generated::{check, pair};
use crate::support::storefront::storefront;
use crate::support::{Project, monthly, pro};
use crate::zuora::with_plan;

/// Every object, without the marks and lookup keys that an adoption adds.
fn as_customers_see_it(project: &Project) -> Value {
    fn strip(value: &mut Value) {
        match value {
            Value::Object(members) => {
                members.retain(|name, _| {
                    !name.starts_with("pricebook") && !["updated", "lookup_key"].contains(&&**name)
                });
                members.values_mut().for_each(strip);
            }
            Value::Array(items) => items.iter_mut().for_each(strip),
            _ => {}
        }
    }
    let mut state = project.server.state();
    strip(&mut state);
    state
}

#[track_caller]
fn assert_apply_changes_nothing(project: &Project, flags: &str) {
    let before = as_customers_see_it(project);
    let ran = project.run(&format!("apply --yes{flags}")).exits(0);
    assert!(as_customers_see_it(project) == before, "{}", ran.both());
}

#[test]
fn edits_in_the_dashboard_are_kept() {
    let catalog = "\
conversions: {eu: {from: USD, to: {EUR: {rate: 0.9}}}}
coupons: {gone: {percent_off: 5, duration: once}}
products:
  pro:
    name: Pro   # as on the site
    description: Old
    prices:
      a: {unit_amount: 29 USD, recurring: {interval: month}, convert: eu}
      b: {unit_amount: 5 USD}
      c: {unit_amount: 7 USD}
";
    let project = Project::applied(&catalog.replace("7 USD", "6 USD"));
    let earlier = project.price_id("c");
    project.apply(catalog).exits(0);
    project.commit();
    project.edit(
        "products",
        "pro",
        &[("name", "Pro: now better"), ("description", ""), ("metadata[tier]", "2")],
    );
    let dearer = [("recurring[interval]", "month"), ("currency_options[eur][unit_amount]", "3000")];
    project.move_key("a", &project.hand_made_price("pro", "3500", &dearer));
    project.edit("prices", &project.price_id("b"), &[("active", "false")]);
    project.edit("prices", &earlier, &[("active", "true")]);
    project.server.delete("/v1/coupons/gone");
    project.run("drift").says("`pricebook pull`");
    project.server.clear_requests();

    project.run("pull --only b --dry-run").exits(0).says("active: false").never_says("better");
    insta::assert_snapshot!(project.run("pull").exits(0).both());
    project.assert_no_writes();
    assert_apply_changes_nothing(&project, "");
}

#[test]
fn an_edit_that_was_not_applied_is_not_quietly_undone() {
    let project = Project::applied(&pro(2900));
    project.commit();
    project.edit("products", "pro", &[("name", "By hand")]);
    project.catalog(&pro(3500)).run("pull --dry-run").exits(1).says("not committed");
    project.commit();
    project.catalog(&(pro(3500) + "coupons: {new: {percent_off: 5, duration: once}}\n")).commit();
    project
        .run("pull")
        .exits(1)
        .says("Not pulled: price pro_monthly")
        .says("Not pulled: coupon new");
    let kept = project.read("pricebook.yaml");
    assert!(["3500", "new:", "By hand"].iter().all(|it| kept.contains(it)), "{kept}");
    project.run("pull --force").exits(0);
    project.assert_in_sync();

    project.server.reset();
    project.run("pull --force").exits(1).says("would empty it");
}

#[test]
fn an_environments_override_takes_the_value_if_the_field_has_one() {
    let environments =
        "environments: {sandbox: {mode: test, overrides: {products: {pro: {name: Test}}}}}\n";
    let project = Project::new();
    project.catalog(&(pro(2900) + environments)).run("apply --yes --env sandbox").exits(0);
    project.edit("products", "pro", &[("name", "Trial"), ("description", "New")]);
    project.run("pull --env sandbox").exits(0);
    let text = project.read("pricebook.yaml");
    assert!(
        ["{name: Trial}", "    name: Pro\n", "    description: New\n"]
            .iter()
            .all(|it| text.contains(it)),
        "{text}"
    );
}

#[test]
fn a_zuora_price_that_was_added_or_edited_by_hand_is_kept() {
    let first = with_plan("prices: {Fee: {amounts: {USD: 30}}}");
    let project = Project::applied(&with_plan(
        "prices: {Fee: {amounts: {USD: 32.50}}, Extra: {amounts: {USD: 5}}}",
    ));
    project.catalog(&first).run("pull").exits(0).says("Extra").says("32.50");
    project.assert_in_sync();
}

/// The second catalog stands for all that was done by hand.
fn pull_after(project: &Project, first: &str, second: &str) {
    project.server.reset();
    project.force(first).exits(0);
    project.force(second).exits(0);
    let pulled = project.catalog(first).run("pull");
    if !pulled.stderr.contains("would empty it") {
        assert_eq!(pulled.code, Some(0), "{first}\n{second}\n{}", pulled.both());
        assert_apply_changes_nothing(project, "");
    }
}

#[test]
fn after_any_edits_a_pull_leaves_nothing_to_apply() {
    let project = Project::new();
    check(25, pair(), |(first, second)| pull_after(&project, &first.yaml(), &second.yaml()));
}

#[test]
fn after_any_edits_to_discounts_or_the_storefront_a_pull_leaves_nothing_to_apply() {
    let project = Project::new();
    check(15, (extras(), extras()), |(first, second)| {
        pull_after(&project, &first.yaml(), &second.yaml())
    });
    check(15, (storefront(), storefront()), |(first, second)| {
        pull_after(&project, &first.yaml(), &second.yaml())
    });
}

/// Returns the product's id.
fn make_by_hand(project: &Project, name: &str, cents: &[&str]) -> String {
    let product =
        project.server.post("/v1/products", &[("name", name)])["id"].as_str().unwrap().to_owned();
    for cents in cents {
        let price = project.hand_made_price(&product, cents, &[("recurring[interval]", "month")]);
        project.server.post(
            "/v1/payment_links",
            &[("line_items[0][price]", &price), ("line_items[0][quantity]", "1")],
        );
    }
    product
}

/// Imports the first account, and gives the catalog to a second with other ids.
fn second_account(first: &Project) -> Project {
    first.run("import --name acme --out pricebook.yaml").exits(0);
    let second = Project::new();
    second.server.control("ids", json!({"seed": 2}));
    let environments =
        "\nenvironments:\n  production: {mode: test}\n  sandbox: {mode: test}  # ours\n";
    second.write("pricebook.yaml", first.read("pricebook.yaml") + environments);
    second
}

#[test]
fn two_accounts_with_different_ids_come_under_one_catalog() {
    let live = Project::new();
    for (name, cents) in [("Pro", &["2900", "4900"][..]), ("Team", &["9900"])] {
        make_by_hand(&live, name, cents);
    }
    let sandbox = second_account(&live);
    for (name, cents) in [("Team", &["9900"][..]), ("Pro", &["4900", "2900"])] {
        make_by_hand(&sandbox, name, cents);
    }

    sandbox.run("plan --env sandbox").says("has this name already").says("import --into");
    insta::assert_snapshot!(
        sandbox.run("import --into pricebook.yaml --env sandbox").exits(0).both()
    );
    sandbox.run("import --into pricebook.yaml --env sandbox").exits(0).never_says("@@");
    assert_apply_changes_nothing(&sandbox, " --env sandbox");
    live.write("pricebook.yaml", sandbox.read("pricebook.yaml"));
    assert_apply_changes_nothing(&live, " --env production");
}

#[test]
fn what_is_ambiguous_or_differs_is_listed_and_never_guessed() {
    let live = Project::new();
    for (name, cents) in [("Pro", ["2900"]), ("Team", ["9900"])] {
        make_by_hand(&live, name, &cents);
    }
    let sandbox = second_account(&live);
    let twins = [(); 2].map(|()| make_by_hand(&sandbox, "Pro", &["2900"]));
    let team = make_by_hand(&sandbox, "Team", &["100"]);
    let ran = sandbox.run("import --into pricebook.yaml --env sandbox").exits(0);
    ran.says("cannot be matched for sure")
        .says("Differs: price team_monthly: missing")
        .says("added price team_monthly_2");
    let text = sandbox.read("pricebook.yaml");
    assert!(text.contains(&team) && twins.iter().all(|id| !text.contains(id)), "{text}");
}

#[test]
fn moving_in_by_stages_needs_no_pasting() {
    let project = Project::applied(&monthly(&["a: 5 USD"]));
    let [team, _] = ["Team", "Later"].map(|name| make_by_hand(&project, name, &["9900"]));
    project
        .run("import --into pricebook.yaml --product Team")
        .exits(0)
        .says(&team)
        .never_says("Later");
    project
        .run("import --into pricebook.yaml")
        .exits(0)
        .says("added product later, price later_monthly, payment link buy_later_monthly");
    assert_apply_changes_nothing(&project, "");
}

#[test]
fn any_account_imported_into_its_own_import_adds_nothing() {
    let project = Project::new();
    check(15, account(), |account| {
        project.server.reset();
        account.make_by_hand(&project);
        project.run("import --name acme --out pricebook.yaml --force").exits(0);
        project
            .run("import --into pricebook.yaml")
            .exits(0)
            .never_says("@@")
            .never_says("Left to you");
    });
}

#[test]
fn a_price_made_by_hand_is_pulled_without_losing_the_block() {
    let project = Project::applied(&pro(2900));
    project.commit();
    project
        .apply(&crate::support::rise(3500, "move_on: 2099-01-01, except: {customers: [cus_1]}"))
        .exits(0);
    project.commit();
    project.move_key(
        "pro_monthly",
        &project.hand_made_price("pro", "5000", &[("recurring[interval]", "month")]),
    );
    project.run("pull").exits(1).says("subscribers.move_on: not in Stripe").never_says("commit");
    assert!(["5000", "cus_1"].iter().all(|it| project.read("pricebook.yaml").contains(it)));
}

#[test]
fn an_import_does_not_bring_back_what_the_catalog_has_removed() {
    let project = Project::applied(&monthly(&["a: 5 USD", "b: 6 USD"]));
    let ran = project.catalog(&monthly(&["a: 5 USD"])).run("import --into pricebook.yaml");
    ran.exits(0).never_says("@@").says("no longer does");
}
