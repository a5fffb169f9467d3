use super::*;
use crate::catalog::{Record, Value};
use crate::plan::diff::Effect;
use crate::plan::{Path, Step};

fn step(path: &str, field: &str, value: Value) -> Step {
    Step::post(
        format!("write {field}"),
        Path::new("/things").then(path),
        Record::default().with(field, value),
    )
}

fn archival(id: &str) -> Step {
    step(id, "active", Value::Bool(false))
}

fn change(key: &str, action: Action, id: Option<&str>) -> Change {
    Change::new(Address::new("thing", key), action, id)
}

fn resized(from: &str, to: &str, change: Change) -> Change {
    let edit =
        FieldChange::new("size", Some(Value::word(from)), Some(Value::word(to)), Effect::Replace);
    Change { fields: vec![edit], ..change }
}

fn replacement() -> Change {
    let steps = change("a", Action::Replace, Some("old"))
        .then(step("", "size", Value::word("2")))
        .then(archival("old"));
    resized("1", "2", steps)
}

/// The keys of what is left to do, or else the reasons why the plan is stale.
fn admit(approved: &Change, fresh: Vec<Change>, on_sale: &[&str]) -> Result<Vec<String>, String> {
    let available = |_: &str, id: &str| on_sale.contains(&id);
    match Approval::from_iter([ApprovedChange::from(approved)]).admit(fresh, &available) {
        Ok(admitted) => Ok(admitted.remaining.into_iter().map(|it| it.address.key).collect()),
        Err(stale) => {
            Err(stale.iter().flat_map(|it| it.reasons.clone()).collect::<Vec<_>>().join("; "))
        }
    }
}

#[test]
fn the_same_change_its_remainder_and_nothing_are_all_admitted() {
    let remainder = change("a", Action::Update, Some("new")).then(archival("old"));
    assert_eq!(admit(&replacement(), vec![replacement()], &["old"]), Ok(vec!["a".to_owned()]));
    assert_eq!(admit(&replacement(), vec![remainder], &["old", "new"]), Ok(vec!["a".to_owned()]));
    assert_eq!(
        admit(&replacement(), vec![change("b", Action::Update, Some("x"))], &["new"]),
        Ok(vec![])
    );
}

#[test]
fn another_value_object_or_request_is_stale() {
    for (fresh, reason) in [
        (resized("3", "2", replacement()), r#"size was "1" and is now "3""#),
        (
            Change { id: Some("theirs".into()), ..resized("3", "2", replacement()) },
            "it was old and is now theirs",
        ),
        (Change { id: None, ..replacement() }, "old is gone"),
        (replacement().then(archival("third")), "it now also takes this step"),
    ] {
        let reasons = admit(&replacement(), vec![fresh], &["old"]).unwrap_err();
        assert!(reasons.contains(reason), "{reasons}");
    }
    let adoption = change("a", Action::Adopt, Some("theirs"));
    assert_eq!(
        admit(&change("a", Action::Create, None), vec![adoption], &[]),
        Err("theirs has appeared".into())
    );
}

#[test]
fn a_removal_that_comes_first_may_leave_a_plain_creation() {
    let creation = |size| {
        resized(
            "0",
            size,
            change("a", Action::Create, None).then(step("", "size", Value::word(size))),
        )
    };
    let approved = Change { removes_first: true, ..replacement() };
    assert!(admit(&approved, vec![creation("2")], &[]).is_ok());
    assert!(admit(&approved, vec![creation("9")], &[]).is_err());
    assert!(admit(&replacement(), vec![creation("2")], &[]).is_err());
}

#[test]
fn an_archival_that_vanished_without_running_is_stale() {
    assert_eq!(
        admit(&replacement(), vec![], &["old"]),
        Err("old is still on sale, but no longer as this entry".into())
    );
}

#[test]
fn a_wait_for_an_unapproved_change_is_stale_unless_it_is_a_precaution() {
    for is_precaution in [false, true] {
        let milestone = Milestone { number: 0, is_precaution };
        let (mut waiting, mut other) =
            (replacement(), change("b", Action::Restore, Some("x")).then(archival("y")));
        waiting.steps[0].waits_for.push(milestone);
        other.steps[0].reaches.push(milestone);
        assert_eq!(admit(&replacement(), vec![waiting, other], &["old"]).is_ok(), is_precaution);
    }
}

#[test]
fn the_digest_ignores_order_but_not_mode() {
    let of = |mode, hashes: [&str; 2]| {
        digest("acme", "stripe", Some(mode), hashes.map(str::to_owned).into_iter())
    };
    assert_eq!(of(Mode::Test, ["a", "b"]), of(Mode::Test, ["b", "a"]));
    assert_ne!(of(Mode::Test, ["a", "b"]), of(Mode::Live, ["a", "b"]));
}
