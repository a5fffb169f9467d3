//! Those who already pay. Knows no provider.

mod impact;

pub use impact::{Holding, Impact, LeftOnDearer, Outlook, Revenue};
