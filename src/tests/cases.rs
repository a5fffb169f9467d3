//! Single edits, each with the hazards that it raises.

use super::open_hazards;

const JUMP: &[&str] = &["price-jump"];
const TWO_JUMPS: &[&str] = &["price-jump", "price-jump"];
const MASS: &[&str] = &["mass-archive"];
const QUIET: &[&str] = &[];
const LIMIT: &str = "policy: {max_increase_percent: 25}\n";
const MONTHLY: &str = "recurring: {interval: month}";

#[track_caller]
fn check(before: &str, after: &str, expected: &[&str]) {
    let found = open_hazards(before, after);
    let names: Vec<_> = found.iter().map(|(name, _)| *name).collect();
    assert_eq!(names, expected, "{found:?}\n{before}\n{after}");
}

/// Checks the catalog that has `old` replaced.
#[track_caller]
fn edit(catalog: &str, old: &str, new: &str, expected: &[&str]) {
    assert!(catalog.contains(old), "{old} is not in {catalog}");
    check(catalog, &catalog.replace(old, new), expected);
}

/// One product with these prices, each `key: amount, more fields`. They are monthly by default.
fn stripe(prices: &[&str]) -> String {
    let line = |price: &&str| {
        let (key, fields) = price.split_once(": ").unwrap();
        let amount = if fields.starts_with(char::is_numeric) { "unit_amount: " } else { "" };
        let period = if fields.contains("recurring") { "" } else { MONTHLY };
        format!("      {key}: {{{amount}{fields}, {period}}}\n")
    };
    format!(
        "products:\n  pro:\n    name: Pro\n    prices:\n{}",
        prices.iter().map(line).collect::<String>()
    )
}

/// One product with these plans, each `number: fields`.
fn zuora(plans: &[&str]) -> String {
    let line = |plan: &&str| {
        let (number, fields) = plan.split_once(": ").unwrap();
        format!("      {number}: {{name: {number}, {fields}}}\n")
    };
    let plans: String = plans.iter().map(line).collect();
    format!(
        "version: 1\nname: acme\nprovider: zuora\nproducts:\n  PRO:\n    name: Pro\n    \
         plans:\n{plans}"
    )
}

fn fee(name: &str, dollars: u32) -> String {
    format!("{name}: {{amounts: {{USD: {dollars}}}, {MONTHLY}}}")
}

fn with_waivers(before: &str, after: &str) -> String {
    let line = |(name, subject)| format!("  - {name}: {subject:?}\n");
    format!("allow:\n{}", open_hazards(before, after).into_iter().map(line).collect::<String>())
}

#[test]
fn a_jump_is_tenfold_either_way_or_to_nothing() {
    let ten = stripe(&["m: 10 USD"]);
    for (amount, expected) in
        [("99.99", QUIET), ("100", JUMP), ("1.01", QUIET), ("1", JUMP), ("0", JUMP)]
    {
        edit(&ten, "10", amount, expected);
    }
    check(&stripe(&["m: 0 USD"]), &ten, QUIET);
}

#[test]
fn a_jump_is_found_in_any_shape() {
    let tiers = |tiers: &str| stripe(&[&format!("m: tiers_mode: graduated, tiers: [{tiers}]")]);
    let two = tiers("{up_to: 5, unit_amount: 1 USD}, {unit_amount: 0.80 USD}");
    edit(&two, "0.80", "8", JUMP);
    edit(&two, "{unit_amount: 0.80", "{up_to: 900, unit_amount: 0.80 USD}, {unit_amount: 40", JUMP);
    edit(&two, "{unit_amount: 0.80", "{up_to: 900, unit_amount: 0.80 USD}, {unit_amount: 4", QUIET);
    for (amount, expected) in [("100", JUMP), ("0", JUMP), ("0.90", QUIET)] {
        check(&two, &stripe(&[&format!("m: {amount} USD")]), expected);
    }
    let free_start = tiers("{up_to: 5, unit_amount: 0 USD}, {unit_amount: 1 USD}");
    check(&free_start, &stripe(&["m: 1 USD"]), QUIET);
    edit(
        &stripe(&["m: 1 USD, transform_quantity: {divide_by: 1000, round: up}"]),
        "1000",
        "10",
        JUMP,
    );
    edit(
        &stripe(&["m: 1 USD, currency_options: {eur: {unit_amount: 2 EUR}}"]),
        "2 EUR",
        "90 EUR",
        JUMP,
    );
}

