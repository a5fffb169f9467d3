//! Hazards come from effects: they agree with what a customer is billed, however the edit is
//! written.

use fastrand::Rng;
use foldhash::HashSet;
use rust_decimal::Decimal;
use serde_json::{Value, json};

use super::generator::{SUBJECTS, Spelling, Subject, Thing};
use super::{customer, each_case, open_hazards};
use crate::catalog::table::Bearing;
use crate::provider;

struct Edit {
    before: Thing,
    after: Thing,
    limit: Option<u32>,
}

impl Edit {
    fn new(random: &mut Rng) -> Self {
        let subject = SUBJECTS[random.usize(..SUBJECTS.len())];
        let before = Thing::new(random, subject);
        let after = std::iter::repeat_with(|| before.edited(random)).flatten().next().unwrap();
        Self { before, after, limit: random.bool().then_some(20) }
    }

    fn catalogs(&self, spelling: Spelling) -> [Value; 2] {
        self.before.catalogs(&self.after, spelling, self.limit)
    }
}

/// The subjects of the open hazards that say what customers can buy, or at what cost.
fn jumps([before, after]: &[Value; 2]) -> Vec<String> {
    let open = open_hazards(&before.to_string(), &after.to_string()).into_iter();
    let is_about_money = |name: &str| ["price-jump", "mass-archive"].contains(&name);
    open.filter(|(name, _)| is_about_money(name)).map(|(_, subject)| subject).collect()
}

/// Whether what is bought changes, and then for each bill whether it moves far enough for a hazard.
/// Nothing if no bill can differ.
fn alarms(Edit { before, after, limit }: &Edit) -> Option<Vec<bool>> {
    let (old, new) = (customer::year(before, after), customer::year(after, before));
    let is_tenfold = |a: &Decimal, b: &Decimal| !a.is_zero() && a * Decimal::TEN <= *b;
    let is_price = ![Subject::Coupon, Subject::Code, Subject::TaxRate].contains(&before.subject);
    let limit = limit.filter(|_| is_price).map(|limit| Decimal::from(100 + limit));
    let is_given_away = new.bills.iter().all(Decimal::is_zero);
    let moves_far = |((old, new), undiscounted): ((&Decimal, &Decimal), &Decimal)| {
        is_tenfold(old, new)
            || is_tenfold(new, old)
            || ((is_given_away || !undiscounted.is_zero()) && new.is_zero() && !old.is_zero())
            || limit.is_some_and(|limit| new * Decimal::ONE_HUNDRED > old * limit)
    };
    if old.what_is_bought != new.what_is_bought {
        return Some(vec![true]);
    }
    let bills = old.bills.iter().zip(&new.bills).zip(&new.undiscounted).map(moves_far);
    (old.bills != new.bills || old.small_print != new.small_print)
        .then(|| [false].into_iter().chain(bills).collect())
}

/// Whether the customer's bills call for a hazard. Nothing where they leave that open.
fn expected(edit: &Edit) -> Option<bool> {
    alarms(edit).map_or(Some(false), |alarms| alarms.contains(&true).then_some(true))
}

#[test]
fn a_tenfold_bill_is_a_hazard_and_an_equal_bill_is_none() {
    let mut seen = [0, 0];
    each_case(1500, |random| {
        let edit = Edit::new(random);
        let Some(is_hazard) = expected(&edit) else { return };
        let catalogs = edit.catalogs(Spelling::default());
        let found = jumps(&catalogs);
        assert_eq!(!found.is_empty(), is_hazard, "{found:?}\n{}\n{}", catalogs[0], catalogs[1]);
        seen[usize::from(is_hazard)] += 1;
    });
    assert!(seen.iter().all(|cases| *cases > 300), "{seen:?}");
}

