//! Reads YAML nodes into checked values, guided by a table of fields.

use foldhash::HashSet;

use super::date;
use super::number::{self, Spelling};
use super::table::Bearing::Nothing;
use super::table::{self, Amount, Currencies, Field, FieldType, Omitted, Text};
use super::value::{Address, Record, Value};
use super::word::{as_written, choice, flag, is_infinite};
use crate::catalog::source::diagnostic::{Diagnostics, Problem, Severity};
use crate::catalog::source::node::{Body, Member, Node};
use crate::catalog::source::position::Span;
use crate::catalog::source::yaml;
use crate::money::Currency;
use crate::text::{clipped, closest, count};

pub struct FieldReader<'a> {
    pub found: &'a mut Diagnostics,
    /// Every entry of the catalog, for references.
    pub declared: &'a HashSet<Address>,
    /// Whether an empty text or list says something, because leaving it out keeps the account's.
    pub keeps_empty: bool,
}

/// The currency that surrounds an amount.
#[derive(Clone, Copy)]
enum Within {
    Nothing,
    Currency(Currency),
    /// Already reported, so amounts stay quiet about it.
    Invalid,
}

/// Names that a map may hold besides its fields, and names that deserve a special hint.
#[derive(Clone, Copy, Default)]
pub struct Extras<'a> {
    pub names: &'a [&'a str],
    pub elsewhere: &'a [(&'a str, &'a str)],
}

