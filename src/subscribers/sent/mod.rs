//! Holds the rows of a notice list that has been sent against the subscriptions as they are now.

mod cells;
mod table;

use jiff::civil::Date;
pub use table::{Row, read};

use super::migration::{Migration, Move, Status};
use super::notice::Notice;
use super::renewal::first_from;
use super::subscription::Subscription;
use crate::money::Money;

pub enum Verdict {
    Record {
        item: String,
        notice: Notice,
    },
    AlreadyRecorded,
    /// With what is no longer true.
    Refused(String),
}

/// `migrations` are those that the row's key can stand for.
pub fn judge(row: &Row, subscription: Option<&Subscription>, migrations: &[&Migration]) -> Verdict {
    let Some(subscription) = subscription else {
        return Verdict::Refused("it is on none of the earlier prices, or has ended".to_owned());
    };
    let mut refusal = "it is on none of the earlier prices, or has ended".to_owned();
    for migration in migrations.iter().filter(|it| row.get("key").is_none_or(|key| key == it.key)) {
        let Some(planned) = migration.evaluate(subscription) else {
            if subscription
                .items
                .iter()
                .any(|it| it.price == migration.target.id && migration.notice_of(it).is_some())
            {
                return Verdict::AlreadyRecorded;
            }
            continue;
        };
        let earlier = migration.notice_of(&planned.item).filter(|_| planned.is_told);
        match (notice(row, migration, subscription, &planned), earlier) {
            (Ok(new), Some(old))
                if (new.effective, new.rates_from) <= (old.effective, old.rates_from) =>
            {
                return Verdict::AlreadyRecorded;
            }
            // A later day that was promised since is kept too. The warning still runs from the
            // first.
            (Ok(new), old) => {
                let notice = Notice { told_on: old.map_or(new.told_on, |it| it.told_on), ..new };
                return Verdict::Record { item: planned.item.id, notice };
            }
            (Err(why), _) => refusal = why,
        }
    }
    Verdict::Refused(refusal)
}

fn notice(
    row: &Row,
    migration: &Migration,
    subscription: &Subscription,
    planned: &Move,
) -> Result<Notice, String> {
    let rollout = migration.rollout.as_ref().expect("notice is given under a block");
    if let (Status::Excepted(why) | Status::Skipped(why), None) =
        (planned.status, planned.effective)
    {
        return Err(format!("it does not move: {why}"));
    }
    let source = migration.source(&planned.item.price).expect("it is on one of them");
    let [rate_before, rate_after] =
        [source, &migration.target].map(|it| it.charge.tariff(planned.currency)?.single_amount());
    let is_metered = source.charge.is_metered();
    let amounts = match is_metered {
        true => [("rate_before", rate_before), ("rate_after", rate_after)],
        false => [("amount_before", planned.before), ("amount_after", planned.after)]
            .map(|(name, it)| (name, it.map(|it| it.rounded()))),
    };
    let required = |name: &str| row.get(name).ok_or_else(|| format!("the row has no `{name}`"));
    required(amounts[1].0)?;
    for (name, amount) in amounts {
        let is_true =
            |cell: &&str| amount.is_some_and(|it| cells::numbers(cell).contains(&it.amount));
        if let Some(cell) = row.get(name).filter(|cell| !is_true(cell)) {
            let now = amount.as_ref().map_or("none".to_owned(), Money::figure);
            return Err(format!("`{name}` is {now} now, not {cell}"));
        }
    }
    for (name, now) in [("currency", planned.currency.code()), ("customer", &planned.customer)] {
        if let Some(cell) = row.get(name).filter(|cell| !cell.eq_ignore_ascii_case(now)) {
            return Err(format!("`{name}` is {now}, not {cell}"));
        }
    }
    let tax = migration.tax_change(source, planned.currency);
    if let Some((tax, _)) = tax.zip(row.get("reason")).filter(|(tax, cell)| !cell.contains(tax)) {
        return Err(format!("the row does not say that {tax}"));
    }
    let is_renewal = |day: &Date| {
        let renewal =
            |period| first_from(*day, planned.item.period_end, subscription.anchor, period);
        Some(*day) == planned.effective || source.charge.period.and_then(renewal) == Some(*day)
    };
    // Where day and month can be read both ways, the later is safe: nobody is billed before it.
    let told = required("effective")?;
    let possible =
        cells::days(told).into_iter().filter(|day| *day >= rollout.move_on.max(rollout.today));
    let effective = possible.filter(is_renewal).max().ok_or_else(|| {
        format!(
            "`effective` is {told}, which is not a coming renewal on or after {}",
            rollout.move_on
        )
    })?;
    let rates_from = row.get("rates_from").map(cells::days).unwrap_or_default().into_iter();
    let rates_from = rates_from.filter(|day| *day <= effective).max().unwrap_or(effective);
    Ok(Notice {
        from: source.id.clone(),
        to: migration.target.id.clone(),
        told_on: rollout.today,
        effective,
        quantity: planned.item.quantity,
        rates_from: is_metered.then_some(rates_from),
    })
}
