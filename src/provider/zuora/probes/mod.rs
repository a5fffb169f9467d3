//! What pricebook assumes about Zuora, with the experiment that tests each assumption.
//! The table in docs/reference/zuora.md is generated from this list.

mod experiments;
mod sandbox;

pub use sandbox::Sandbox;

use crate::provider::probe::{Experiment, Probe, experiment};

/// Those that safety rests on come first.
pub const PROBES: &[Probe<Sandbox>] = &[
    Probe {
        name: "subscribers-keep-amount",
        assumed: "Existing subscribers keep their amount after a patch",
        if_wrong: "Their bills change. **Check this by hand in a sandbox first**",
        experiment: Experiment::Impossible(
            "it needs a billing account and a subscription, and a price that had a \
             subscriber can never be deleted",
        ),
    },
    Probe {
        name: "major-units",
        assumed: "Amounts are in major units",
        if_wrong: "Every amount is off by a factor; `import` would show the wrong amounts",
        experiment: experiment!(experiments::major_units, distrust "every command"),
    },
    Probe {
        name: "unopened-plans",
        assumed: "A plan that ends on the day that it starts is not on sale, takes prices, \
            and opens with a later `end_date`",
        if_wrong: "A new plan is refused, or is on sale before it has all its prices",
        experiment: experiment!(experiments::unopened_plans, distrust "`apply`"),
    },
    Probe {
        name: "type-is-fixed",
        assumed: "Type, model and timing cannot be patched, and follow from the fields written",
        if_wrong: "A price is deleted that could have been edited",
        experiment: experiment!(experiments::type_is_fixed, distrust "`plan` and `apply`"),
    },
    Probe {
        name: "blocked-deletion",
        assumed: "A blocked deletion answers `in_use`",
        if_wrong: "The run still stops, but without the advice to replace the plan",
        experiment: Experiment::Impossible(
            "it needs a billing account and a subscription, and a price that had a \
             subscriber can never be deleted",
        ),
    },
    Probe {
        name: "patch-resets",
        assumed: "A patch clears `tax_code` and resets `price_change_option` unless they are \
            resent",
        if_wrong: "Nothing; both are always resent",
        experiment: Experiment::Impossible(
            "it needs a tax code, which only the tenant's settings can define",
        ),
    },
    Probe {
        name: "whole-values",
        assumed: "Nested objects, tiers and currency maps can be sent whole",
        if_wrong: "The patch is refused, or verification fails",
        experiment: experiment!(experiments::whole_values, distrust "`apply`"),
    },
    Probe {
        name: "billing-day",
        assumed: "The billing day is written as `recurring_on`, and read as that or `on`",
        if_wrong: "`plan` shows the same change after every apply",
        experiment: experiment!(experiments::billing_day, distrust "`plan`"),
    },
    Probe {
        name: "values-as-written",
        assumed: "Values read back as written; 12 months does not become one year",
        if_wrong: "`plan` shows the same change after every apply. Write the value as Zuora \
            reports it",
        experiment: experiment!(experiments::values_as_written, distrust "`plan`"),
    },
    Probe {
        name: "full-discount",
        assumed: "A discount of exactly 100 is accepted, as published catalogs show",
        if_wrong: "The write is refused",
        experiment: experiment!(experiments::full_discount, distrust "`apply`"),
    },
    Probe {
        name: "clearing-text",
        assumed: "An empty text clears a field",
        if_wrong: "Verification fails",
        experiment: experiment!(experiments::clearing_text, distrust "`apply`"),
    },
    Probe {
        name: "four-currencies",
        assumed: "A plan takes four currency changes in a call",
        if_wrong: "The call is refused",
        experiment: experiment!(experiments::four_currencies, distrust "`apply`"),
    },
    Probe {
        name: "end-date",
        assumed: "`end_date` is the first day without sales, and today's date at UTC−12 has \
            begun for every tenant",
        if_wrong: "A removed plan sells a day longer",
        experiment: experiment!(experiments::end_date, distrust "`apply`"),
    },
    Probe {
        name: "reopening",
        assumed: "An ended plan keeps its name and number, and a later `end_date` reopens it",
        if_wrong: "A needless error, or a refusal",
        experiment: experiment!(experiments::reopening, distrust "`apply`"),
    },
    Probe {
        name: "numbering-a-plan",
        assumed: "A plan without a number can be given a number",
        if_wrong: "The adoption is refused",
        experiment: experiment!(experiments::numbering_a_plan, distrust "`apply`"),
    },
    Probe {
        name: "tiers-by-id",
        assumed: "A list may cut a price's tiers at three, but a price fetched by id has them all",
        if_wrong: "`plan` shows the same change after every apply",
        experiment: experiment!(experiments::tiers_by_id, distrust "`import` and `plan`"),
    },
    Probe {
        name: "list-lag",
        assumed: "Lists catch up with a write within about four seconds",
        if_wrong: "A price could be created twice; the next `plan` then reports both prices",
        experiment: experiment!(experiments::list_lag, distrust "`apply`"),
    },
    Probe {
        name: "stable-paging",
        assumed: "Edits during paging hide no row",
        if_wrong: "A price could be created twice; the next `plan` then reports both prices",
        experiment: Experiment::Impossible("a run that happens to lose no row proves nothing"),
    },
    Probe {
        name: "token-names-the-tenant",
        assumed: "The token's scope names the tenant",
        if_wrong: "An environment that sets `account` refuses every write",
        experiment: experiment!(experiments::token_names_the_tenant, distrust "`apply`"),
    },
    Probe {
        name: "case-sensitive-keys",
        assumed: "SKUs and plan numbers are case-sensitive and may hold hyphens",
        if_wrong: "The creation is refused",
        experiment: experiment!(experiments::case_sensitive_keys, distrust "`apply`"),
    },
];
