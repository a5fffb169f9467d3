//! Products.

use serde_json::Value as Json;

use super::{attachment, feature};
use crate::catalog::table::Bearing::{Cost, Nothing};
use crate::catalog::table::{
    Field, FieldType, Key, Kind, Literal, Number, Omitted, OnChange, Text,
};
use crate::catalog::{Address, Catalog, Check, Entry, Problem, Record, Value};
use crate::offer::{Bundle, Item, Role, Terms};
use crate::plan::{
    self, Action, Attempt, Change, FieldChange, Path, Prediction, RemoteObject, Snapshot, State,
    Step,
};
use crate::provider::import::slug;
use crate::provider::stripe::fields::{ACTIVE, ID, METADATA, id_characters, tax_code, web_address};
use crate::provider::stripe::planner::{Planner, Reconcile, deactivation};
use crate::provider::stripe::resource::{Imported, Listing, Naming, Resource, Scope};
use crate::provider::wire::Malformed;

pub struct Products;

pub static KIND: Kind = Kind {
    name: "product",
    section: "products",
    parent: None,
    key: Key::new("the product's id, unless `id` names another", Text::max(200)),
    fields: FIELDS,
    elsewhere: &[(
        "default_price_data",
        "declare the price under `prices` and name it in `default_price`",
    )],
    rules,
};

const MEASURE: FieldType = FieldType::Number(Number { min: 0, max: 999_999_999, places: 2 });
const FIELDS: &[Field] = &[
    Field::new(
        "id",
        Nothing,
        FieldType::Text(ID),
        "the id in Stripe, where it differs from the key",
    )
    .on_change(OnChange::Directive),
    Field::new(
        "name",
        Nothing,
        FieldType::Text(Text::max(5000).trimmed()),
        "the name that customers see",
    )
    .required(),
    Field::new(
        "description",
        Nothing,
        FieldType::Text(Text::max(40_000)),
        "a longer text that customers see",
    ),
    ACTIVE,
    Field::new(
        "default_price",
        Cost,
        FieldType::Ref { kinds: &["price", "plan"], id_prefix: None },
        "the key of one of this product's active prices",
    )
    .omitted(Omitted::Kept),
    Field::new(
        "features",
        Nothing,
        FieldType::Set(&FieldType::Ref { kinds: &["feature"], id_prefix: Some("feat_") }),
        "the keys of the entitlement features that it grants",
    )
    .omitted(Omitted::Kept),
    Field::new(
        "images",
        Nothing,
        FieldType::List { of: &FieldType::Text(Text::max(5000).rule(web_address)), max: 8 },
        "addresses of pictures",
    ),
    Field::new(
        "marketing_features",
        Nothing,
        FieldType::List {
            of: &FieldType::Wrapped {
                member: "name",
                inner: &FieldType::Text(Text::max(80).rule(not_blank)),
            },
            max: 15,
        },
        "selling points for pricing tables, each as text or as `{name: …}`",
    ),
    Field::new(
        "package_dimensions",
        Nothing,
        FieldType::Object(&[
            Field::new("height", Nothing, MEASURE, "inches").required(),
            Field::new("length", Nothing, MEASURE, "inches").required(),
            Field::new("width", Nothing, MEASURE, "inches").required(),
            Field::new("weight", Nothing, MEASURE, "ounces").required(),
        ]),
        "the parcel's size and weight",
    ),
    // Stripe cannot unset this, so null and false are one value here.
    Field::new("shippable", Nothing, FieldType::Bool, "whether it is a physical thing")
        .or(Literal::Bool(false)),
    Field::new(
        "statement_descriptor",
        Nothing,
        FieldType::Text(Text::max(22).trimmed().ignoring_case().rule(descriptor)),
        "the text on bank statements, for subscriptions",
    ),
    Field::new(
        "tax_code",
        Nothing,
        FieldType::Text(Text::max(64).trimmed().rule(tax_code)),
        "a Stripe Tax category, such as `txcd_10103001`",
    ),
    Field::new(
        "unit_label",
        Nothing,
        FieldType::Text(Text::max(12)),
        "what one unit is called, such as `seat`",
    ),
    Field::new(
        "url",
        Nothing,
        FieldType::Text(Text::max(800).rule(web_address)),
        "the product's page on the web",
    ),
    METADATA,
];

pub fn id(entry: &Entry) -> &str {
    entry.fields.str("id").unwrap_or(&entry.key)
}

fn has_generated_id(product: &RemoteObject) -> bool {
    product
        .id
        .strip_prefix("prod_")
        .is_some_and(|rest| rest.len() >= 12 && !rest.contains(['_', '-']))
}

