//! Hazards compare what can be bought, and at what cost, whatever the edit looks like.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::{collection, option};
use serde_json::{Value, json};

use crate::support::accounts::create;
use crate::support::generated::check;
use crate::support::{Project, many, monthly, one_price, pro};
use crate::zuora::{with_plan, with_price};

#[test]
fn a_dear_last_tier_is_a_jump() {
    let tiers = |more: &str| {
        one_price(&format!(
            "recurring: {{interval: month}}, tiers_mode: graduated, tiers: [{{up_to: 100, unit_amount: 1 USD}}, {more}]"
        ))
    };
    let project = Project::applied(&tiers("{up_to: inf, unit_amount: 0.50 USD}"));
    let dear = tiers("{up_to: 1000, unit_amount: 0.50 USD}, {up_to: inf, unit_amount: 40 USD}");
    assert_eq!(project.hazards(&dear), ["price-jump"]);
    assert!(project.hazards(&dear.replace("40 USD", "4 USD")).is_empty());
}

#[test]
fn a_new_key_is_a_jump_when_it_is_one_from_every_price_that_goes() {
    let project = Project::applied(&monthly(&["a: 2.90 USD", "b: 50 USD", "euro: 3 EUR"]));
    for (prices, is_jump) in [
        (["new: 290 USD", "b: 50 USD", "euro: 3 EUR"], true),
        (["new: 0 USD", "b: 50 USD", "euro: 3 EUR"], true),
        (["new: 290 USD", "other: 3 USD", "euro: 3 EUR"], false),
        (["new: 290 USD", "a: 2.90 USD", "b: 50 USD"], false),
        (["new: 290 USD", "a: 2.90 USD, active: false", "b: 50 USD"], true),
    ] {
        assert_eq!(project.hazards(&monthly(&prices)) == ["price-jump"], is_jump, "{prices:?}");
    }
    let renamed = monthly(&["new: 900 USD"]).replace("  pro:", "  plus:");
    assert!(project.hazards(&renamed).contains(&"price-jump".to_owned()));

    let tenant = Project::applied(&with_price("amounts: {USD: 10}"));
    let successor = with_price("amounts: {USD: 1000}").replace("P: {name: Plan", "Q: {name: Next");
    assert!(tenant.hazards(&successor).contains(&"price-jump".to_owned()));
}

#[test]
fn a_zuora_discount_that_gives_the_plan_away_is_a_jump() {
    let project = Project::applied(&with_price("discount_percent: 10"));
    assert_eq!(project.hazards(&with_price("discount_percent: 100")), ["price-jump"]);
    assert!(project.hazards(&with_price("discount_percent: 50")).is_empty());
}

#[test]
fn a_mass_archive_counts_whatever_stops_being_on_sale() {
    let two = many(2, 6).replace(" USD}", " USD, currency_options: {eur: {unit_amount: 9 EUR}}}");
    let project = Project::applied(&two);
    let repriced_and_off = two.replacen(" USD, ", ".50 USD, active: false, ", 6);
    for catalog in [
        repriced_and_off.clone(),
        two.replacen("name: P", "name: P\n    active: false", 1),
        two.replacen(", currency_options: {eur: {unit_amount: 9 EUR}}", "", 6),
    ] {
        assert_eq!(project.hazards(&catalog), ["mass-archive"], "{catalog}");
    }
    project.catalog(&repriced_and_off);
    for format in ["text", "markdown"] {
        project.run(&format!("plan --format {format}")).says("off sale").never_says("%");
    }
    let tenant = Project::applied(&with_price("amounts: {USD: 10}"));
    for date in ["end_date: 2001-01-01", "start_date: 2090-01-01"] {
        let off = with_price("amounts: {USD: 10}")
            .replace("name: Pro", &format!("name: Pro\n    {date}"));
        assert_eq!(tenant.hazards(&off), ["mass-archive"]);
    }
    assert_eq!(tenant.hazards(&with_plan("")), ["irreversible"]);
}

