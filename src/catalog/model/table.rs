//! The vocabulary in which a provider describes its catalog. One table of fields drives
//! reading, validation, the diff, the wire, `import`, the JSON Schema and the field reference.

use std::borrow::Cow;

use rust_decimal::Decimal;

use super::check::Check;
use super::value::{Record, Value};
use crate::catalog::source::diagnostic::Problem;
use crate::money::{Currency, Money};

pub type Rule<T> = fn(&T) -> Result<(), Problem>;

/// A provider's catalog language.
pub struct ProviderSchema {
    /// The value of `provider:`.
    pub name: &'static str,
    pub title: &'static str,
    /// Parents before their children.
    pub kinds: Vec<&'static Kind>,
    /// Whether every omitted field keeps its value in the account, rather than meaning its default.
    pub declared_only: bool,
    /// The names that a waiver can have.
    pub hazards: Vec<&'static str>,
}

impl ProviderSchema {
    pub fn kind(&self, name: &str) -> &'static Kind {
        self.kinds.iter().find(|kind| kind.name == name).expect("the name is of one of these kinds")
    }
    /// The kinds written directly under `parent`, or at the top level.
    pub fn children(&self, parent: Option<&Kind>) -> impl Iterator<Item = &'static Kind> {
        let parent = parent.map(|kind| kind.name);
        self.kinds.iter().copied().filter(move |kind| kind.parent == parent)
    }
}

/// A kind of object, such as a product or a coupon.
pub struct Kind {
    pub name: &'static str,
    /// The map that holds entries of this kind.
    pub section: &'static str,
    pub parent: Option<&'static str>,
    pub key: Key,
    pub fields: &'static [Field],
    /// API parameters that a catalog says another way, each with that way.
    pub elsewhere: &'static [(&'static str, &'static str)],
    /// Rules that span fields or entries.
    pub rules: fn(&mut Check),
}

/// What an entry's key is to the provider.
pub struct Key {
    pub means: &'static str,
    pub text: Text,
    /// Unique only under its parent, so its address reads `parent/key`.
    pub scoped: bool,
}

impl Key {
    pub const fn new(means: &'static str, text: Text) -> Self {
        Self { means, text, scoped: false }
    }

    /// One spelling for all that the provider takes for the same key.
    pub fn canonical<'a>(&self, key: &'a str) -> Cow<'a, str> {
        if self.text.ignores_case { key.to_lowercase().into() } else { key.into() }
    }
}

#[derive(Clone, Copy)]
pub struct Field {
    pub name: &'static str,
    pub bearing: Bearing,
    pub field_type: FieldType,
    pub about: &'static str,
    pub omitted: Omitted,
    pub default: Option<Literal>,
    pub on_change: OnChange,
    pub sent: Sent,
}

/// What a field means to a customer. There is no default, so a new field has to say. An object
/// bears on whatever its members do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bearing {
    /// On the list price, and the provider reads it into the terms of an offer.
    Cost,
    /// On a cost that cannot be worked out. A number is compared as a number, and any other value
    /// has to stay as it is.
    UnknownCost,
    /// On who can buy, when, or how much.
    Availability,
    /// It names where customers' data or money go. The words say how, as in `pays out to`.
    Destination(&'static str),
    Nothing,
}

/// What an update has to hold of a field.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sent {
    /// The parts that changed; the provider keeps the rest.
    Changes,
    /// All of it when any part changed, since the provider overwrites it.
    Whole,
    /// As for `Changes`, and a creation leaves it out where it has its default.
    UnlessDefault,
    /// It is required whenever the object around it is sent.
    Always,
}

/// What leaving a field out means.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Omitted {
    Default,
    Required,
    /// The value in the account stays.
    Kept,
    /// An object whose members all take their defaults.
    Members,
}

/// What it takes to change a field of an existing object.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnChange {
    /// Whatever the enclosing field says; in place at the top.
    Inherit,
    Replace,
    /// In place from its default; by replacement afterwards.
    SetOnce,
    /// Members can be added in place; removing one takes a replacement.
    AddOnly,
    /// Cannot be changed, and the object cannot be replaced under the same key.
    Refuse,
    /// Sent on creation and never reported back.
    WriteOnly,
    /// An instruction to pricebook, neither sent nor compared.
    Directive,
}

