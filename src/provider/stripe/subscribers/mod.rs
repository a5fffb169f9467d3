//! Those who already pay: reading their subscriptions, counting them, and moving them.

pub(super) mod impact;
mod moves;
mod renewal;
mod rollout;
mod subscriptions;

pub use moves::{Migration, Move, Options, Proration, Status, Terms};
pub use subscriptions::{Reach, Subscribers};
