//! Every rule that `validate` enforces, and how its errors read.

use insta::assert_snapshot;

use crate::support::project::HEADER;
use crate::support::{Project, one_price, pro};

/// Each row is `fields => words of the error`.
pub fn assert_refused(catalog: impl Fn(&str) -> String, rows: &str) {
    let project = Project::new();
    for row in rows.lines().map(str::trim).filter(|row| !row.is_empty()) {
        let (fields, expected) = row.split_once(" => ").unwrap();
        let fields = fields.replace("LONG", &"x".repeat(5001));
        let ran = project.catalog(&catalog(&fields)).run("validate");
        assert_eq!(ran.code, Some(1), "{row}");
        ran.says(expected).says("--> pricebook.yaml:").says("= hint: ");
    }
}

#[test]
fn price_rules() {
    assert_refused(
        one_price,
        "currency: usd => this price has no amount
        unit_amount: 100 => has no currency
        currency: usd, unit_amount: 20.00 => write `20.00 USD`, or `2000` in minor units
        currency: eur, unit_amount: 20 USD => this amount is in USD, but the currency here is EUR
        unit_amount: -1 USD => cannot be negative
        unit_amount: 10000000000 USD => the most is 9999999999.99 USD
        unit_amount: 5 UDS => did you mean `USD`?
        unit_amount: 5 USDT => does not take the currency
        unit_amount: 5000 UGX => disagrees on how to scale UGX
        unit_amount: 5.50 ISK => ISK has no fractions
        currency: usd, unit_amount: 1e3 => is not a number
        currency: usd, unit_amount: 0100 => octal
        currency: usd, unit_amount_decimal: 0.0000000000001 => at most 12 decimal places
        currency: usd, unit_amount: 1, unit_amount_decimal: 1 => are the same amount
        unit_amount: 1 USD, custom_unit_amount: {} => cannot be used with `unit_amount`
        custom_unit_amount: {} => needs `currency`
        custom_unit_amount: {minimum: 5 USD, maximum: 4 USD} => `maximum` is less than `minimum`
        custom_unit_amount: {minimum: 0.0050 USD} => whole minor units
        custom_unit_amount: {minimum: 5 USD}, recurring: {interval: day} => one-time amounts only
        unit_amount: 1 USD, recurring: {} => `interval` is missing
        unit_amount: 1 USD, recurring: {interval: month, interval_count: 37} => write 36 or less
        unit_amount: 1 USD, recurring: {interval: day, interval_count: 0} => out of range
        unit_amount: 1 USD, recurring: {interval: month, usage_type: metered} => needs a meter
        unit_amount: 1 USD, recurring: {interval: month, meter: mtr_1} => only a metered \
        price has a meter
        unit_amount: 1 USD, billing_scheme: tiered => the other fields make this `per_unit`
        unit_amount: 1 USD, tiers_mode: volume => `tiers_mode` needs `tiers`
        unit_amount: 1 USD, transform_quantity: {divide_by: 5} => `round` is missing
        unit_amount: 1 USD, currency_options: {usd: {unit_amount: 1}} => the main currency already
        unit_amount: 1 USD, currency_options: {eur: {}} => this price has no amount
        unit_amount: 1 USD, currency_options: {eur: {unit_amount: 1}, EUR: {unit_amount: 2}} \
        => defined twice
        unit_amount: 1 USD, currency_options: {eur: {custom_unit_amount: {}}} => charges the \
        same way
        unit_amount: 1 USD, lookup_key: q => differs from the entry's key
        unit_amount: 1 USD, transfer_lookup_key: false => always transferred
        unit_amount: 1 USD, product: pro => the product that it is written under
        unit_amount: 1 USD, nickname: LONG => the limit is 5000
        unit_amount: 1 USD, active: yes => write `true` or `false`
        unit_amount: 1 USD, ignore: [unit_amount] => cannot be ignored
        unit_amount: 1 USD, ignore: [nickame] => did you mean `nickname`?",
    );
}

#[test]
fn tier_rules() {
    assert_refused(
        |tiers| {
            one_price(&format!(
                "currency: usd, recurring: {{interval: month}}, \
            tiers_mode: volume, tiers: {tiers}"
            ))
        },
        "[] => there are no tiers
        [{up_to: 5, unit_amount: 1}] => the last tier must have no upper end
        [{up_to: inf, unit_amount: 1}, {up_to: inf, unit_amount: 1}] => only the last tier \
        can be open
        [{up_to: 5, unit_amount: 1}, {up_to: 5, unit_amount: 1}, {unit_amount: 1}] => tiers \
        must rise
        [{up_to: inf}] => this tier has no amount
        [{up_to: 1,000, unit_amount: 1}, {unit_amount: 1}] => write `1000` or `1.000`
        [{flat_amount_decimal: 0.5}] => whole minor units
        [{unit_amount: 1}], transform_quantity: {divide_by: 2, round: up} => cannot package \
        a tiered price",
    );
}

