//! One table of scenarios, run against every provider.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::support::Project;
use crate::support::emulator::PASSING_FAULTS;

/// Offers by name, each with its monthly amount in whole dollars.
type Offers<'a> = &'a [(&'a str, u64)];

struct Provider {
    name: &'static str,
    /// A catalog that sells these offers.
    catalog: fn(Offers) -> String,
    /// What a customer could buy, read from the server's state.
    on_sale: fn(&Project) -> Vec<(String, u64)>,
    /// Changes the amount of the offer `a` by hand.
    tamper: fn(&Project),
}

const STRIPE: Provider = Provider {
    name: "stripe",
    catalog: |offers| {
        let price = |(key, dollars): &(&str, u64)| {
            (
                key.to_string(),
                json!({"unit_amount": format!("{dollars} \
                    USD"), "recurring": {"interval": "month"}}),
            )
        };
        format!(
            "products: {}",
            json!({"pro": {"name": "Pro", "prices": offers.iter().map(price).collect::<Value>()}})
        )
    },
    on_sale: |project| {
        let offer = |price: &Value| {
            (
                price["lookup_key"].as_str().unwrap_or("?").to_owned(),
                price["unit_amount"].as_u64().unwrap() / 100,
            )
        };
        project.active("prices").iter().map(offer).collect()
    },
    tamper: |project| {
        drop(project.hand_made_price(
            "pro",
            "1700",
            &[("lookup_key", "a"), ("transfer_lookup_key", "true")],
        ))
    },
};

const ZUORA: Provider = Provider {
    name: "zuora",
    catalog: |offers| {
        let plan = |(key, dollars): &(&str, u64)| {
            let fee = json!({"amounts": {"USD": dollars}, "recurring": {"interval": "month"}});
            (key.to_string(), json!({"name": key, "prices": {"Fee": fee}}))
        };
        let products =
            json!({"PRO": {"name": "Pro", "plans": offers.iter().map(plan).collect::<Value>()}});
        format!("version: 1\nname: acme\nprovider: zuora\nproducts: {products}")
    },
    on_sale: |project| {
        let plans: BTreeMap<_, _> = project
            .server
            .zuora_objects("plans")
            .into_iter()
            .map(|it| (it["id"].to_string(), it))
            .collect();
        let offer = |price: &Value| {
            let plan = Some(&plans[&price["plan_id"].to_string()])
                .filter(|plan| plan["active"] == true)?;
            Some((plan["plan_number"].as_str()?.to_owned(), price["amounts"]["USD"].as_u64()?))
        };
        project.server.zuora_objects("prices").iter().filter_map(offer).collect()
    },
    tamper: |project| {
        let plan = project
            .server
            .zuora_objects("plans")
            .into_iter()
            .find(|plan| plan["plan_number"] == "a")
            .unwrap();
        let price = project
            .server
            .zuora_objects("prices")
            .into_iter()
            .find(|price| price["plan_id"] == plan["id"])
            .unwrap();
        let path = format!("/v2/prices/{}", price["id"].as_str().unwrap());
        assert_eq!(
            project
                .server
                .zuora(reqwest::Method::PATCH, &path, Some(json!({"amounts": {"USD": 17}})))
                .0,
            200
        );
    },
};

impl Provider {
    #[track_caller]
    fn assert_sells(&self, project: &Project, offers: Offers) {
        let mut found = (self.on_sale)(project);
        found.sort();
        assert_eq!(
            found,
            offers.iter().map(|(key, dollars)| (key.to_string(), *dollars)).collect::<Vec<_>>()
        );
        project.assert_in_sync();
    }

    #[track_caller]
    fn go(&self, project: &Project, offers: Offers) {
        project.apply(&(self.catalog)(offers)).exits(0);
        self.assert_sells(project, offers);
    }
}

const START: Offers = &[("a", 10), ("b", 20), ("c", 30)];
const LATER: Offers = &[("a", 11), ("b", 20), ("d", 40)];

fn create_reprice_remove_restore(provider: &Provider) {
    let project = Project::new();
    for offers in [START, &[("a", 12), ("b", 20), ("c", 30)], &[("a", 12), ("b", 20)], START] {
        provider.go(&project, offers);
    }
}

fn drift_is_found_and_repaired(provider: &Provider) {
    let project = Project::applied(&(provider.catalog)(START));
    project.run("drift").exits(0);
    (provider.tamper)(&project);
    project
        .run("drift --format markdown")
        .exits(2)
        .says("17.00 USD in")
        .says("the catalog has 10.00 USD");
    provider.go(&project, START);
}

fn a_saved_plan_runs_unless_stale_and_hazards_stop_it(provider: &Provider) {
    let project = Project::applied(&(provider.catalog)(START));
    project
        .apply(&(provider.catalog)(&[("a", 100), ("b", 20), ("c", 30)]))
        .exits(1)
        .says("--allow price-jump");
    project.catalog(&(provider.catalog)(LATER)).run("plan --out plan.json").exits(0);
    (provider.tamper)(&project);
    project
        .run("apply --plan plan.json --yes")
        .exits(1)
        .says(r#"was "10.00 USD" and is now "17.00 USD""#);
    project.run("plan --out plan.json").exits(0);
    project.run("apply --plan plan.json --yes").exits(0);
    provider.assert_sells(&project, LATER);
}

fn revisions_and_environments_compare(provider: &Provider) {
    let project = Project::new();
    project.catalog(&(provider.catalog)(START)).commit();
    project.catalog(&((provider.catalog)(LATER) + "\nenvironments: {production: {mode: live}}"));
    project
        .run("plan --base HEAD --offline --format markdown")
        .exits(0)
        .says("| 10.00 USD | 11.00 USD | **+10.0%** | per month |");
    project.run("apply --yes --env production").exits(1).says("credentials are for test mode");
}

fn an_import_copies_the_account_and_exports(provider: &Provider) {
    let project = Project::applied(&(provider.catalog)(START));
    let imported =
        project.run(&format!("import --name acme --provider {}", provider.name)).exits(0).stdout;
    project.catalog(&imported).assert_in_sync();
    let copy = Project::applied(&imported);
    provider.assert_sells(&copy, START);
    copy.run("export --format env").exits(0).says("_AMOUNT=30.00");
}

fn a_fault_at_every_write_converges(provider: &Provider) {
    let project = Project::applied(&(provider.catalog)(START));
    provider.go(&project, LATER);
    for skip in 0..project.server.stats()["writes"].as_u64().unwrap() {
        for fault in PASSING_FAULTS {
            project.server.reset();
            project.apply(&(provider.catalog)(START)).exits(0);
            project.server.fault(json!({"writes": true, "skip": skip, "fault": fault}));
            if fault == "hang_after" {
                project.catalog(&(provider.catalog)(LATER)).kill_at_the_fault("apply --yes");
            }
            provider.go(&project, LATER);
            assert!(project.server.requests().iter().any(|request| request.fault.is_some()));
        }
    }
}

macro_rules! for_each_provider {
    ($($scenario:ident),*) => {$(
        mod $scenario {
            #[test]
            fn stripe() {
                super::$scenario(&super::STRIPE);
            }

            #[test]
            fn zuora() {
                super::$scenario(&super::ZUORA);
            }
        }
    )*};
}

for_each_provider!(
    create_reprice_remove_restore,
    drift_is_found_and_repaired,
    a_saved_plan_runs_unless_stale_and_hazards_stop_it,
    revisions_and_environments_compare,
    an_import_copies_the_account_and_exports,
    a_fault_at_every_write_converges
);
