//! Reads and writes Stripe's subscriptions, for the rules in `crate::subscribers`.

pub(super) mod impact;
mod sources;
mod subscriptions;

pub use subscriptions::NOTICE_MARK;