#[test]
fn product_rules() {
    let many = |n, item: &dyn Fn(usize) -> String| (0..n).map(item).collect::<Vec<_>>().join(", ");
    assert_refused(
        |fields| {
            format!(
                "products:\n  pro: {{name: Pro, {fields}}}\n  other: {{name: O, \
            prices: {{o: {{unit_amount: 1 USD}}}}}}"
            )
        },
        &format!(
            "id: a.b => does not allow '.'
            id: other => two entries share the product id
            default_price: o => belongs to another product
            default_price: p, prices: {{p: {{unit_amount: 1 USD, active: false}}}} => cannot \
            be the default
            prices: {{o: {{unit_amount: 1 USD}}}} => `o` is defined twice
            statement_descriptor: '12345' => needs a letter
            statement_descriptor: Café => cannot hold 'é'
            statement_descriptor: ABCDEFGHIJKLMNOPQRSTUVW => the limit is 22
            unit_label: thirteen long => the limit is 12
            url: example.com => not a web address
            tax_code: software => not a tax code
            package_dimensions: {{height: 1}} => `width` is missing
            package_dimensions: {{height: 1.001, length: 1, width: 1, weight: 1}} => at most \
            2 decimal places
            marketing_features: [LONG] => the limit is 80
            marketing_features: [{}] => the limit is 15
            images: [{}] => the limit is 8
            metadata: {{{}}} => the limit is 48
            metadata: {{pricebook: x}} => is reserved
            metadata: {{'a[b]': x}} => square brackets
            metadata: {{a: ''}} => has no value
            metadata: {{a: LONG}} => the limit is 500
            metadata: {{a: [b]}} => expected a single value, found a list
            description: !include /etc/passwd => cannot include files",
            many(16, &|_| "f".into()),
            many(9, &|_| "'https://a.example/i'".into()),
            many(49, &|n| format!("k{n}: v")),
        ),
    );
}

#[test]
fn all_errors_come_in_one_run() {
    let ran = Project::new()
        .catalog(
            "products:
  pro:
    nmae: Pro
    default_price: pro_montly
    prices:
      pro_monthly:
        currency: usd
        unit_amount: 19.99
        recurring: {interval: monthly}
      extra: {unit_ammount: 5 USD}
      extra: {}
",
        )
        .run("validate");
    assert_snapshot!(ran.exits(1).both());
}

#[test]
fn plan_and_apply_validate_before_any_request() {
    let project = Project::new();
    project.apply(&one_price("currency: usd")).exits(1).says("has no amount");
    project.run("plan").exits(1).says("has no amount");
    assert!(project.server.requests().is_empty());
}

#[test]
fn a_file_that_is_no_catalog_is_an_error() {
    let project = Project::new();
    project.run("validate").exits(1).says("no catalog here");
    for (text, expected) in [
        ("", "this file is empty"),
        ("# only a comment\n", "this file is empty"),
        ("- a\n", "a catalog file is a map"),
        ("name: acme\n", "`provider` is missing"),
        ("version: 2\nname: a\nprovider: stripe\n", "unknown catalog version"),
        ("version: 1\nname: a\nprovider: strpie\n", "did you mean `stripe`?"),
        ("version: 1\nname: a --> b\nprovider: stripe\n", "cannot be a name"),
        ("version: 1\nname: a\nprovider: stripe\nhost: example.com\n", "unknown field `host`"),
        ("version: 1\n---\nname: a\n", "a second YAML document"),
        ("version: [1\n", "not valid YAML"),
        ("a: &a [*a]\n", "inside the anchor it names"),
    ] {
        project
            .write("pricebook.yaml", text)
            .run("validate")
            .exits(1)
            .says(expected)
            .says("pricebook.yaml:");
    }
}

#[test]
fn a_folder_is_one_catalog_and_a_repeat_shows_both_places() {
    let project = Project::new();
    project
        .write("pricebook/main.yaml", HEADER)
        .write("pricebook/a.yml", pro(1))
        .write("pricebook/notes.txt", "{");
    project.write("pricebook/more/b.json", r#"{"products": {"team": {"name": "Team"}}}"#);
    project.run("validate").exits(0).says("2 products, 1 price");
    assert_snapshot!(
        project
            .write("pricebook/z.yaml", "products:\n  pro: {name: Again}\n")
            .run("validate")
            .exits(1)
            .both()
    );
}

#[test]
fn anchors_merge_with_own_fields_winning() {
    let project = Project::applied(
        "x-base: &base {unit_amount: 1 USD, nickname: Base}
x-monthly: &monthly {nickname: Second, recurring: {interval: month}}
products:
  pro:
    name: Pro
    prices:
      p: {unit_amount: 2 USD, <<: [*base, *monthly]}
",
    );
    let price = project.price("p");
    assert_eq!(
        serde_json::json!([
            price["unit_amount"],
            price["nickname"],
            price["recurring"]["interval"]
        ]),
        serde_json::json!([200, "Base", "month"])
    );
}

#[cfg(unix)]
#[test]
fn a_link_cannot_lead_out_of_the_catalogs_folder() {
    let project = Project::new();
    project
        .write("secret.txt", "hunter2: {")
        .write("pricebook/main.yaml", HEADER)
        .write("repo/.env", "hunter2: {");
    for (link, target, path) in [
        ("pricebook/a.yaml", "../secret.txt", "pricebook"),
        ("repo/out.yaml", "../secret.txt", "repo/out.yaml"),
        ("repo/hidden.yaml", ".env", "repo/hidden.yaml"),
    ] {
        std::os::unix::fs::symlink(target, project.path(link)).unwrap();
        project.run(&format!("validate {path}")).exits(1).says("leads out").never_says("hunter2");
    }
}