#[test]
fn an_edit_that_no_revert_undoes_is_irreversible_but_a_new_currency_is_a_note() {
    let euros =
        |more| format!("m: 10 USD, currency_options: {{eur: {{unit_amount: 9 EUR{more}}}}}");
    let project = Project::applied(&monthly(&["m: 10 USD"]));
    assert_eq!(
        project.hazards(&monthly(&["m: 10 USD, tax_behavior: inclusive"])),
        ["irreversible"]
    );
    assert!(project.hazards(&monthly(&["m: 11 USD, tax_behavior: inclusive"])).is_empty());
    assert!(project.hazards(&monthly(&[&euros(", tax_behavior: inclusive")])).is_empty());
    project.apply(&monthly(&[&euros("")])).exits(0).says("EUR can never be removed from price_");
    assert_eq!(project.hazards(&monthly(&[&euros(", tax_behavior: inclusive")])), ["irreversible"]);
}

#[test]
fn an_optional_item_breaks_its_link_too() {
    let project = Project::applied(&(pro(1000) + "  other:\n    name: Other\n"));
    let item = |price: String| json!([{"price": price, "quantity": 1}]);
    let (main, optional) =
        (project.hand_made_price("other", "1", &[]), project.price_id("pro_monthly"));
    create(
        &project,
        "payment_links",
        json!({"line_items": item(main), "optional_items": item(optional)}),
    );
    for edited in [pro(1200), pro(1000).replace("name: Pro", "name: Pro\n    active: false")] {
        let hazards = project.hazards(&(edited + "  other:\n    name: Other\n"));
        assert!(hazards.contains(&"breaks-payment-link".to_owned()), "{hazards:?}");
    }
}

#[test]
fn the_portal_is_left_behind_by_a_kept_price_and_with_switching_off() {
    let project = Project::applied(&pro(1000));
    let old = project.price_id("pro_monthly");
    let switching = json!({"enabled": false, "products": [{"product": "pro", "prices": [old]}]});
    let portal = create(
        &project,
        "billing_portal/configurations",
        json!({"features": {"subscription_update": switching}}),
    );
    for catalog in [
        pro(1200).replace("{currency", &format!("{{keep_active: [{old}], currency")),
        pro(1000).replace("name: Pro", "name: Pro\n    active: false"),
    ] {
        project.catalog(&catalog).run("plan").says(&format!("{portal} offers {old}"));
    }
}

/// Amounts in cents, for dollars and for euros.
type Amounts = [i128; 2];

#[derive(Clone, Debug)]
enum Terms {
    Unit(Amounts),
    Package {
        amounts: Amounts,
        size: i128,
        rounds_up: bool,
    },
    /// Each tier's width, rate and fee. The last one is open.
    Tiers {
        is_volume: bool,
        tiers: Vec<(i128, Amounts, Option<i128>)>,
    },
}

impl Terms {
    /// Unit by unit, the slow way.
    fn bill(&self, currency: usize, quantity: i128) -> i128 {
        match self {
            Self::Unit(amounts) => amounts[currency] * quantity,
            Self::Package { amounts, size, rounds_up } => {
                amounts[currency] * ((quantity + if *rounds_up { size - 1 } else { 0 }) / size)
            }
            Self::Tiers { is_volume, tiers } => {
                let (mut left, mut sum) = (quantity, 0);
                for (at, (width, rates, fee)) in tiers.iter().enumerate() {
                    let units = if at + 1 == tiers.len() { left } else { left.min(*width) };
                    sum += units * rates[currency] + fee.unwrap_or(0);
                    left -= units;
                    if left == 0 {
                        return if *is_volume {
                            quantity * rates[currency] + fee.unwrap_or(0)
                        } else {
                            sum
                        };
                    }
                }
                unreachable!()
            }
        }
    }

    fn amounts(&self, currency: usize) -> Vec<i128> {
        match self {
            Self::Unit(amounts) | Self::Package { amounts, .. } => vec![amounts[currency]],
            Self::Tiers { tiers, .. } => tiers
                .iter()
                .flat_map(|(_, rates, fee)| [rates[currency]].into_iter().chain(*fee))
                .collect(),
        }
    }

