//! Warns where a product is about to be created beside one that it is probably meant to be.

use foldhash::{HashMap, HashSet};

use crate::catalog::{Catalog, table};
use crate::offer::Availability;
use crate::plan::{Action, Draft, RemoteObject, Snapshot};

pub fn warn(catalog: &Catalog, snapshot: &Snapshot, draft: &mut Draft) {
    // Every provider lists products first.
    let (kind, state) = (catalog.schema.kinds[0], super::state(catalog, snapshot));
    let declared: HashSet<_> =
        draft.ids.iter().filter(|(entry, _)| entry.kind == kind.name).map(|it| it.1).collect();
    let is_undeclared = |it: &&RemoteObject| {
        !declared.contains(&it.id)
            && it.other_owner(&catalog.name).is_none()
            && state.availability(Some(it)) != Availability::OffSale
    };
    let undeclared: Vec<_> = snapshot.of(kind).iter().filter(is_undeclared).collect();
    let by_name: HashMap<_, _> = undeclared.iter().map(|it| (it.name(), *it)).collect();
    let ours: HashMap<_, _> =
        undeclared.iter().filter(|it| it.marks.is_some()).map(|it| (&it.id, *it)).collect();
    // A product whose name changes along with its key is known by its prices.
    let mut by_prices = HashMap::default();
    for change in draft.changes.iter().filter(|_| !ours.is_empty()) {
        let Some(entry) = catalog.entries.get(&change.address) else { continue };
        let old = change
            .id
            .as_ref()
            .and_then(|id| ours.get(snapshot.get(entry.kind, id)?.parent.as_ref()?));
        by_prices.extend(catalog.entries.parent_of(entry).map(|it| &it.address).zip(old.copied()));
    }
    let is_new =
        |it: &&mut crate::plan::Change| it.action == Action::Create && it.address.kind == kind.name;
    for change in draft.changes.iter_mut().filter(is_new) {
        let name = catalog.entries.get(&change.address).and_then(|entry| entry.fields.str("name"));
        let Some(RemoteObject { id, marks, .. }) =
            by_prices.get(&change.address).or(by_name.get(&name))
        else {
            continue;
        };
        let same = "if it is the same product";
        change.warnings.push(match (marks, table::find(kind.fields, "id")) {
            (Some(_), _) => format!(
                "it takes the place of {id}; if only its key has \
                changed, write `id: {id}` to keep it and its prices"
            ),
            (None, Some(_)) => format!(
                "{id} has this name already, and is not managed; {same}, run `pricebook \
                 import --into PATH --env NAME` first"
            ),
            (None, None) => format!(
                "{id} has this name already, and is not managed; {same}, \
                give the two one SKU first"
            ),
        });
    }
}
