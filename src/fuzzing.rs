//! What the targets in `fuzz/` run: each reader, and all that is done with what it accepts. The
//! tests run them too, so that they stay in step with the readers.

use jiff::Timestamp;

use crate::catalog::files::RawFile;
use crate::catalog::{Catalog, Report, writer};
use crate::money::Money;
use crate::plan::{SavedPlan, Snapshot};
use crate::review::Review;
use crate::text::is_disruptive;
use crate::{provider, render};

fn assert_sanitized(styled: &str) {
    let plain = anstream::adapter::strip_str(styled).to_string();
    assert!(!plain.contains(|c| c != '\n' && is_disruptive(c)), "{plain:?}");
    assert!(!plain.contains("##["), "{plain:?}");
    // A diagnostic's second place starts with `:::`, which names no command.
    let is_command = |line: &str| line.starts_with("::") && !line.starts_with("::: ");
    assert!(!plain.lines().map(str::trim_start).any(is_command), "{plain:?}");
}

fn load(files: Vec<RawFile>) -> Option<Catalog> {
    let show = |report: &Report| assert_sanitized(&report.render());
    let catalog = Catalog::load(files, &provider::schemas(), Some("production"));
    catalog.inspect(|catalog| show(&catalog.warnings)).inspect_err(show).ok()
}

fn file(bytes: &[u8]) -> Vec<RawFile> {
    vec![RawFile { name: "pricebook.yaml".to_owned(), bytes: bytes.to_vec() }]
}

/// A catalog plans, renders harmlessly, and equals itself.
pub fn catalog(bytes: &[u8]) {
    let Some(catalog) = load(file(bytes)) else { return };
    let now = Timestamp::constant(1_800_000_000, 0);
    let Ok(plan) = provider::plan(&catalog, Snapshot::new(None, now, Vec::new())) else { return };
    let dependents = &provider::Dependents::default();
    let review = &Review::new(&catalog, &plan, &dependents.referrers, None);
    let view = render::View { plan: &plan, review, dependents };
    assert_sanitized(&render::text::plan(view));
    assert_sanitized(&render::markdown::plan(view, 65_536));
    assert_sanitized(&render::json::plan(view, None));
    if let Ok(again) = provider::plan(&catalog, provider::as_applied(&catalog, now)) {
        let review = Review::new(&catalog, &again, &dependents.referrers, None);
        assert!(review.effects.iter().all(Vec::is_empty), "{:?}", review.effects);
    }
}

/// An amount reads back from how it is shown, and survives the wire's minor units.
pub fn money(bytes: &[u8]) {
    let read = |currency: &str, field: &str, amount: &str| {
        let text = format!(
            "{{version: 1, name: a, provider: stripe, products: {{a: {{name: a, \
             prices: {{a: {{currency: {currency}, {field}: {}}}}}}}}}}}",
            writer::scalar(amount)
        );
        load(file(text.as_bytes()))?.entries.iter().last()?.fields.money("unit_amount")
    };
    let Some((choice, written)) = bytes.split_first() else { return };
    let currency = ["null", "usd", "jpy", "kwd", "isk", "idr"][usize::from(choice % 6)];
    let field = if choice / 6 % 2 == 0 { "unit_amount" } else { "unit_amount_decimal" };
    let Some(amount) = read(currency, field, &String::from_utf8_lossy(written)) else { return };
    assert_eq!(Money::from_minor(amount.minor(), amount.currency), amount);
    assert_eq!(read("null", "unit_amount", &amount.to_string()), Some(amount));
    assert_eq!(
        read(amount.currency.code(), "unit_amount_decimal", &amount.minor().to_string()),
        Some(amount)
    );
}

/// A saved plan confines a fresh plan of the catalog in it, or says why it cannot.
pub fn saved_plan(bytes: &[u8]) {
    let saved = SavedPlan::parse(bytes).inspect_err(|error| assert_sanitized(&error.text));
    let Ok(mut saved) = saved else { return };
    let Some(catalog) = load(saved.take_files()) else { return };
    let empty = Snapshot::new(None, Timestamp::UNIX_EPOCH, Vec::new());
    let Ok(plan) = provider::plan(&catalog, empty) else { return };
    if let Err(stale) = plan.restricted_to(&saved.into_approval()) {
        assert_sanitized(&render::outcome::stale(&stale));
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    /// Each seed, then some hundred small mutations of it.
    fn exercise(target: fn(&[u8]), folders: &[&str]) {
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        let entries = folders.iter().flat_map(|it| std::fs::read_dir(root.join(it)).unwrap());
        let seeds: Vec<_> =
            entries.filter_map(|it| std::fs::read(it.unwrap().path()).ok()).collect();
        assert!(!seeds.is_empty());
        for seed in seeds {
            target(&seed);
            let mut random = fastrand::Rng::with_seed(1);
            for _ in 0..100 {
                let mut bytes = seed.clone();
                let [to, from] = [(); 2].map(|()| random.usize(..seed.len()));
                bytes[to] = if random.bool() { seed[from] } else { random.u8(..) };
                target(&bytes);
            }
        }
    }

    #[test]
    fn catalog() {
        exercise(super::catalog, &["catalogs", "fuzz/seeds/catalog"]);
    }

    #[test]
    fn money() {
        exercise(super::money, &["fuzz/seeds/money"]);
    }

    #[test]
    fn saved_plan() {
        exercise(super::saved_plan, &["tests/stored/1"]);
    }
}