impl FieldReader<'_> {
    /// Reads a map of fields. `owner` is where a missing field is reported.
    pub fn record(&mut self, fields: &[Field], node: &Node, owner: Span, extras: Extras) -> Record {
        self.object(fields, node, owner, extras, Within::Nothing).unwrap_or_default()
    }

    /// The members of a map; null counts as an empty one.
    pub fn members<'n>(&mut self, node: &'n Node) -> Option<&'n [Member]> {
        match node.body {
            Body::Map(_) | Body::Null => Some(node.members()),
            _ => self.mismatch(node, "a map", "write `name: value` lines, indented under the key"),
        }
    }

    pub fn items<'n>(&mut self, node: &'n Node) -> Option<&'n [Node]> {
        match node.body {
            Body::List(_) | Body::Null => Some(node.items()),
            _ => self.mismatch(node, "a list", "write `[a, b]`, or one `- item` on each line"),
        }
    }

    pub fn scalar<'n>(&mut self, node: &'n Node) -> Option<&'n str> {
        let hint = "write one value here, in quotes if it holds `: ` or brackets";
        node.text().or_else(|| self.mismatch(node, "a single value", hint))
    }

    /// Each item that is a single value, with its place.
    pub fn scalars<'n>(&mut self, items: &'n [Node]) -> Vec<(&'n str, Span)> {
        items.iter().filter_map(|item| Some((self.scalar(item)?, item.at))).collect()
    }

    pub fn text(&mut self, written: &str, field_type: Text, at: Span) -> Option<String> {
        let text = if field_type.trimmed { written.trim() } else { written };
        let length = text.chars().count();
        if length > field_type.max {
            let message =
                format!("this is {length} characters long; the limit is {}", field_type.max);
            return self.accept(at, Err(Problem::new(message, "shorten it")));
        }
        self.obey(at, field_type.rule.map_or(Ok(()), |rule| rule(text)))?;
        Some(text.to_owned())
    }

    /// Reports a member that is none of `known`.
    pub fn unknown(&mut self, member: &Member, known: &[&str]) {
        let message = format!("unknown field `{}`", clipped(&member.name, 60));
        self.found.report(member.name_at, Problem::unknown(message, &member.name, known));
    }

    fn mismatch<T>(&mut self, node: &Node, expected: &str, hint: &str) -> Option<T> {
        let message = format!("expected {expected}, found {}", node.describe());
        self.accept(node.at, Err(Problem::new(message, hint)))
    }

    fn accept<T>(&mut self, at: Span, result: Result<T, Problem>) -> Option<T> {
        result.map_err(|problem| self.found.report(at, problem)).ok()
    }

    /// Reports a broken rule, and goes on if it is only a warning.
    fn obey(&mut self, at: Span, verdict: Result<(), Problem>) -> Option<()> {
        let is_warning = verdict.as_ref().is_err_and(|fault| fault.severity == Severity::Warning);
        self.accept(at, verdict).or(is_warning.then_some(()))
    }

    /// Inside braces YAML ends a value at a comma, so `{up_to: 1,999}` has a member `999`.
    fn split_by_comma(&mut self, members: &[Member], index: usize) -> bool {
        let (Some(before), member) = (index.checked_sub(1).map(|at| &members[at]), &members[index])
        else {
            return false;
        };
        let starts_with_digit = member.name.starts_with(|c: char| c.is_ascii_digit());
        let is_split = member.value.is_null() && starts_with_digit;
        let Some(start) = before.value.text().filter(|_| is_split) else { return false };
        let written = clipped(&format!("{start},{}", member.name), 40);
        self.found.report(before.value.at, number::comma(&written));
        true
    }

    fn object(
        &mut self,
        fields: &[Field],
        node: &Node,
        owner: Span,
        extras: Extras,
        within: Within,
    ) -> Option<Record> {
        let members = self.members(node)?;
        let misspelled = self.refuse_unknown(fields, members, extras);
        let mut record = Record::default();
        let within = self.currency_of(fields, node, &mut record).unwrap_or(within);
        for field in
            fields.iter().filter(|field| !matches!(field.field_type, FieldType::Currency(_)))
        {
            let value = self.field(field, node, within);
            if value.is_none() && field.omitted != Omitted::Required {
                continue;
            }
            let is_written = node.get(field.name).is_some() || value.is_some();
            let is_blank = match &value {
                Some(Value::Text(text)) => text.is_empty(),
                Some(Value::List(items)) => items.is_empty(),
                Some(Value::Map(map)) => {
                    map.is_empty() && !matches!(field.field_type, FieldType::Object(_))
                }
                _ => false,
            };
            let is_missing = field.omitted == Omitted::Required && (!is_written || is_blank);
            if is_missing && !misspelled.iter().any(|name| name == field.name) {
                let hint = format!("add it: {}", field.about);
                let what = if matches!(value, Some(Value::List(_))) { "empty" } else { "missing" };
                let problem = Problem::new(format!("`{}` is {what}", field.name), hint);
                self.found.report_also(owner, problem);
            }
            let says_something = self.keeps_empty || field.omitted == Omitted::Kept;
            record.put(field.name, value.filter(|_| !is_blank || says_something));
        }
        Some(record)
    }

    /// Returns the fields that unknown names were probably meant to be.
    fn refuse_unknown(
        &mut self,
        fields: &[Field],
        members: &[Member],
        extras: Extras,
    ) -> Vec<String> {
        let mut meant = Vec::new();
        for (index, member) in members.iter().enumerate() {
            if self.found.is_flooded() {
                break;
            }
            let name = &*member.name;
            let is_field = |field: &Field| {
                field.name == name
                    || name.ends_with("_decimal") && field.decimal_field().as_deref() == Some(name)
            };
            if fields.iter().any(is_field)
                || extras.names.contains(&name)
                || self.split_by_comma(members, index)
            {
                continue;
            }
            if let Some((_, way)) = extras.elsewhere.iter().find(|(known, _)| *known == name) {
                let problem = Problem::new(format!("`{name}` is not written here"), *way);
                self.found.report(member.name_at, problem);
                continue;
            }
            let duplicates: Vec<String> = fields.iter().filter_map(Field::decimal_field).collect();
            let names =
                fields.iter().map(|field| field.name).chain(duplicates.iter().map(|twin| &**twin));
            let known: Vec<&str> = names.chain(extras.names.iter().copied()).collect();
            meant.extend(closest(name, known.iter().copied()).map(str::to_owned));
            self.unknown(member, &known);
        }
        meant
    }

    /// Reads this object's currency field, or takes it from the first amount that has a code.
    fn currency_of(
        &mut self,
        fields: &[Field],
        node: &Node,
        record: &mut Record,
    ) -> Option<Within> {
        let (field, currencies) = fields.iter().find_map(|field| match field.field_type {
            FieldType::Currency(currencies) => Some((field, currencies)),
            _ => None,
        })?;
        let currency = match node.get(field.name) {
            Some(written) => {
                self.scalar(written).and_then(|code| self.currency(code, currencies, written.at))
            }
            None => match first_code(fields, node) {
                Some((code, at)) => self.currency(code.code(), currencies, at),
                None => return Some(Within::Nothing),
            },
        };
        record.put(field.name, currency.map(|currency| Value::Word(currencies.spell(currency))));
        Some(currency.map_or(Within::Invalid, Within::Currency))
    }

    fn currency(&mut self, code: &str, currencies: &Currencies, at: Span) -> Option<Currency> {
        let parsed = Currency::parse(code.trim()).ok_or_else(|| {
            let message = format!("`{}` is not a currency code", clipped(code, 40));
            Problem::new(message, "write an ISO code such as USD or EUR")
        });
        let currency = self.accept(at, parsed)?;
        self.obey(at, (currencies.rule)(&currency)).map(|()| currency)
    }

    fn field(&mut self, field: &Field, parent: &Node, within: Within) -> Option<Value> {
        let plain = parent.member(field.name).filter(|member| !member.value.is_null());
        let has_twin = |it: &Member| it.name.strip_suffix("_decimal") == Some(field.name);
        let twin =
            parent.members().iter().find(|it| has_twin(it) && field.decimal_field().is_some());
        match (plain, twin.filter(|member| !member.value.is_null()), field.field_type) {
            (Some(plain), Some(twin), _) => {
                let message = format!("`{}` and `{}` are the same amount", plain.name, twin.name);
                let problem = Problem::new(message, "keep one of them");
                self.found.report_repeat(twin.name_at, plain.name_at, problem);
                None
            }
            (None, Some(twin), FieldType::Amount(field_type)) => {
                self.amount(&twin.value, field_type, Spelling::Decimal, within)
            }
            (plain, ..) => self.value(&field.field_type, &plain?.value, plain?.name_at, within),
        }
    }

    fn amount(
        &mut self,
        node: &Node,
        field_type: Amount,
        spelling: Spelling,
        within: Within,
    ) -> Option<Value> {
        let written = self.scalar(node)?;
        let expected = match within {
            Within::Nothing => None,
            Within::Currency(currency) => Some(currency),
            Within::Invalid => return None,
        };
        let money =
            self.accept(node.at, number::amount(written, field_type, spelling, expected))?;
        self.obey(node.at, (field_type.rule)(&money))?;
        self.obey(
            node.at,
            number::thousands_lookalike(written, money, field_type).map_or(Ok(()), Err),
        )?;
        Some(Value::Money(money))
    }

    fn value(
        &mut self,
        field_type: &FieldType,
        node: &Node,
        owner: Span,
        within: Within,
    ) -> Option<Value> {
        match *field_type {
            FieldType::Object([first, ..]) if node.text().is_some() => {
                self.mismatch(node, "a map", &format!("write it as in `{{{}: …}}`", first.name))
            }
            FieldType::PerCurrency { .. } if node.text().is_some() => {
                self.mismatch(node, "a map", "write it by currency, as in `{USD: …}`")
            }
            FieldType::Amount(field_type) => self.amount(node, field_type, Spelling::Plain, within),
            FieldType::Object(fields) => {
                self.object(fields, node, owner, Extras::default(), within).map(Value::Map)
            }
            FieldType::Wrapped { member, inner } if matches!(node.body, Body::Map(_)) => {
                let field = [Field::new(member, Nothing, *inner, "the text").required()];
                self.object(&field, node, owner, Extras::default(), within)?.remove(member)
            }
            FieldType::Wrapped { inner, .. } => self.value(inner, node, owner, within),
            FieldType::List { of, max } => self.list(of, max, node, within).map(Value::List),
            FieldType::Set(of) => {
                let mut items = self.list(of, usize::MAX, node, within)?;
                items.sort_by_cached_key(Value::to_string);
                items.dedup();
                Some(Value::List(items))
            }
            FieldType::PerCurrency { currencies, of } => self.per_currency(currencies, of, node),
            FieldType::Dictionary { key, of, max } => self.dictionary(key, of, max, node),
            _ => self.leaf(field_type, node),
        }
    }

    fn within_limit(&mut self, length: usize, max: usize, at: Span) -> Option<()> {
        let excess = || {
            let message = format!("this has {length} entries; the limit is {max}");
            Problem::new(message, format!("remove {}", count(length - max, "item")))
        };
        self.accept(at, if length > max { Err(excess()) } else { Ok(()) })
    }

    /// Reports a list that is too long, and cuts it short.
    pub fn at_most<'n>(&mut self, max: usize, items: &'n [Node]) -> &'n [Node] {
        let Some(extra) = items.get(max) else { return items };
        self.within_limit(items.len(), max, extra.at);
        &items[..max]
    }

    fn list(
        &mut self,
        of: &FieldType,
        max: usize,
        node: &Node,
        within: Within,
    ) -> Option<Vec<Value>> {
        let items = self.items(node)?;
        let items = self.at_most(max, items);
        let values: Vec<_> =
            items.iter().map(|item| self.value(of, item, item.at, within)).collect();
        values.into_iter().map(|value| Some(table::without_defaults(of, value?))).collect()
    }

    fn per_currency(
        &mut self,
        currencies: &Currencies,
        of: &FieldType,
        node: &Node,
    ) -> Option<Value> {
        let mut record = Record::default();
        let members = self.members(node)?;
        for (index, member) in members.iter().enumerate() {
            if self.split_by_comma(members, index) {
                continue;
            }
            let Some(currency) = self.currency(&member.name, currencies, member.name_at) else {
                continue;
            };
            let code = currencies.spell(currency);
            if record.has(&code) {
                self.found.report(member.name_at, yaml::defined_twice(&code));
            }
            let value = self.value(of, &member.value, member.name_at, Within::Currency(currency));
            record.put(&code, value);
        }
        Some(Value::Map(record))
    }

    fn dictionary(&mut self, key: Text, of: &FieldType, max: usize, node: &Node) -> Option<Value> {
        let members = self.members(node)?;
        self.within_limit(members.len(), max, members.get(max).map_or(node.at, |m| m.name_at))?;
        let mut record = Record::default();
        for member in members {
            let name = self.text(&member.name, key, member.name_at);
            if member.value.is_null() || member.value.text() == Some("") {
                let message = format!("`{}` has no value", clipped(&member.name, 60));
                let hint = "give it one or remove it; quote a value that holds a comma";
                self.found.report(member.name_at, Problem::new(message, hint));
            } else if let Some(name) = name {
                record.put(&name, self.value(of, &member.value, member.name_at, Within::Nothing));
            }
        }
        Some(Value::Map(record))
    }

    fn leaf(&mut self, field_type: &FieldType, node: &Node) -> Option<Value> {
        let written = self.scalar(node)?;
        let parsed = match *field_type {
            FieldType::Text(text) => return self.text(written, text, node.at).map(Value::Text),
            FieldType::Currency(currencies) => {
                let currency = self.currency(written, currencies, node.at)?;
                Ok(Value::Word(currencies.spell(currency)))
            }
            FieldType::Bound(_) if is_infinite(written) => return None,
            FieldType::Number(range) | FieldType::Bound(range) => {
                number::number(written, range).map(Value::Number)
            }
            FieldType::Bool => flag(written).map(Value::Bool),
            FieldType::Choice(choices) => choice(written, choices).map(Value::word),
            FieldType::Date => date::date(written).map(|day| Value::Word(day.to_string())),
            FieldType::Time => date::time(written).map(Value::Time),
            FieldType::Ref { kinds, id_prefix } => self.reference(written, kinds, id_prefix),
            _ => Ok(as_written(written, matches!(node.body, Body::Scalar { quoted: true, .. }))),
        };
        self.accept(node.at, parsed)
    }

    fn reference(
        &self,
        key: &str,
        kinds: &[&str],
        id_prefix: Option<&str>,
    ) -> Result<Value, Problem> {
        let mut addresses = kinds.iter().map(|kind| Address::new(kind, key));
        if let Some(address) = addresses.find(|address| self.declared.contains(address)) {
            return Ok(Value::Ref(Box::new(address)));
        }
        if id_prefix.is_some_and(|prefix| key.starts_with(prefix)) {
            return Ok(Value::word(key));
        }
        let of_kind = self.declared.iter().filter(|address| kinds.contains(&&*address.kind));
        let most = if self.found.is_flooded() { 0 } else { usize::MAX };
        let mut known: Vec<&str> = of_kind.take(most).map(|address| &*address.key).collect();
        known.sort_unstable();
        let message = format!("this catalog has no {} `{}`", kinds.join(" or "), clipped(key, 80));
        let mut problem = Problem::unknown(message, key, &known);
        if let Some(prefix) = id_prefix {
            problem.hint += &format!(" (an id that starts with `{prefix}` also works)");
        }
        Err(problem)
    }
}

/// The first amount that names its currency, outside the per-currency maps.
fn first_code(fields: &[Field], node: &Node) -> Option<(Currency, Span)> {
    fields.iter().find_map(|field| {
        let value = node.get(field.name).or_else(|| node.get(&field.decimal_field()?))?;
        match field.field_type {
            FieldType::Amount(_) => Some((number::split_code(value.text()?).1?, value.at)),
            FieldType::Object(members) => first_code(members, value),
            FieldType::List { of: FieldType::Object(members), .. } => {
                value.items().iter().find_map(|item| first_code(members, item))
            }
            _ => None,
        }
    })
}