#[test]
fn amounts_are_compared_for_the_same_length_of_time() {
    let yearly = stripe(&["m: 290 USD, recurring: {interval: year}"]);
    edit(&yearly, "year", "week", JUMP);
    check(&stripe(&["m: 10 USD"]), &yearly.replace("290", "100"), QUIET);
    let respelled = stripe(&["n: 29000 USD, recurring: {interval: month, interval_count: 12}"]);
    check(&yearly, &respelled, JUMP);
    check(&yearly, &respelled.replace("29000", "290"), QUIET);
}

#[test]
fn a_new_key_changes_no_verdict() {
    let before = stripe(&["a: 2.90 USD", "b: 50 USD", "euro: 3 EUR"]);
    for (prices, expected) in [
        (["new: 290 USD", "b: 50 USD", "euro: 3 EUR"], JUMP),
        (["new: 0 USD", "b: 50 USD", "euro: 3 EUR"], JUMP),
        (["new: 290 USD", "other: 3 USD", "euro: 3 EUR"], QUIET),
        (["new: 290 USD", "a: 2.90 USD", "b: 50 USD"], QUIET),
        (["new: 900 USD", "a: 2.90 USD", "b: 50 USD, active: false"], JUMP),
    ] {
        check(&before, &stripe(&prices), expected);
    }
    check(&stripe(&["free: 0 USD", "m: 29 USD"]), &stripe(&["f: 0 USD", "n: 2900 USD"]), JUMP);
    let one = stripe(&["m: 29 USD"]);
    check(&one, &stripe(&["n: 900 USD"]).replace("  pro:", "  plus:"), JUMP);
    check(&one, &stripe(&["n: 30 USD"]).replace("  pro:", "  plus:"), QUIET);
    let taxed = stripe(&["m: 29 USD, tax_behavior: inclusive"]) + LIMIT;
    check(&taxed, &(stripe(&["n: 29 USD, tax_behavior: exclusive"]) + LIMIT), JUMP);
}

#[test]
fn a_rate_that_slips_tenfold_is_a_jump_however_it_is_rounded() {
    let conversion =
        "conversions: {world: {from: USD, to: {EUR: {rate: 0.92, step: 1, ending: 0.99}}}}\n";
    let catalog = stripe(&["m: 29 USD, convert: world"]) + conversion;
    edit(&catalog, "0.92", "0.092", JUMP);
    edit(&catalog, "0.92", "0.95", QUIET);
}

#[test]
fn whatever_points_at_a_price_or_coupon_is_an_offer() {
    let prices = stripe(&["m: 29 USD", "near: 35 USD", "dear: 2900 USD"]);
    let link = prices.clone()
        + "payment_links: {buy: {replaceable: true, line_items: [{price: m, quantity: 1}]}}\n";
    edit(&link, "price: m", "price: dear", JUMP);
    edit(&link, "price: m", "price: near", QUIET);
    edit(&link, "quantity: 1", "quantity: 10", JUMP);
    edit(&link, "quantity: 1", "quantity: 1, adjustable_quantity: {enabled: true}", QUIET);
    let default = prices.replace("name: Pro", "name: Pro\n    default_price: m");
    edit(&default, "default_price: m", "default_price: dear", JUMP);
    edit(&default, "default_price: m", "default_price: near", QUIET);

    let coupons = |small: &str, large: &str, size: &str| {
        format!(
            "coupons:\n  small: {{percent_off: 5, promotion_codes: {{{small}}}}}\n  large: \
             {{{size}, promotion_codes: {{{large}}}}}\n"
        )
    };
    for (size, expected) in
        [("percent_off: 100", JUMP), ("percent_off: 20", QUIET), ("amount_off: 5 USD", JUMP)]
    {
        check(&coupons("X: {}", "", size), &coupons("", "X: {}", size), expected);
    }
}