impl OnChange {
    /// What holds for a field inside another. A member of an add-only map is edited in place.
    pub fn within(self, around: Self) -> Self {
        if self == Self::Inherit && around != Self::AddOnly { around } else { self }
    }

    pub fn in_words(self) -> &'static str {
        match self {
            Self::Inherit => "updates in place",
            Self::Replace => "replaces the object",
            Self::SetOnce => "updates in place the first time, then replaces the object",
            Self::AddOnly => "adds in place; removing one replaces the object",
            Self::Refuse => "is refused",
            Self::WriteOnly => "is not seen, as it is sent on creation only",
            Self::Directive => "instructs pricebook only",
        }
    }
}

#[derive(Clone, Copy)]
pub enum Literal {
    Bool(bool),
    Number(i64),
    Word(&'static str),
    Text(&'static str),
}

impl Field {
    pub const fn new(
        name: &'static str,
        bearing: Bearing,
        field_type: FieldType,
        about: &'static str,
    ) -> Self {
        let (omitted, on_change) = (Omitted::Default, OnChange::Inherit);
        Self {
            name,
            bearing,
            field_type,
            about,
            omitted,
            default: None,
            on_change,
            sent: Sent::Changes,
        }
    }

    /// The API parameter that an entry's key stands for. Writing it too is allowed.
    pub const fn echo_of_key(name: &'static str) -> Self {
        Self::new(
            name,
            Bearing::Nothing,
            FieldType::Text(Text::max(500)),
            "optional, and always the entry's key",
        )
        .on_change(OnChange::Directive)
    }

    pub const fn required(self) -> Self {
        self.omitted(Omitted::Required)
    }

    pub const fn omitted(mut self, omitted: Omitted) -> Self {
        self.omitted = omitted;
        self
    }

    pub const fn or(mut self, default: Literal) -> Self {
        self.default = Some(default);
        self
    }

    pub const fn on_change(mut self, on_change: OnChange) -> Self {
        self.on_change = on_change;
        self
    }

    pub const fn sent(mut self, sent: Sent) -> Self {
        self.sent = sent;
        self
    }

    /// Leaving it out keeps the value in the account.
    pub const fn kept(self) -> Self {
        self.omitted(Omitted::Kept)
    }

    /// An object that is always there: leaving it out is the same as leaving out each member.
    pub const fn group(
        name: &'static str,
        bearing: Bearing,
        members: &'static [Field],
        about: &'static str,
    ) -> Self {
        Self::new(name, bearing, FieldType::Object(members), about).omitted(Omitted::Members)
    }

    /// The members of an object that is updated one member at a time.
    pub fn merged_members(&self) -> Option<&'static [Field]> {
        let FieldType::Object(members) = self.field_type else { return None };
        let is_merged =
            self.omitted != Omitted::Default || members.iter().any(|it| it.sent == Sent::Always);
        (is_merged && self.sent != Sent::Whole).then_some(members)
    }

    pub fn default_value(&self) -> Option<Value> {
        self.default.map(|literal| match literal {
            Literal::Bool(flag) => Value::Bool(flag),
            Literal::Number(number) => Value::Number(Decimal::from(number)),
            Literal::Word(word) => Value::word(word),
            Literal::Text(text) => Value::text(text),
        })
    }

    /// Whether the provider reports this field, so that it can be compared.
    pub fn is_compared(&self) -> bool {
        !matches!(self.on_change, OnChange::Directive | OnChange::WriteOnly)
    }

    /// Ignoring a fixed field could leave a replacement with parts that do not fit together.
    pub fn can_be_ignored(&self) -> bool {
        matches!(self.on_change, OnChange::Inherit | OnChange::SetOnce | OnChange::AddOnly)
    }

    /// Stripe's second spelling of an amount that may hold a fraction of a minor unit.
    pub fn decimal_field(&self) -> Option<String> {
        let has_twin =
            matches!(self.field_type, FieldType::Amount(amount) if amount.has_decimal_field);
        has_twin.then(|| format!("{}_decimal", self.name))
    }
}

pub fn find<'a>(fields: &'a [Field], name: &str) -> Option<&'a Field> {
    fields.iter().find(|field| field.name == name)
}

