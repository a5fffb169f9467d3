//! The subscriptions that a migration concerns, for whoever tells the customers.

use serde_json::{Map, Value as Json, json};

use super::style::{BAD, BOLD, CAUTION, PLAIN, paint};
use super::table::align;
use crate::apply::notice::{Sent, Summary};
use crate::money::Money;
use crate::plan::FORMAT_VERSION;
use crate::subscribers::{Migration, Move, Status, Terms};
use crate::text::{count, joined, sanitize};

/// A stored format. A new column goes at the end.
const COLUMNS: [&str; 17] = [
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
    "product",
    "interval",
    "rate_before",
    "rate_after",
    "rates_from",
    "discounted",
];

pub type Listed<'a> = (&'a Migration, &'a Move);

fn columns<T>(
    cells: [T; COLUMNS.len()],
    with_emails: bool,
) -> impl Iterator<Item = (&'static str, T)> {
    COLUMNS.into_iter().zip(cells).filter(move |(name, _)| with_emails || *name != "email")
}

fn cells((migration, planned): Listed) -> [Json; COLUMNS.len()] {
    let source = migration.source(&planned.item.price).expect("it is on one of them");
    let moves = planned.effective.is_some();
    let remarks = [
        (migration.requires_notice() && planned.is_dearer && !planned.is_told)
            .then(|| "not yet told".to_owned()),
        planned.missed.map(|day| format!("it renewed at the old price on {day}")),
        migration.tax_change(source, planned.currency),
        migration.product_change(source),
    ];
    let (status, why) = match planned.status {
        Status::Due => ("due", None),
        Status::Waiting => ("waiting", None),
        Status::Excepted(why) => ("excepted", Some(why.to_owned())),
        Status::Skipped(why) => ("skipped", Some(why.to_owned())),
    };
    let reason =
        joined(why.into_iter().chain(remarks.into_iter().flatten().filter(|_| moves)), "; ");
    let figure = |amount: Option<Money>| json!(amount.map(|amount| amount.rounded().figure()));
    let rate = |terms: &Terms| {
        let tariff = terms.charge.tariff(planned.currency).filter(|_| terms.charge.is_metered())?;
        Some(
            tariff
                .single_amount()
                .filter(|_| !terms.charge.is_usage_in_steps())
                .map_or_else(|| tariff.in_full(), |it| it.figure()),
        )
    };
    [
        json!(planned.subscription),
        json!(planned.customer),
        json!(migration.key),
        json!(status),
        json!(Some(reason).filter(|it| !it.is_empty())),
        json!(planned.currency.code()),
        json!(planned.item.quantity),
        figure(planned.before),
        figure(planned.after),
        json!(planned.effective.map(|day| day.to_string())),
        json!(planned.email),
        json!(migration.product_name),
        json!(source.charge.interval()),
        json!(rate(source)),
        json!(rate(&migration.target).filter(|_| moves)),
        json!(planned.rates_from.map(|day| day.to_string())),
        json!(planned.is_discounted),
    ]
}

pub fn json(rows: &[Listed], with_emails: bool) -> String {
    /// Row by row, as a list can be too long to hold twice.
    struct Rows<'a>(&'a [Listed<'a>], bool);
    impl serde::Serialize for Rows<'_> {
        fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            let row = |it: &Listed| {
                columns(cells(*it), self.1)
                    .map(|(name, cell)| (name.to_owned(), cell))
                    .collect::<Map<_, _>>()
            };
            serializer.collect_seq(self.0.iter().map(row))
        }
    }
    #[derive(serde::Serialize)]
    struct Document<'a> {
        format_version: u64,
        subscriptions: Rows<'a>,
    }
    super::json::pretty(&Document {
        format_version: FORMAT_VERSION,
        subscriptions: Rows(rows, with_emails),
    })
}

fn as_text(cell: Json) -> String {
    match cell {
        Json::Null => String::new(),
        Json::String(text) => text,
        other => other.to_string(),
    }
}

pub fn csv(rows: &[Listed], with_emails: bool) -> String {
    let header: Vec<_> = columns(COLUMNS, with_emails).map(|(name, _)| name).collect();
    let row =
        |it: &Listed| columns(cells(*it), with_emails).map(|(_, cell)| as_text(cell)).collect();
    super::spreadsheet::csv(&header, rows.iter().map(row))
}

pub fn text(rows: &[Listed], with_emails: bool) -> String {
    let line = |(migration, planned): &Listed| {
        let source = migration.source(&planned.item.price).expect("it is on one of them");
        let amounts = match (planned.before.zip(planned.after), planned.rates_from) {
            (Some((before, after)), _) => {
                format!("{} → {} {}", before.rounded(), after.rounded(), source.charge.interval())
            }
            (_, from) => {
                let [old, new] = [source, &migration.target].map(|it| {
                    it.charge.tariff(planned.currency).map(|it| it.in_full()).unwrap_or_default()
                });
                format!("{old} → {new} from {}", joined(from, ""))
            }
        };
        let (first_bill, email) = (
            format!("first bill {}", joined(planned.effective, "")),
            planned.email.clone().filter(|_| with_emails),
        );
        let cells = [planned.subscription.clone(), migration.key.clone(), amounts, first_bill];
        cells.into_iter().chain(email).map(|cell| (PLAIN, cell)).collect()
    };
    let total = paint(BOLD, &format!("{} to tell today.", count(rows.len(), "subscription")));
    let lines = align(&rows.iter().map(line).collect::<Vec<_>>());
    joined(lines.into_iter().chain([total]), "\n") + "\n"
}

pub fn sent(sent: &Sent) -> String {
    let refused = sent
        .refused
        .iter()
        .map(|(id, why)| paint(CAUTION, &sanitize(&format!("Refused {id}: {why}"))));
    let total = format!(
        "Notices: {} to record, {} recorded already, {} refused.",
        sent.to_record.len(),
        sent.already_recorded,
        sent.refused.len()
    );
    joined(refused.chain([paint(BOLD, &total)]), "\n") + "\n"
}

pub fn recorded(summary: &Summary) -> String {
    let failed = summary.failed.iter().map(|(id, why)| {
        super::indented(&paint(BAD, &sanitize(&format!("Failed: {id}"))), why.lines().map(sanitize))
    });
    joined(
        failed.chain([paint(BOLD, &format!("Recorded {}.", count(summary.recorded, "notice")))]),
        "\n",
    ) + "\n"
}
