//! Those who already pay: reading their subscriptions, counting them, and moving them.

pub(super) mod impact;
mod moves;
mod subscriptions;

pub use moves::{Migration, Move, Options, Proration, Terms};
pub use subscriptions::Subscribers;