#[test]
fn a_tax_rate_is_an_offer_and_a_minimum_order_is_none() {
    let rate = "tax_rates: {v: {display_name: VAT, percentage: 1.9, inclusive: false}}\n";
    edit(rate, "1.9", "91", JUMP);
    edit(rate, "1.9", "2.1", QUIET);
    let code = "coupons: {c: {percent_off: 5, promotion_codes: {GO: {restrictions: \
        {minimum_amount: 10 USD}}}}}\n";
    edit(&format!("{code}{LIMIT}"), "10 USD", "15 USD", QUIET);
}

#[test]
fn what_cannot_be_compared_is_a_jump() {
    let meter = "meters: {calls: {display_name: Calls, default_aggregation: {formula: sum}}}\n";
    let seats = stripe(&["m: 29 USD"]) + meter;
    let calls = seats.replace("month", "month, usage_type: metered, meter: calls");
    check(&seats, &calls, JUMP);
    edit(&calls, "display_name: Calls", "display_name: Calls, active: false", JUMP);
    let once = "products: {pro: {name: Pro, prices: {p: {unit_amount: 499 USD}}}}\n";
    edit(once, "unit_amount: 499 USD", "custom_unit_amount: {minimum: 0.50 USD}", JUMP);
    edit(once, "499 USD", &format!("499 USD, {MONTHLY}"), JUMP);
}

#[test]
fn a_block_pairs_each_price_that_it_takes_subscribers_from() {
    let before = stripe(&["lite: 2 USD", "m: 30 USD"]);
    let after = stripe(&["m: 30 USD, subscribers: {move_on: 2028-01-01, from: [lite]}"]);
    check(&before, &after, JUMP);
    check(&before.replace("2 USD", "20 USD"), &after, QUIET);
    check(&before, &stripe(&["m: 30 USD"]), QUIET);
}

#[test]
fn a_waiver_covers_no_second_jump_of_its_price() {
    let before = stripe(&["m: 29 USD, currency_options: {eur: {unit_amount: 27 EUR}}"]) + LIMIT;
    let cut = before.replace("29 USD", "2.90 USD");
    let allowed = cut.clone() + &with_waivers(&before, &cut);
    check(&before, &allowed, QUIET);
    check(&before, &allowed.replace("27 EUR", "250 EUR"), JUMP);

    let before = stripe(&[
        "m: tiers_mode: graduated, tiers: [{up_to: 9, flat_amount: 0.10 USD}, {unit_amount: \
         2 USD}]",
    ]);
    let dearer = before.replace("0.10", "1.00");
    let waivers = with_waivers(&before, &dearer);
    check(&before, &(dearer.clone() + &waivers), QUIET);
    let last =
        dearer.replace("{unit_amount: 2", "{up_to: 99, unit_amount: 2 USD}, {unit_amount: 200");
    check(&before, &(last + &waivers), JUMP);
}

#[test]
fn a_mass_archive_is_every_price_or_five_and_over_thirty_percent() {
    let catalog = |prices: usize| {
        let prices: Vec<_> = (0..prices).map(|at| format!("p{at}: {} USD", 10 + at)).collect();
        stripe(&prices.iter().map(String::as_str).collect::<Vec<_>>())
    };
    for (before, after, expected) in [(6, 2, QUIET), (16, 11, MASS), (17, 12, QUIET)] {
        check(&catalog(before), &catalog(after), expected);
    }
    edit(&catalog(9), " USD", ".50 USD", QUIET);
    edit(&catalog(9), "      p", "      renamed", QUIET);
    edit(&catalog(2), "name: Pro", "name: Pro\n    active: false", MASS);
    let euros = ", currency_options: {eur: {unit_amount: 9 EUR}}";
    edit(&catalog(5).replace(" USD", &format!(" USD{euros}")), euros, "", MASS);
    let hook = "webhook_endpoints: {app: {url: 'https://example.com/h', enabled_events: ['*']}}\n";
    check(&(catalog(1) + hook), &format!("products: {{}}\n{hook}"), MASS);
}

