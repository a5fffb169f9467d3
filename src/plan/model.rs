//! What planning needs to know of a provider's API.

use jiff::Timestamp;
use jiff::civil::Date;

use super::refusal::Attempt;
use super::rehearsal::Rehearsal;
use super::snapshot::RemoteObject;
use super::state::State;
use super::step::Request;
use crate::catalog::table::Kind;
use crate::catalog::{Address, Catalog, Problem};
use crate::offer::{Days, ObjectId, Role, Terms};

/// What a provider does with a request.
pub enum Prediction {
    /// The id is empty where the provider chooses it.
    Create(RemoteObject),
    Update(RemoteObject),
    Delete(ObjectId),
    /// One reference enters or leaves a set that can be long, and is not copied for each.
    Item(ObjectId, Item),
}

pub struct Item {
    pub field: &'static str,
    pub refers_to: ObjectId,
    pub is_added: bool,
}

/// Finds an object as the requests so far have left it.
pub type Find<'a> = dyn Fn(&Kind, &str) -> &'a RemoteObject + 'a;

/// A `subscribers` block as the plan leaves it, with the prices that it takes subscribers from.
pub struct Rollout {
    pub entry: Address,
    pub move_on: Date,
    /// The block as it is recorded, which ties a waiver to it.
    pub record: String,
    /// The date or the exceptions are not the ones that are applied.
    pub is_edited: bool,
    pub requires_notice: bool,
    pub sources: Vec<Source>,
}

pub struct Source {
    /// Nothing stands for the key's earlier prices where the account was not read.
    pub price: Option<ObjectId>,
    /// The move that an applied block has in store for its subscribers already.
    pub announced: Option<Announced>,
}

pub struct Announced {
    pub target: ObjectId,
    pub move_on: Date,
    /// Nobody whom that block excepts is moved by the new one.
    pub keeps_exceptions: bool,
    /// Its subscribers can be taken to know of it. They cannot where that block left it to the
    /// records of notice, or where the plan takes its rise back.
    pub is_known: bool,
}

/// Who pays for an edit that a provider makes to a plan in place.
pub struct WhoPays {
    pub new_amount: &'static str,
    pub new_price: &'static str,
}

pub trait ApiModel {
    /// `request` has ids in place of references.
    fn predict(&self, request: &Request, find: &Find) -> Prediction;

    /// Fails with what the provider is known to refuse.
    fn accepts(&self, attempt: Attempt) -> Result<(), Problem>;

    /// Why the provider would take the object out of use by itself, once the plan has run.
    fn lapse(&self, _: &RemoteObject, _: &Rehearsal) -> Option<Problem> {
        None
    }

    /// By the object's own fields, whatever its parent's.
    fn days(&self, object: &RemoteObject, now: Timestamp) -> Days;

    /// How a customer comes to pay through the object, if they do.
    fn terms(&self, object: &RemoteObject, state: State) -> Option<(Role, Terms)>;

    /// The API's name for what an entry's key stands for.
    fn key_field(&self, kind: &Kind) -> &'static str;

    /// The URL through which customers buy from the object, if it has one.
    fn published_url(&self, _: &RemoteObject) -> Option<String> {
        None
    }

    /// Whether the object does nothing for now, though it sells nothing and so is not off sale.
    fn is_paused(&self, _: &RemoteObject) -> bool {
        false
    }

    /// Whether giving a key to one object of this kind takes it from the one that had it.
    fn transfers_key(&self, _: &Kind) -> bool {
        false
    }

    fn rollouts(&self, _: &Catalog, _: &Rehearsal) -> Vec<Rollout> {
        Vec::new()
    }

    fn who_pays(&self) -> Option<WhoPays> {
        None
    }
}
