//! Plans that are made and reviewed in process, with no account: one revision of a catalog is
//! compared with another.

mod cases;
mod customer;
mod generator;
mod verdicts;

use jiff::Timestamp;

use crate::catalog::Catalog;
use crate::catalog::files::RawFile;
use crate::plan::{Plan, Referrers};
use crate::provider;
use crate::review::Review;

/// 2027-01-15.
const NOW: Timestamp = Timestamp::constant(1_800_000_000, 0);

/// A catalog with no header is Stripe's.
#[track_caller]
fn load(text: &str) -> Catalog {
    let header =
        if text.contains("provider") { "" } else { "version: 1\nname: acme\nprovider: stripe\n" };
    let bytes = format!("{header}{text}").into_bytes();
    let file = RawFile { name: "pricebook.yaml".to_owned(), bytes };
    Catalog::load(vec![file], &provider::schemas(), None)
        .unwrap_or_else(|report| panic!("{}\n{text}", report.render()))
}

#[track_caller]
fn plan(before: &Catalog, after: &Catalog) -> Plan {
    let plan = provider::plan(after, provider::as_applied(before, NOW));
    plan.unwrap_or_else(|report| panic!("{}", report.render()))
}

/// The name and the subject of each hazard that no waiver covers.
#[track_caller]
fn open_hazards(before: &str, after: &str) -> Vec<(&'static str, String)> {
    let (before, after) = (load(before), load(after));
    let review = Review::new(&after, &plan(&before, &after), &Referrers::default(), None);
    let open = review.hazards.into_iter().filter(|hazard| !hazard.allowed);
    open.map(|hazard| (hazard.name, hazard.subject)).collect()
}

/// `PRICEBOOK_SEED` and `PRICEBOOK_CASES` try other cases, and more.
pub fn each_case(cases: u64, mut check: impl FnMut(&mut fastrand::Rng)) {
    let setting = |name| std::env::var(name).ok().map(|it| it.parse::<u64>().unwrap());
    let mut random = fastrand::Rng::with_seed(setting("PRICEBOOK_SEED").unwrap_or(1));
    for _ in 0..setting("PRICEBOOK_CASES").unwrap_or(0).max(cases) {
        check(&mut random);
    }
}
