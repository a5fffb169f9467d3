use super::*;
use crate::catalog::Address;
use crate::catalog::references;
use crate::catalog::table::Bearing::Nothing;
use crate::catalog::table::{Currencies, Literal, Text};

const TEXT: FieldType = FieldType::Text(Text::max(9));
const TAX: Field =
    Field::new("tax", Nothing, TEXT, "").or(Literal::Word("none")).on_change(OnChange::SetOnce);
const AMOUNT: Field = Field::new("amount", Nothing, TEXT, "").on_change(OnChange::Replace);
const ANY: &Currencies = &Currencies { upper: false, rule: |_| Ok(()) };
const ITEM: FieldType = FieldType::Object(&[Field::new(
    "price",
    Nothing,
    FieldType::Ref { kinds: &["price"], id_prefix: None },
    "",
)]);
const FIELDS: &[Field] = &[
    Field::new("name", Nothing, TEXT, ""),
    AMOUNT,
    TAX,
    Field::new(
        "options",
        Nothing,
        FieldType::PerCurrency { currencies: ANY, of: &FieldType::Object(&[AMOUNT, TAX]) },
        "",
    )
    .on_change(OnChange::AddOnly),
    Field::new("tags", Nothing, FieldType::Set(&TEXT), ""),
    Field::new("items", Nothing, FieldType::List { of: &ITEM, max: 9 }, ""),
];

fn value(json: &serde_json::Value) -> Value {
    match json {
        serde_json::Value::Object(members) => {
            Value::Map(members.iter().map(|(name, it)| (name, value(it))).collect())
        }
        serde_json::Value::Array(items) => Value::List(items.iter().map(value).collect()),
        word => Value::word(word.as_str().unwrap()),
    }
}

fn record(json: &str) -> Record {
    value(&serde_json::from_str(&json.replace('\'', "\"")).unwrap()).as_record().unwrap().clone()
}

fn changes(before: &str, after: &str) -> Vec<(String, Effect, Undo)> {
    diff(FIELDS, &record(before), &record(after))
        .into_iter()
        .map(|it| (it.path, it.effect, it.undo))
        .collect()
}

#[test]
fn each_field_says_what_its_change_takes() {
    let euros = Undo::ByReplacement(Currency::parse("eur").unwrap());
    let option = "{'options': {'eur': {'amount': '1'}}}";
    for (before, after, path, effect, undo) in [
        ("{'name': 'a'}", "{}", "name", Effect::InPlace, Undo::InPlace),
        ("{'amount': '1'}", "{'amount': '2'}", "amount", Effect::Replace, Undo::InPlace),
        ("{}", "{'tax': 'on'}", "tax", Effect::InPlace, Undo::Never),
        ("{'tax': 'on'}", "{'tax': 'off'}", "tax", Effect::Replace, Undo::Never),
        ("{}", option, "options.eur.amount", Effect::InPlace, euros),
        (option, "{}", "options.eur.amount", Effect::Replace, Undo::InPlace),
        (option, &option.replace('1', "2"), "options.eur.amount", Effect::Replace, Undo::InPlace),
    ] {
        assert_eq!(
            changes(before, after),
            [(path.to_owned(), effect, undo)],
            "{before} to {after}"
        );
    }
}

#[test]
fn an_absent_field_equals_its_default_and_a_set_changes_item_by_item() {
    assert_eq!(changes("{'tax': 'none', 'tags': ['a', 'b']}", "{'tags': ['b', 'a']}"), []);
    let edits = diff(FIELDS, &record("{'tags': ['a', 'b']}"), &record("{'tags': ['b', 'c']}"));
    let sides: Vec<_> = edits.into_iter().map(|it| (it.before, it.after)).collect();
    assert_eq!(sides, [(Some(Value::word("a")), None), (None, Some(Value::word("c")))]);
}

#[test]
fn a_reference_inside_a_list_equals_the_id_that_it_stands_for() {
    let entry = Address::new("price", "pro");
    let item = Value::Map(Record::default().with("price", Value::reference(&entry)));
    let declared = Record::default().with("items", Value::List(vec![item]));
    for (id, differences) in [("price_1", 0), ("price_2", 1)] {
        let remote = record(&format!("{{'items': [{{'price': '{id}'}}]}}"));
        let by_key = references::by_key(FIELDS, &remote, &mut |_, id| {
            (id == "price_1").then(|| entry.clone())
        });
        assert_eq!(diff(FIELDS, &by_key, &declared).len(), differences);
    }
}