fn rules(check: &mut Check) {
    if !check.written("id")
        && let Err(problem) = id_characters(&check.entry.key)
    {
        let hint = format!("the key is the product's id: {}, or add `id:`", problem.hint);
        check.error("", problem.message, hint);
    }
    check.claim("id", "product id", id(check.entry));
    if check.written("features") && !check.fields.has("features") {
        let hint = "selling points for a pricing page go under `marketing_features`";
        check.report(
            "features",
            Problem::warning("`features` lists the keys of entitlement features", hint),
        );
    }
    for feature in check.fields.list("features").iter().filter_map(Value::as_address) {
        if check.entries.get(feature).is_some_and(|feature| !feature.fields.is_active()) {
            check.error("features", format!("{feature} is not active"), "remove it from this list");
        }
    }
    let default = check.fields.get("default_price").and_then(Value::as_address);
    let Some(price) = default.and_then(|address| check.entries.get(address)) else { return };
    if check.entries.parent_of(price).is_some_and(|parent| parent.address != check.entry.address) {
        let message = format!("{} belongs to another product", price.address);
        check.error("default_price", message, "name one of this product's own prices");
    } else if !price.fields.is_active() {
        let message = format!("{} is not active, so it cannot be the default", price.address);
        check.error("default_price", message, "name an active price, or remove this line");
    }
}

/// Names the old default by its key, even if that price is moving to another product. The old value
/// is part of the digest, which must not depend on whether the other product was planned first.
fn name_former_default(planner: &Planner, field: &mut FieldChange) {
    let Some(Value::Word(id)) = &field.before else { return };
    let mut kinds = planner.catalog.schema.children(Some(&KIND));
    if let Some(entry) = kinds.find_map(|kind| planner.entry_of(kind, id)) {
        field.before = Some(Value::reference(&entry.address));
    }
}

fn not_blank(text: &str) -> Result<(), Problem> {
    if text.trim().is_empty() { Err(Problem::new("this is empty", "remove it")) } else { Ok(()) }
}

fn descriptor(text: &str) -> Result<(), Problem> {
    let is_refused = |c: &char| !c.is_ascii() || c.is_control() || "<>\\\"'".contains(*c);
    if let Some(c) = text.chars().find(is_refused) {
        let message = format!("a statement descriptor cannot hold {c:?}");
        return Err(Problem::new(message, "use ASCII without < > \\ \" or '"));
    }
    if !text.is_empty() && !text.contains(|c: char| c.is_ascii_alphabetic()) {
        return Err(Problem::new(
            "a statement descriptor needs a letter",
            "add your business's name",
        ));
    }
    Ok(())
}

fn declared<'a>(catalog: &'a Catalog, product_id: &str) -> Option<&'a Entry> {
    let by_key = || catalog.entries.find(&KIND, product_id).filter(|entry| id(entry) == product_id);
    catalog.entries.with_directive(&KIND, "id", product_id).or_else(by_key)
}

impl Reconcile for Products {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn path(&self) -> Path {
        Path::new("/v1/products")
    }

    fn reconcile<'a>(
        &self,
        planner: &mut Planner<'a>,
        entry: &'a Entry,
        candidates: &[&'a RemoteObject],
    ) -> Option<Change> {
        let path = || Products.path().entry(&entry.address);
        let mut change = match candidates.first() {
            Some(remote) => {
                let mut comparison = planner.compare(entry, remote);
                for field in comparison.fields.iter_mut().filter(|it| it.path == "default_price") {
                    name_former_default(planner, field);
                }
                let is_archival = !comparison.target.is_active();
                planner.update(entry, remote, comparison, |field| match field.split().0 {
                    "default_price" | "features" => false,
                    "active" => !is_archival,
                    _ => true,
                })
            }
            None => {
                let mut body =
                    planner.creation(entry, &entry.fields).with("id", Value::word(id(entry)));
                body.remove("default_price");
                body.remove("features");
                let step = Step::post("create the product", Products.path(), body);
                Change::create(entry).then(step.creating())
            }
        };
        // A link under Managed Payments is refused until its product has a tax code.
        for step in change.steps.iter_mut().filter(|step| step.request.body.has("tax_code")) {
            step.role = plan::Role::Enables;
        }
        change.steps.extend(attachment::steps(
            planner,
            &path(),
            candidates.first().copied(),
            &change.fields,
        ));
        if !candidates.is_empty() && change.fields.iter().any(|field| field.path == "features") {
            change.notes.push(attachment::WHEN_SUBSCRIBERS_FOLLOW.to_owned());
        }
        let default = change.fields.iter().find(|field| field.path == "default_price");
        if let Some(price) = default.and_then(|field| field.after.clone()) {
            let summary = format!("make {price} its default price");
            let step = Step::post(summary, path(), Record::default().with("default_price", price));
            change.steps.push(step);
        }
        if change.action == Action::Archive {
            let step = deactivation(format!("archive {}", id(entry)), path());
            change.steps.push(step);
        }
        Some(Change { lock_key: id(entry).to_owned(), ..change })
    }