    fn fields(&self) -> Value {
        let charge = |currency: usize| match self {
            Self::Unit(amounts) | Self::Package { amounts, .. } => {
                json!({"unit_amount": amounts[currency]})
            }
            Self::Tiers { tiers, .. } => {
                let tier = |(at, (_, rates, fee)): (usize, &(i128, Amounts, Option<i128>))| {
                    let end: i128 = tiers[..=at].iter().map(|tier| tier.0).sum();
                    let up_to = if at + 1 == tiers.len() { json!("inf") } else { json!(end) };
                    json!({"up_to": up_to, "unit_amount": rates[currency], "flat_amount": fee})
                };
                json!({"tiers": tiers.iter().enumerate().map(tier).collect::<Value>()})
            }
        };
        let mut fields = charge(0);
        (fields["currency"], fields["recurring"]) = (json!("usd"), json!({"interval": "month"}));
        fields["currency_options"] = json!({"eur": charge(1)});
        match self {
            Self::Unit(_) => {}
            Self::Package { size, rounds_up, .. } => {
                fields["transform_quantity"] =
                    json!({"divide_by": size, "round": if *rounds_up { "up" } else { "down" }});
            }
            Self::Tiers { is_volume, .. } => {
                fields["tiers_mode"] = json!(if *is_volume { "volume" } else { "graduated" })
            }
        }
        fields
    }
}

/// No two of the amounts, alone or by the package, are exactly tenfold apart.
fn terms() -> impl Strategy<Value = Terms> {
    let amount = || select(&[101_i128, 211, 211, 307, 307, 701, 1709][..]);
    let amounts = move || [amount(), amount()];
    let tiers = collection::vec((1..40_i128, amounts(), option::weighted(0.2, amount())), 2..4);
    prop_oneof![
        1 => amounts().prop_map(Terms::Unit),
        1 => (amounts(), select(&[2, 3, 7][..]), any::<bool>()).prop_map(|(amounts, size, rounds_up)| Terms::Package { amounts, size, rounds_up }),
        3 => (any::<bool>(), tiers).prop_map(|(is_volume, tiers)| Terms::Tiers { is_volume, tiers }),
    ]
}

#[test]
fn jumps_agree_with_a_comparison_of_every_bill() {
    let project = Project::new();
    let is_tenfold = |a: i128, b: i128| a > 0 && b > 0 && (a >= 10 * b || b >= 10 * a);
    let verdicts = std::cell::Cell::new([0, 0]);
    check(4, collection::vec((terms(), terms(), any::<bool>()), 80), |edits| {
        let catalog = |is_after: bool| {
            let product = |(at, (old, new, is_renamed)): (usize, &(Terms, Terms, bool))| {
                let key = format!("k{at}{}", if is_after && *is_renamed { "x" } else { "" });
                let fields = if is_after { new } else { old }.fields();
                (format!("p{at}"), json!({"name": "P", "prices": {key: fields}}))
            };
            format!("products: {}\n", edits.iter().enumerate().map(product).collect::<Value>())
        };
        project.server.reset();
        project.server.config(json!({"record": false}));
        project.apply(&catalog(false)).exits(0);
        let plan = project.catalog(&catalog(true)).run("plan --format json").exits(0).json();
        for (at, (old, new, is_renamed)) in edits.iter().enumerate() {
            let subject = format!("price k{at}{},", if *is_renamed { "x" } else { "" });
            let is_raised = plan["hazards"]
                .as_array()
                .unwrap()
                .iter()
                .any(|it| it["subject"].as_str().unwrap().starts_with(&subject));
            let bills_jump = (0..2).any(|currency| {
                (0..400)
                    .chain([4_200_000_000])
                    .any(|n| is_tenfold(old.bill(currency, n), new.bill(currency, n)))
            });
            // Under one key, a single amount that moves tenfold is a jump too, whatever the bill.
            let amounts_jump = !is_renamed
                && (0..2).any(|currency| {
                    old.amounts(currency)
                        .iter()
                        .any(|a| new.amounts(currency).iter().any(|b| is_tenfold(*a, *b)))
                });
            assert!(
                is_raised == bills_jump || (is_raised && amounts_jump),
                "{is_raised}: {old:?} to {new:?}"
            );
            let mut seen = verdicts.get();
            seen[usize::from(bills_jump)] += 1;
            verdicts.set(seen);
        }
    });
    assert!(verdicts.get().iter().all(|cases| *cases > 20), "{verdicts:?}");
}