#[test]
fn a_zuora_plan_is_compared_with_the_one_that_it_takes_over_from() {
    let plan = |head: &str, prices: &[String]| format!("{head} prices: {{{}}}", prices.join(", "));
    let old = [fee("Fee", 10), fee("Support", 200)];
    let before = zuora(&[&plan("A:", &old)]);
    for (dollars, expected) in [(1000, JUMP), (12, QUIET)] {
        let new = [fee("Fee", dollars), fee("Support", 200)];
        check(&before, &zuora(&[&plan("B:", &new)]), expected);
        let dated =
            [plan("A: end_date: 2027-06-01,", &old), plan("B: start_date: 2027-06-01,", &new)];
        check(&before, &zuora(&[&dated[0], &dated[1]]), expected);
        // The same handover, made in two pull requests.
        check(&zuora(&[&dated[0]]), &zuora(&[&dated[0], &dated[1]]), expected);
    }
    assert!(
        open_hazards(&before, &zuora(&[&plan("B:", &[])])).iter().any(|it| it.0 == "price-jump")
    );

    let sold = |head: &str, amounts: &str| {
        format!("{head}, prices: {{Fee: {{amounts: {{{amounts}}}, {MONTHLY}}}}}")
    };
    let both = zuora(&[&sold("A: active_currencies: [USD, EUR]", "USD: 10, EUR: 9")]);
    let split = zuora(&[
        &sold("A: active_currencies: [USD]", "USD: 10"),
        &sold("B: active_currencies: [EUR]", "EUR: 9"),
    ]);
    check(&both, &split, QUIET);
    check(&both, &split.replace("EUR: 9", "EUR: 900"), JUMP);
}

#[test]
fn a_zuora_plan_costs_what_its_prices_add_up_to() {
    let before = zuora(&[&format!("A: prices: {{{}}}", fee("Fee", 29))]);
    let with = |price: &str| before.replace("prices: {", &format!("prices: {{{price}, "));
    let discount = |percent: u32| with(&format!("Off: {{discount_percent: {percent}, {MONTHLY}}}"));
    check(&before, &with(&fee("More", 2900)), JUMP);
    check(&before, &with(&fee("More", 5)), QUIET);
    check(&before, &discount(100), JUMP);
    check(&discount(10), &discount(100), JUMP);
    check(&discount(10), &discount(50), QUIET);
    for date in ["end_date: 2025-01-01", "start_date: 2090-01-01"] {
        edit(&before, "name: Pro", &format!("name: Pro\n    {date}"), MASS);
    }
}

#[test]
fn a_zuora_number_that_bears_on_cost_is_compared_as_a_number() {
    let price = |fields: &str| zuora(&[&format!("A: prices: {{P: {{{fields}}}}}")]);
    let uplift = price(&format!(
        "amounts: {{USD: 10}}, {MONTHLY}, price_change_option: percentage, \
         price_change_percentage: 5"
    ));
    edit(&uplift, "percentage: 5", "percentage: 50", JUMP);
    edit(&uplift, "percentage: 5", "percentage: 7", QUIET);
    let usage = price(
        "unit_amounts: {USD: 1}, unit_of_measure: GB, recurring: {interval: month, usage: \
         true}, overage: {included_units: 10000}",
    );
    edit(&usage, "10000", "10", JUMP);
    edit(&usage, "GB", "MB", JUMP);
    edit(&usage, "usage: true", "usage: true, rating_group: usage_record", QUIET);
    let grouped = usage.replace("usage: true", "usage: true, rating_group: billing_period");
    edit(&grouped, "billing_period", "usage_record", JUMP);
}

#[test]
fn a_links_fee_is_compared_as_a_number() {
    let link = "payment_links: {buy: {replaceable: true, line_items: [{price: m, quantity: 1}], \
                application_fee_percent: 2, transfer_data: {destination: acct_1}}}\n";
    let catalog = stripe(&["m: 29 USD"]) + link;
    edit(&catalog, "percent: 2", "percent: 20", JUMP);
    edit(&catalog, "percent: 2", "percent: 3", QUIET);
}

#[test]
fn two_prices_that_jump_are_two_hazards() {
    edit(&stripe(&["a: 1 USD", "b: 1.5 USD"]), ": 1", ": 100", TWO_JUMPS);
}
