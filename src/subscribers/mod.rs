//! Those who already pay: who can move, when, and whether they were told. Knows no provider.

pub mod block;
mod impact;
mod migration;
pub mod notice;
mod obstacle;
mod progress;
mod renewal;
mod rollout;
pub mod sent;
mod subscription;

pub use impact::{Holding, Impact, LeftBehind, LeftOnDearer, Outlook, Revenue};
pub use migration::{Migration, Move, Options, Proration, Reach, Status, Terms};
pub use progress::Progress;
pub use renewal::{day_of, start_of};
pub use rollout::Rollout;
pub use subscription::{BillingMode, Item, Subscription, SubscriptionState};