    fn identify<'a>(&self, catalog: &'a Catalog, remote: &RemoteObject) -> Option<&'a Entry> {
        declared(catalog, &remote.id)
    }

    fn chosen_id<'a>(&self, entry: &'a Entry) -> Option<&'a str> {
        Some(id(entry))
    }

    fn remove<'a>(
        &self,
        _: &mut Planner<'a>,
        address: Address,
        remote: &'a RemoteObject,
    ) -> Option<Change> {
        let step = deactivation(format!("archive {}", remote.id), self.path().then(&remote.id));
        let change = Change::removal(address, Action::Archive, &remote.id).then(step);
        Some(Change { lock_key: remote.id.clone(), ..change })
    }

    fn is_original(&self, catalog: &Catalog, key: &str, remote: &RemoteObject) -> bool {
        remote.id == catalog.entries.find(&KIND, key).map_or(key, id)
    }

    /// Giving an entry another `id` also leaves two products with one mark, until its prices have
    /// moved.
    fn is_copy<'a>(
        &self,
        planner: &Planner<'a>,
        remote: &'a RemoteObject,
        original: &RemoteObject,
    ) -> bool {
        let prices = planner.active_children(remote);
        // No copy can hold a lookup key, even one whose entry the catalog has just removed.
        let is_in_use = |price: &&RemoteObject| {
            let declared = planner.entry_for(price).map(|entry| &*entry.key);
            declared.or(price.key_under(&planner.catalog.name)).is_some_and(|it| price.has_key(it))
        };
        let has_declared_terms = |price: &&RemoteObject| {
            planner.entry_for(price).is_some_and(|entry| planner.has_terms_of(entry, price))
        };
        let is_left_by_a_move = remote.key_under(&planner.catalog.name) == Some(&remote.id)
            || prices.iter().any(is_in_use)
            || (!has_generated_id(remote) && prices.iter().all(has_declared_terms));
        remote.is_newer_than(original) && !is_left_by_a_move
    }
}

impl Resource for Products {
    fn permission(&self) -> &'static str {
        "product"
    }

    fn listing(&self) -> Option<Listing> {
        Some(Listing::BY_CREATED)
    }

    /// Stripe lists features one product at a time, so they are read only where they can matter.
    fn sublist(
        &self,
        scope: Scope,
        snapshot: &Snapshot,
        remote: &RemoteObject,
    ) -> Option<&'static str> {
        let is_needed = match scope {
            Scope::Catalog(catalog) | Scope::Review(catalog) => {
                declared(catalog, &remote.id).is_some_and(|it| it.fields.has("features"))
            }
            Scope::Import(selection) => {
                !snapshot.of(&feature::KIND).is_empty()
                    && selection.takes(remote)
                    && (remote.is_active() || selection.archived)
            }
        };
        is_needed.then_some("features")
    }

    fn add_sublist(&self, product: &mut RemoteObject, items: &[Json]) -> Result<(), Malformed> {
        attachment::add_to(product, items)
    }

    fn predict_action(&self, product: &RemoteObject, path: &[&str], body: &Record) -> Prediction {
        Prediction::Item(product.object_id(), attachment::item(product, body, path.get(1).copied()))
    }

    fn accepts(&self, attempt: Attempt) -> Result<(), Problem> {
        let feature = attempt.body.str("entitlement_feature");
        feature.map_or(Ok(()), |id| attempt.active(&[feature::KIND.name], id).map(drop))
    }

    fn terms(&self, product: &RemoteObject, state: State) -> Option<(Role, Terms)> {
        let price = state.find_among(&["price", "plan"], product.fields.str("default_price")?)?;
        let item = Item {
            offer: state.offer(price)?,
            name: None,
            quantity: 1.into(),
            is_adjustable: true,
        };
        Some((Role::DefaultPrice, Terms::Bundle(Bundle::of(vec![item]))))
    }

    /// An id that someone chose makes a good key; one that Stripe generated does not.
    fn name(&self, remote: &RemoteObject, _parent_key: &str) -> Naming {
        if has_generated_id(remote) {
            Naming::Free(slug(remote.fields.str("name").unwrap_or_default(), "product"))
        } else {
            Naming::Fixed(remote.id.clone())
        }
    }

    fn annotate(
        &self,
        fields: &mut Record,
        Imported { remote, key, .. }: Imported,
    ) -> Option<String> {
        fields.put("id", (remote.id != key).then(|| Value::word(&remote.id)));
        // A default that is left out of the catalog stays as it is in the account.
        if fields.get("default_price").is_some_and(|price| price.as_address().is_none()) {
            fields.remove("default_price");
        }
        None
    }
}
