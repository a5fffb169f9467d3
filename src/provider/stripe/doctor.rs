//! Tries the reads that a catalog needs, and looks for what would bite later. Writes nothing.

use std::collections::BTreeSet;

use foldhash::HashSet;
use futures_util::future::{join_all, try_join, try_join_all};
use reqwest::StatusCode;
use serde_json::Value as Json;

use super::client::{Client, Query};
use super::kinds::{RESOURCES, payment_link, portal, price, product};
use super::read::prices;
use super::read::referrers::{self, optional};
use super::resource::Resource;
use crate::catalog::Catalog;
use crate::plan::{Ids, Path, Referrer, RemoteObject, Snapshot};
use crate::provider::RemoteError;
use crate::provider::checks::{Access, Check, CheckResult};
use crate::text::{count, first_few};

const MAX_NAMED: usize = 10;

/// Each permission's name in the dashboard's form for a restricted key.
const DASHBOARD_NAMES: &[(&str, &str)] = &[
    ("billing_meter", "Billing Meters"),
    ("coupon", "Coupons"),
    ("customer_portal", "Customer Portal"),
    ("feature", "Features"),
    ("payment_links", "Payment Links"),
    ("plan", "Prices"),
    ("product", "Products"),
    ("promotion_code", "Promotion Codes"),
    ("shipping_rate", "Shipping Rates"),
    ("subscription", "Subscriptions"),
    ("tax_rate", "Tax Rates"),
    ("webhook", "Webhook Endpoints"),
];

struct Read {
    path: Path,
    expansions: Vec<String>,
    permission: &'static str,
    /// What is lost without it, unless the command cannot do without.
    loss: Option<&'static str>,
}

fn read_of(resource: &dyn Resource, catalog: Option<&Catalog>) -> Option<Read> {
    let kind = resource.kind();
    let is = |other: &crate::catalog::table::Kind| kind.name == other.name;
    let expansions = match resource.listing() {
        Some(listing) => listing.expansions.iter().map(ToString::to_string).collect(),
        None if is(&price::KIND) => prices::list_expansions(catalog),
        // Plans come with the list of prices.
        None => return None,
    };
    let loss = match catalog {
        None if is(&product::KIND) || is(&price::KIND) => None,
        None => Some("`import` leaves these out"),
        Some(catalog) if catalog.manages(if is(&price::KIND) { &product::KIND } else { kind }) => {
            None
        }
        Some(_) if is(&payment_link::KIND) || is(&portal::KIND) => {
            Some("a plan cannot say what archiving a price would break")
        }
        Some(_) => return None,
    };
    Some(Read { path: resource.path(), expansions, permission: resource.permission(), loss })
}

async fn attempt(client: &Client, read: Read) -> Check {
    let expansions = read.expansions.iter().map(|field| ("expand[]", format!("data.{field}")));
    let query: Query = expansions.chain([("limit", "1".to_owned())]).collect();
    let (_, title) = DASHBOARD_NAMES
        .iter()
        .find(|(name, _)| *name == read.permission)
        .expect("every permission has a name");
    let name = format!("read-{}", title.to_lowercase().replace(' ', "-"));
    let problem = match client.get::<Json>(&read.path, &query).await {
        Ok(page) => {
            client.observe_mode(&page["data"][0]);
            return Check::new(name, CheckResult::Holds, format!("{} can be read", read.path));
        }
        Err(error) if error.status == Some(StatusCode::FORBIDDEN) => {
            format!("In the key's permissions, set {title} to Read (`{}_read`)", read.permission)
        }
        Err(error) => error.message.text,
    };
    match read.loss {
        Some(loss) => {
            Check::new(name, CheckResult::Warning, format!("{problem}. Until then, {loss}"))
        }
        None => Check::new(name, CheckResult::Fails, problem),
    }
}

pub async fn access(client: &Client, catalog: Option<&Catalog>) -> Result<Access, RemoteError> {
    // First and alone, so that a bad key is one error and not one for each read.
    let id = client.account_id().await?;
    let subscriptions = catalog.map(|_| Read {
        path: Path::new("/v1/subscriptions"),
        expansions: Vec::new(),
        permission: "subscription",
        loss: Some("`--impact` and `migrate` do not work"),
    });
    let reads =
        RESOURCES.iter().filter_map(|resource| read_of(*resource, catalog)).chain(subscriptions);
    let reads = join_all(reads.map(|read| attempt(client, read))).await;
    Ok(Access { account: client.account(id), reads })
}