#[test]
fn the_verdict_does_not_depend_on_how_the_edit_is_written() {
    each_case(800, |random| {
        let edit = Edit::new(random);
        let spelling = Spelling {
            renames_keys: random.bool(),
            renames_product: random.bool(),
            respells_period: random.bool(),
            reverses_entries: random.bool(),
            dates_handover: random.bool(),
            adds_unrelated: random.bool(),
        };
        // Nothing ties a coupon to one of another kind under another id.
        let [old, new] = [&edit.before, &edit.after].map(|it| it.fields()["percent_off"].is_null());
        let spelling = Spelling {
            renames_keys: spelling.renames_keys
                && (edit.before.subject != Subject::Coupon || old == new),
            ..spelling
        };
        let [plain, other] = [Spelling::default(), spelling].map(|it| edit.catalogs(it));
        let [verdict, its_verdict] = [&plain, &other].map(jumps);
        assert_eq!(
            verdict.is_empty(),
            its_verdict.is_empty(),
            "{verdict:?} {its_verdict:?}\n{}\n{}\n{}",
            plain[0],
            plain[1],
            other[1]
        );
    });
}

#[test]
fn a_waiver_for_one_edit_lets_no_second_one_through() {
    let mut tried = 0;
    each_case(2500, |random| {
        let first = Edit::new(random);
        let (Some(both), limit) = (first.after.edited(random), first.limit) else { return };
        let second = Edit { before: first.after.clone(), after: both.clone(), limit };
        let whole = Edit { before: first.before.clone(), after: both, limit };
        // The second edit moves a bill far, and not merely back to where it was.
        let [added, in_all] = [&second, &whole].map(|edit| alarms(edit).unwrap_or_default());
        if expected(&first) != Some(true) || !added.iter().zip(&in_all).any(|(a, b)| *a && *b) {
            return;
        }
        let waivers: Vec<_> = jumps(&first.catalogs(Spelling::default()));
        let waivers: Value = waivers.iter().map(|it| json!({"price-jump": it})).collect();
        let [mut waived, mut catalogs] =
            [&first, &whole].map(|it| it.catalogs(Spelling::default()));
        (waived[1]["allow"], catalogs[1]["allow"]) = (waivers.clone(), waivers);
        assert_eq!(jumps(&waived), [""; 0], "{}\n{}", waived[0], waived[1]);
        assert!(!jumps(&catalogs).is_empty(), "{}\n{}\n{}", waived[0], waived[1], catalogs[1]);
        tried += 1;
    });
    assert!(tried > 100, "{tried}");
}

/// These move no bill of the simulated customer, so `cases.rs` and the tests of `migrate` sample
/// them.
const NOT_GENERATED: &str = "active adjustable_quantity application_fee_amount \
    application_fee_percent \
    convert credit_option credit_unused_units custom_field_per_unit_rate \
    custom_field_total_amount customers \
    discount_level except metadata rating_group require_notice started_before subscriptions \
    transfer_data type validity_period";

#[test]
fn the_generator_writes_every_field_that_bears_on_cost() {
    fn names(value: &Value, written: &mut HashSet<String>) {
        for (name, member) in value.as_object().into_iter().flatten() {
            written.insert(name.clone());
            names(member, written);
        }
        value.as_array().into_iter().flatten().for_each(|item| names(item, written));
    }
    let mut written: HashSet<_> = NOT_GENERATED.split(' ').map(str::to_owned).collect();
    each_case(500, |random| {
        Edit::new(random)
            .catalogs(Spelling::default())
            .iter()
            .for_each(|it| names(it, &mut written));
    });
    let kinds = provider::schemas().into_iter().flat_map(|schema| &schema.kinds);
    let fields = kinds.flat_map(|kind| provider::tables::tables(kind.fields)).flatten();
    let costly = fields.filter(|it| matches!(it.bearing, Bearing::Cost | Bearing::UnknownCost));
    let missing: Vec<_> =
        costly.map(|it| it.name).filter(|name| !written.contains(*name)).collect();
    assert_eq!(missing, [""; 0]);
}
