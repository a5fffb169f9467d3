//! What stops `apply` before its first write.

use crate::support::{Project, many, monthly, pro};

#[test]
fn each_hazard_is_allowed_by_its_own_name() {
    let project = Project::applied(&pro(1000));
    project.apply(&pro(10000)).exits(1).says("--allow price-jump");
    project.run("apply --yes --allow mass-archive").exits(1);
    project.run("apply --yes --allow price-jmup").exits(1).says("did you mean `price-jump`?");
    project.assert_no_writes();
    project.run("apply --yes --allow irreversible --allow price-jump").exits(0);
    assert_eq!(project.price("pro_monthly")["unit_amount"], 10000);
}

/// The catalog with the line that the plan offers added to it.
pub fn with_offered_waiver(project: &Project, catalog: &str) -> String {
    let plan = project.catalog(catalog).run("plan").stdout;
    let offered = plan.lines().skip_while(|line| !line.contains("under `allow:`")).nth(1).unwrap();
    format!("allow:\n{offered}\n")
}

#[test]
fn a_waiver_in_the_catalog_covers_one_change_only() {
    let project = Project::applied(&pro(1000));
    let allow = with_offered_waiver(&project, &pro(10000));
    project.apply(&format!("{allow}{}", pro(20000))).exits(1);
    project.apply(&format!("{allow}{}", pro(10000))).exits(0).says("The catalog allows this");
    project.run("plan").says("the waiver at pricebook.yaml:5:9 matches nothing");
    project.apply(&format!("{allow}{}", pro(100000))).exits(1);

    let allow = with_offered_waiver(&project, "products: {}");
    project.apply(&format!("{allow}products: {{}}")).exits(0);
    project.apply(&many(1, 1)).exits(0);
    project.apply(&format!("{allow}products: {{}}")).exits(1).says("mass-archive");
}

#[test]
fn a_live_key_needs_live() {
    let mut project = Project::new();
    project
        .set("STRIPE_API_KEY", "rk_live_x")
        .catalog(&pro(1000))
        .run("plan")
        .exits(0)
        .says("(live mode)");
    project.run("apply --yes").exits(1).says("add --live");
    project.assert_no_writes();
    project.run("apply --yes --live").exits(0);
}

#[test]
fn without_a_terminal_apply_needs_yes() {
    let project = Project::new();
    project.catalog(&pro(1000)).run("apply").exits(1).says("+ product pro").says("add --yes");
    project.assert_no_writes();
}

#[test]
fn a_waiver_does_not_cover_the_same_amounts_at_another_interval() {
    let project = Project::applied(&monthly(&["m: 10 USD"]));
    let allowed =
        monthly(&["m: 100 USD"]) + "allow:\n  - price-jump: price m, 10.00 USD to 100.00 USD\n";
    project.apply(&allowed.replace("month", "day")).exits(1).says("to 100.00 USD per day");
    project.assert_no_writes();
    project.apply(&allowed).exits(0);
}

#[test]
fn a_code_is_compared_through_its_coupons() {
    let coupons = |small: &str, large: &str, size: &str| {
        format!(
            "coupons:\n  small: {{amount_off: 5 USD, promotion_codes: {{{small}}}}}\n  \
             large: {{{size}, promotion_codes: {{{large}}}}}\n"
        )
    };
    for (size, shown, hazards) in [
        ("amount_off: 500 USD", "500.00 USD", &["price-jump"][..]),
        ("amount_off: 20 USD", "20.00 USD", &[]),
        ("percent_off: 100", "100%", &["price-jump"]),
    ] {
        let project = Project::applied(&coupons("X: {}", "", size));
        assert_eq!(project.hazards(&coupons("", "X: {}", size)), hazards);
        for format in ["text", "markdown"] {
            project.run(&format!("plan --format {format}")).says(&format!("will take off {shown}"));
        }
    }
}

#[test]
fn a_price_that_was_kept_on_sale_hides_no_jump_of_a_renamed_key() {
    let project = Project::applied(&monthly(&["m: 2900 USD", "x: 1 EUR"]));
    let kept = format!("m: 29 USD, keep_active: [{}]", project.price_id("m"));
    project.force(&monthly(&[&kept, "x: 1 EUR"])).exits(0);
    assert_eq!(project.hazards(&monthly(&["n: 2900 USD", "x: 1 EUR"])), ["price-jump"]);
}
