//! What every endpoint shares: keys, forms, expansion, lists, errors and storage.

pub mod auth;
pub mod collection;
pub mod error;
pub mod expand;
pub mod form;
pub mod gateway;
pub mod idempotency;
pub mod ids;
pub mod list;
pub mod params;
pub mod resource;
pub mod settings;