/// Nothing found is a check that holds. `found` is nothing when the key may not look.
fn finding(name: &str, what: &str, advice: &str, found: Option<Vec<String>>) -> Check {
    let Some(found) = found else {
        return Check::new(name, CheckResult::Skipped, format!("The key may not look for {what}"));
    };
    if found.is_empty() {
        return Check::new(name, CheckResult::Holds, format!("There are no {what}"));
    }
    let named = first_few(found, MAX_NAMED);
    Check::new(name, CheckResult::Warning, format!("There are {what}: {named}. {advice}"))
}

pub async fn risks(
    client: &Client,
    catalog: Option<&Catalog>,
    snapshot: &Snapshot,
) -> Result<Vec<Check>, RemoteError> {
    let prices = || snapshot.of(&price::KIND).iter().filter(|it| it.is_active());
    let keyless =
        prices().filter(|it| it.key.is_none() && it.marks.is_none()).map(|it| it.id.clone());
    let owners: BTreeSet<_> = (RESOURCES.iter().flat_map(|resource| snapshot.of(resource.kind())))
        .filter_map(|it| Some(it.marks.as_ref()?.owner.clone()))
        .filter(|owner| catalog.is_none_or(|catalog| catalog.name != *owner))
        .collect();
    let mut checks = vec![
        finding(
            "lookup-keys",
            "active prices that lack a lookup key",
            "Code that names such a price by its id does not follow a new amount; `import` \
             proposes a key for each",
            Some(keyless.collect()),
        ),
        finding(
            "other-catalogs",
            "marks of other catalogs",
            "pricebook leaves their objects alone",
            Some(owners.into_iter().collect()),
        ),
    ];
    let Some(catalog) = catalog else { return Ok(checks) };
    let declared = |remote: &RemoteObject| {
        let entry = catalog.entries.find(&price::KIND, remote.key.as_ref()?)?;
        let is_ours = remote.other_owner(&catalog.name).is_none();
        is_ours.then(|| (entry.address.clone(), remote.id.clone()))
    };
    let current: Ids = prices().filter_map(declared).collect();
    let current_ids: HashSet<_> = current.values().collect();
    let (referrers, left) =
        try_join(referrers::read(client), optional(true, left_behind(client, catalog, &current)))
            .await?;
    for (kind, noun, found) in [
        (&payment_link::KIND, "payment links", referrers.links),
        (&portal::KIND, "portal configurations", referrers.portals),
    ] {
        let is_at_risk = |it: &Referrer| {
            let is_managed = snapshot
                .get(kind, &it.id)
                .is_some_and(|remote| remote.key_under(&catalog.name).is_some());
            !is_managed && it.prices.iter().any(|id| current_ids.contains(id))
        };
        checks.push(finding(
            &format!("unmanaged-{}", noun.replace(' ', "-")),
            &format!("unmanaged {noun} that hold a managed price"),
            &format!("A new amount would leave them behind; declare them under `{}`", kind.section),
            found.map(|all| all.into_iter().filter(is_at_risk).map(|it| it.name).collect()),
        ));
    }
    let advice = "`pricebook migrate` shows what moving them would do";
    checks.push(finding("earlier-prices", "subscribers on earlier prices", advice, left));
    Ok(checks)
}

/// For each key whose earlier prices have subscriptions, how many. One page of each price is read.
async fn left_behind(
    client: &Client,
    catalog: &Catalog,
    current: &Ids,
) -> Result<Vec<String>, RemoteError> {
    let subscribers: &dyn crate::provider::Subscriptions = client;
    let all = subscribers.earlier_ids(catalog, current).await?;
    let counts = all.iter().map(async |(address, ids)| {
        let pages = try_join_all(ids.iter().map(|id| subscribers.page(id, None))).await?;
        let number: usize = pages.iter().map(|(page, _)| page.len()).sum();
        let over = if pages.iter().any(|(_, has_more)| *has_more) { "over " } else { "" };
        Ok::<_, RemoteError>(
            (number > 0)
                .then(|| format!("{} ({over}{})", address.key, count(number, "subscription"))),
        )
    });
    let found: BTreeSet<_> = try_join_all(counts).await?.into_iter().flatten().collect();
    Ok(found.into_iter().collect())
}
