//! Ten times as many of one kind, compared with an edit of them and with no network.

use crate::support::{Project, many};
use crate::{Row, measure, measure_binary, quiet_project, report, row};

const DIFF: &str = "plan --base HEAD --offline";
const ZUORA: &str = "version: 1\nname: acme\nprovider: zuora\nproducts:\n P:\n  name: P\n  plans:";

/// What is counted, how many of them make the smaller catalog, the catalog with ALL in their place,
/// and each one, before and after the edit, with NUMBER in place of its number.
type Case = (&'static str, usize, &'static str, [&'static str; 2]);

const ONE_PRICE: &str =
    "products: {p: {name: P, prices: {m: {recurring: {interval: month}, unit_amount: 5 USD}}}}\n";
const CASES: &[Case] = &[
    ("products", 1_000, "products: {ALL}", ["pNUMBER: {name: A}", "pNUMBER: {name: B}"]),
    (
        "renamed prices of one product",
        1_000,
        "products: {p: {name: P, prices: {ALL}}}",
        ["aNUMBER: {unit_amount: NUMBER USD}", "bNUMBER: {unit_amount: 20000NUMBER JPY}"],
    ),
    (
        "legacy plans",
        1_000,
        "products: {p: {name: P, plans: {ALL}}}",
        [
            "aNUMBER: {interval: year, amount: 5 USD}",
            "aNUMBER: {interval: year, amount: 5 USD, nickname: B}",
        ],
    ),
    (
        "meters",
        1_000,
        "meters: {ALL}",
        [
            "mNUMBER: {display_name: A, default_aggregation: {formula: sum}}",
            "mNUMBER: {display_name: B, default_aggregation: {formula: sum}}",
        ],
    ),
    ("features", 1_000, "features: {ALL}", ["aNUMBER: {name: A}", "bNUMBER: {name: A}"]),
    (
        "coupons with codes",
        1_000,
        "coupons: {ALL}",
        [
            "cNUMBER: {amount_off: 5 USD, promotion_codes: {CNUMBER: {}}}",
            "cNUMBER: {amount_off: 6 USD, promotion_codes: {CNUMBER: {}}}",
        ],
    ),
    (
        "tax rates",
        1_000,
        "tax_rates: {ALL}",
        [
            "aNUMBER: {display_name: A, percentage: 5, inclusive: true}",
            "bNUMBER: {display_name: A, percentage: 6, inclusive: true}",
        ],
    ),
    (
        "shipping rates",
        1_000,
        "shipping_rates: {ALL}",
        [
            "sNUMBER: {display_name: A, fixed_amount: {amount: 5 USD}}",
            "sNUMBER: {display_name: A, fixed_amount: {amount: 6 USD}}",
        ],
    ),
    (
        "payment links",
        1_000,
        "PRICEpayment_links: {ALL}",
        [
            "lNUMBER: {line_items: [{price: m}]}",
            "lNUMBER: {line_items: [{price: m}], subscription_data: {description: B}}",
        ],
    ),
    (
        "portal configurations",
        1_000,
        "portal_configurations: {ALL}",
        ["pNUMBER: {name: A}", "pNUMBER: {name: B}"],
    ),
    (
        "tiers",
        500,
        "products: {p: {name: P, prices: {t: {recurring: {interval: month}, tiers_mode: \
         graduated, tiers: [ALL, {unit_amount: 1 USD}]}}}}",
        ["{up_to: NUMBER0, unit_amount: 2 USD}", "{up_to: NUMBER1, unit_amount: 3 USD}"],
    ),
    (
        "replaced Zuora plans",
        1_000,
        "ZUORA {ALL}",
        [
            "aNUMBER: {name: aNUMBER, prices: {Fee: {amounts: {USD: 5}}}}",
            "bNUMBER: {name: bNUMBER, prices: {Fee: {amounts: {USD: 5}}}}",
        ],
    ),
    (
        "renamed prices of one Zuora plan",
        1_000,
        "ZUORA {A: {name: A, prices: {ALL}}}",
        ["aNUMBER: {amounts: {USD: 5}}", "bNUMBER: {amounts: {USD: 5}}"],
    ),
];

pub fn rows() -> Vec<Row> {
    let each = CASES.iter().map(|case| row(&format!("growth of {}", case.0), || growth(case)));
    each.chain([
        row("growth of prices", offline_scaling),
        row("against a release", against_a_release),
    ])
    .collect()
}

fn growth((what, size, whole, sides): &Case) -> bool {
    let catalogs = |size: usize| {
        sides.map(|side| {
            let all: Vec<_> =
                (1..=size).map(|number| side.replace("NUMBER", &number.to_string())).collect();
            whole
                .replace("PRICE", ONE_PRICE)
                .replace("ZUORA", ZUORA)
                .replace("ALL", &all.join(",\n     "))
        })
    };
    compare(what, *size, catalogs)
}

fn prices(count: usize) -> [String; 2] {
    let before = many(count / 10, 10)
        .replace(" USD}", " USD, recurring: {interval: month}, metadata: {tier: a}}");
    let after = before.replace("10 USD", "10.50 USD");
    [before, after]
}

fn offline_scaling() -> bool {
    compare("prices", 5_000, prices)
}

/// Growth alone would let every size become slower together.
fn against_a_release() -> bool {
    let Some(release) = std::env::var_os("PRICEBOOK_BASELINE") else {
        eprintln!("SKIPPED: the comparison with a release; set PRICEBOOK_BASELINE to its binary");
        return true;
    };
    let ([before, after], project) = (prices(50_000), quiet_project());
    project.catalog(&before).commit();
    project.catalog(&after);
    let (ours, theirs): (Vec<_>, Vec<_>) = (0..5)
        .map(|_| (measure(&project, DIFF), measure_binary(release.as_ref(), &project, DIFF)))
        .unzip();
    let [ours, theirs] = [ours, theirs]
        .map(|runs| runs.into_iter().min_by(|a, b| a.seconds.total_cmp(&b.seconds)).unwrap());
    let [measured, baseline] =
        [&ours, &theirs].map(|run| format!("{:.2} s, {:.0} MiB", run.seconds, run.mebibytes));
    let work = "Validate and diff 50,000 prices, beside the release";
    report(work, measured, baseline, "no slower", ours.seconds <= theirs.seconds)
}

/// `catalogs` gives the catalog of a size, before and after the edit.
fn compare(what: &str, size: usize, catalogs: impl Fn(usize) -> [String; 2]) -> bool {
    let [small, large] = [size, 10 * size].map(|size| {
        let ([before, after], project) = (catalogs(size), quiet_project());
        project.catalog(&before).commit();
        project.catalog(&after);
        project
    });
    // One short run can fall into a quiet moment that no long run gets. Ten of them take as long as
    // the long one, so both meet the same noise.
    let mean = |project: &Project, times: u8| {
        let runs: Vec<_> = (0..times).map(|_| measure(project, DIFF)).collect();
        let seconds = runs.iter().map(|run| run.seconds).sum::<f64>() / f64::from(times);
        (seconds, runs[0].mebibytes)
    };
    let (small, large): (Vec<_>, Vec<_>) =
        (0..5).map(|_| (mean(&small, 10), mean(&large, 1))).unzip();
    let [(small_seconds, small_memory), (seconds, memory)] =
        [small, large].map(|rounds| rounds.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap());
    let (time_growth, memory_growth) = (seconds / small_seconds, memory / small_memory);
    report(
        &format!("Validate and diff {} {what}", 10 * size),
        format!("{seconds:.2} s ({time_growth:.1} ×), {memory:.0} MiB ({memory_growth:.1} ×)"),
        format!("{size}: {small_seconds:.2} s, {small_memory:.0} MiB"),
        "12 ×, 400 MiB",
        time_growth <= 12.0 && memory_growth <= 12.0 && memory < 400.0,
    )
}
