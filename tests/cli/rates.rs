//! Tax rates and shipping rates.

use crate::support::project::id;
use crate::support::{Project, pro};

#[test]
fn a_rate_is_replaced_new_before_old_and_comes_back_on_a_revert() {
    let rate = |percent: &str| {
        format!(
            "tax_rates:\n  vat: {{display_name: VAT, percentage: {percent}, inclusive: true}}\n"
        )
    };
    let project = Project::applied(&rate("19.10"));
    let first = project.current("tax_rates", "vat");
    project.apply(&rate("20")).exits(0).says("subscriptions keep an archived tax rate");
    let paths: Vec<_> = project.server.writes().into_iter().map(|write| write.path).collect();
    assert_eq!(paths, ["/v1/tax_rates".to_owned(), format!("/v1/tax_rates/{}", id(&first))]);
    project.apply(&rate("19.1")).exits(0);
    assert_eq!(project.current("tax_rates", "vat"), first);

    let shipping = |amount: &str| {
        format!("shipping_rates:\n  s: {{display_name: S, fixed_amount: {{amount: {amount}}}}}\n")
    };
    project.apply(&shipping("5 USD")).exits(0);
    assert_eq!(project.hazards(&shipping("500 USD")), ["price-jump"]);
}

#[test]
fn a_shipping_rate_is_judged_as_a_price_is() {
    let rate = |key: &str, amount: &str, tax: &str| {
        let fields =
            format!("display_name: S, tax_behavior: {tax}, fixed_amount: {{amount: {amount}}}");
        format!("{}shipping_rates: {{{key}: {{{fields}}}}}\n", pro(2900))
    };
    let limited = |catalog: String| catalog + "policy: {max_increase_percent: 20}\n";
    let project = Project::applied(&rate("s", "5 USD", "inclusive"));
    for (catalog, is_jump) in [
        (rate("t", "500 USD", "inclusive"), true),
        (rate("t", "7 USD", "inclusive"), false),
        (limited(rate("t", "7 USD", "inclusive")), true),
        (limited(rate("s", "6 USD", "inclusive")), false),
        (limited(rate("s", "5 USD", "exclusive")), true),
    ] {
        assert_eq!(project.hazards(&catalog) == ["price-jump"], is_jump, "{catalog}");
    }
    project.catalog(&rate("s", "4 USD", "exclusive"));
    project.run("plan --format markdown").says("tax now comes on top").never_says("20.0%");
}
