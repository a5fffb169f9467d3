//! Groups of fields that several kinds have.

pub mod amounts;
pub mod charge;
pub mod checkout;
pub mod currency;
pub mod currency_options;
pub mod discount;
pub mod link_rules;
pub mod metadata;
pub mod parent;
pub mod price_ref;
pub mod recurring;
pub mod redemptions;