/// Calls `visit` with the path, the bearing and the value of each field that the record has, down
/// through objects, unless it bears on nothing or is part of an offer's terms.
pub fn each_with_bearing<'a>(
    fields: &[Field],
    record: &'a Record,
    visit: &mut dyn FnMut(&[&'static str], Bearing, &'a Value),
) {
    for field in fields.iter().filter(|field| field.bearing != Bearing::Nothing) {
        match (field.field_type, record.get(field.name)) {
            (FieldType::Object(members), Some(Value::Map(inner))) => {
                each_with_bearing(members, inner, &mut |path, bearing, value| {
                    visit(&[&[field.name], path].concat(), bearing, value);
                });
            }
            (_, Some(value)) if field.bearing != Bearing::Cost => {
                visit(&[field.name], field.bearing, value)
            }
            _ => {}
        }
    }
}

/// The value less every default and every object that is then empty. The items of a list are
/// compared whole, so the catalog's and the account's are both brought to this one spelling.
pub fn without_defaults(field_type: &FieldType, value: Value) -> Value {
    let (FieldType::Object(fields), Value::Map(record)) = (field_type, &value) else {
        return value;
    };
    let member = |field: &Field| {
        let value = without_defaults(&field.field_type, record.get(field.name)?.clone());
        let is_blank = value.as_record().is_some_and(Record::is_empty);
        (!is_blank && Some(&value) != field.default_value().as_ref()).then_some((field.name, value))
    };
    Value::Map(fields.iter().filter_map(member).collect())
}

#[derive(Clone, Copy)]
pub enum FieldType {
    Bool,
    Number(Number),
    Text(Text),
    /// Text, a number or a flag, as it is written.
    Scalar,
    Choice(&'static [&'static str]),
    /// The code that sibling amounts are in.
    Currency(&'static Currencies),
    Amount(Amount),
    /// A tier's upper end; `inf` reads as no value.
    Bound(Number),
    Date,
    Time,
    /// The key of an entry of one of `kinds`, or else an id that starts with `id_prefix`.
    Ref {
        kinds: &'static [&'static str],
        id_prefix: Option<&'static str>,
    },
    List {
        of: &'static FieldType,
        max: usize,
    },
    /// A list whose order means nothing.
    Set(&'static FieldType),
    Object(&'static [Field]),
    /// An object of one member, which may be written as that member alone.
    Wrapped {
        member: &'static str,
        inner: &'static FieldType,
    },
    PerCurrency {
        currencies: &'static Currencies,
        of: &'static FieldType,
    },
    Dictionary {
        key: Text,
        of: &'static FieldType,
        max: usize,
    },
}

#[derive(Clone, Copy)]
pub struct Number {
    pub min: i64,
    pub max: i64,
    pub places: u32,
}

impl Number {
    pub const fn whole(min: i64, max: i64) -> Self {
        Self { min, max, places: 0 }
    }
}

#[derive(Clone, Copy)]
pub struct Text {
    pub max: usize,
    /// The provider strips surrounding white space.
    pub trimmed: bool,
    pub ignores_case: bool,
    pub rule: Option<Rule<str>>,
}

impl Text {
    pub const fn max(max: usize) -> Self {
        Self { max, trimmed: false, ignores_case: false, rule: None }
    }

    pub const fn trimmed(mut self) -> Self {
        self.trimmed = true;
        self
    }

    pub const fn ignoring_case(mut self) -> Self {
        self.ignores_case = true;
        self
    }

    pub const fn rule(mut self, rule: Rule<str>) -> Self {
        self.rule = Some(rule);
        self
    }
}

pub struct Currencies {
    /// Whether the provider spells codes in upper case.
    pub upper: bool,
    pub rule: Rule<Currency>,
}

impl Currencies {
    pub fn spell(&self, currency: Currency) -> String {
        if self.upper { currency.code().to_owned() } else { currency.lower() }
    }
}

#[derive(Clone, Copy)]
pub struct Amount {
    /// Whether a bare number counts minor units.
    pub in_minor_units: bool,
    pub has_decimal_field: bool,
    /// Decimal places allowed, in the provider's own unit.
    pub places: u32,
    /// The sibling field that names the currency, outside a per-currency map.
    pub currency_field: &'static str,
    pub rule: Rule<Money>,
}
