//! What a quantity costs. The arithmetic is checked against Stripe's examples beside its code.

use insta::assert_snapshot;

use crate::support::{Project, example};

#[test]
fn a_quote_shows_each_tier_and_needs_no_account() {
    let mut project = Project::new();
    project.env.clear();
    assert_snapshot!(
        project
            .catalog(&example("saas.yaml"))
            .run("quote --price team_seats --quantity 60")
            .exits(0)
            .both()
    );
}

#[test]
fn both_providers_quote_exactly_in_any_currency() {
    let project = Project::new();
    for (catalog, arguments, total) in [
        ("saas.yaml", "pro_monthly --quantity 3 --currency JPY", "12900 JPY"),
        ("saas.yaml", "storage_100gb --quantity 101", "10.00 USD"),
        ("usage.yaml", "api_calls --quantity 10011", "0.0055 USD"),
        ("usage.yaml", "gold-2019", "12.00 USD"),
        ("zuora.yaml", "Setup --quantity 7 --currency usd", "99.00 USD"),
        ("zuora.yaml", "PRO-MONTHLY/Seats --quantity 2.5 --currency eur", "23.75 EUR"),
    ] {
        let ran = project
            .catalog(&example(catalog))
            .run(&format!("quote --format json --price {arguments}"));
        assert_eq!(ran.exits(0).json()["total"], total);
    }
    let volume = example("zuora.yaml").replace("API calls", "Calls").replace("graduated", "volume");
    project
        .catalog(&volume)
        .run("quote --price Calls --quantity 10001 --currency usd")
        .says("5.0005 USD per month, which rounds to 5.00 USD");
}

#[test]
fn what_cannot_be_quoted_says_why() {
    let project = Project::new();
    project.catalog(&example("zuora.yaml"));
    for (arguments, expected) in [
        ("Seats", "PRO-MONTHLY/Seats, PRO-YEARLY/Seats"),
        ("PRO-YEARLY/Seat", "did you mean `PRO-YEARLY/Seats`?"),
        ("Loyalty", "does not follow from a quantity"),
        ("Setup --currency gbp", "it has EUR, USD"),
        ("Setup --quantity 1,000", "write `1000` or `1.000`"),
    ] {
        project.run(&format!("quote --price {arguments}")).exits(1).says(expected);
    }
}
