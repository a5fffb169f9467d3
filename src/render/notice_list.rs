//! Every subscription that a migration concerns, for whoever tells the customers.

use serde::Serialize;

use crate::apply::migrate::Survey;
use crate::money::Money;
use crate::plan::FORMAT_VERSION;
use crate::provider::subscribers::{Migration, Move, Status};
use crate::text::joined;

const COLUMNS: [&str; 11] = [
    "subscription",
    "customer",
    "key",
    "status",
    "reason",
    "currency",
    "quantity",
    "amount_before",
    "amount_after",
    "effective",
    "email",
];

/// Its members are a stored format.
#[derive(Serialize)]
struct Row<'a> {
    subscription: &'a str,
    customer: &'a str,
    key: &'a str,
    status: &'a str,
    reason: Option<String>,
    currency: String,
    quantity: Option<u64>,
    amount_before: Option<String>,
    amount_after: Option<String>,
    effective: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    email: Option<Option<&'a str>>,
}

fn rows(surveys: &[Survey], with_emails: bool) -> impl Iterator<Item = Row<'_>> {
    surveys.iter().flat_map(move |survey| {
        survey.all.iter().map(move |it| row(&survey.migration, it, with_emails))
    })
}

fn row<'a>(migration: &'a Migration, planned: &'a Move, with_emails: bool) -> Row<'a> {
    let missed = planned.missed.map(|day| format!("it renewed at the old price on {day}"));
    let source = migration.sources.iter().find(|source| source.id == planned.item.price);
    let tax = migration.tax_change(source.expect("it is on one of them"), planned.currency);
    let remarks = Some(joined(missed.into_iter().chain(tax), "; ")).filter(|it| !it.is_empty());
    let (status, reason) = match planned.status {
        Status::Due => ("due", remarks),
        Status::Waiting => ("waiting", remarks),
        Status::Excepted(why) => ("excepted", Some(why.to_owned())),
        Status::Skipped(why) => ("skipped", Some(why.to_owned())),
    };
    let figure = |amount: Option<Money>| amount.map(|amount| amount.rounded().figure());
    Row {
        subscription: &planned.subscription,
        customer: &planned.customer,
        key: &migration.key,
        status,
        reason,
        currency: planned.currency.to_string(),
        quantity: planned.item.quantity,
        amount_before: figure(planned.before),
        amount_after: figure(planned.after),
        effective: planned.effective.map(|day| day.to_string()),
        email: with_emails.then_some(planned.email.as_deref()),
    }
}

pub fn json(surveys: &[Survey], with_emails: bool) -> String {
    #[derive(Serialize)]
    struct Document<'a> {
        format_version: u64,
        subscriptions: Vec<Row<'a>>,
    }
    super::json::pretty(&Document {
        format_version: FORMAT_VERSION,
        subscriptions: rows(surveys, with_emails).collect(),
    })
}

pub fn csv(surveys: &[Survey], with_emails: bool) -> String {
    let columns = &COLUMNS[..COLUMNS.len() - usize::from(!with_emails)];
    let cells = |row: Row| {
        let named =
            [row.subscription, row.customer, row.key, row.status].map(|text| Some(text.to_owned()));
        let quantity = row.quantity.map(|quantity| quantity.to_string());
        let rest = [
            row.reason,
            Some(row.currency),
            quantity,
            row.amount_before,
            row.amount_after,
            row.effective,
        ];
        let email = row.email.map(|email| email.map(str::to_owned));
        named.into_iter().chain(rest).chain(email).map(Option::unwrap_or_default).collect()
    };
    super::spreadsheet::csv(columns, rows(surveys, with_emails).map(cells))
}
