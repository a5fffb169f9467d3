//! What must hold for any two catalogs.

use crate::support::Project;
use crate::support::accounts::extras;
use crate::support::generated::{Model, check, pair};
use crate::support::storefront::storefront;

fn go(project: &Project, from: &Model, to: &Model) {
    project.server.clear_requests();
    project.force(&to.yaml()).exits(0);
    to.assert_held_by(project);
    project.assert_in_sync();
    for write in project.server.writes() {
        assert_eq!(write.status, Some(200), "{write:?}");
        for key in from.on_sale().filter(|key| to.on_sale().any(|kept| kept == *key)) {
            assert!(
                write.on_sale.iter().flatten().any(|it| it == key),
                "{key} is off sale after {write:?}"
            );
        }
    }
}

#[test]
fn any_catalog_follows_any_other_and_back_with_checkout_working_throughout() {
    let project = Project::new();
    check(40, pair(), |(first, second)| {
        project.server.reset();
        project.apply(&first.yaml()).exits(0);
        go(&project, &first, &second);
        go(&project, &second, &first);
    });
}

#[test]
fn plans_meters_features_and_discounts_follow_any_others() {
    let project = Project::new();
    check(30, (extras(), extras()), |(first, second)| {
        project.server.reset();
        for catalog in [&first, &second, &first] {
            project.force(&catalog.yaml()).exits(0);
            catalog.assert_held_by(&project);
            project.assert_in_sync();
        }
        assert!(project.server.writes().iter().all(|write| write.status == Some(200)));
    });
}

#[test]
fn any_storefront_follows_any_other_with_its_links_and_portals_working_throughout() {
    let project = Project::new();
    check(30, (storefront(), storefront()), |(first, second)| {
        project.server.reset();
        project.force(&first.yaml()).exits(0);
        first.assert_held_by(&project);
        for (from, to) in [(&first, &second), (&second, &first)] {
            project.server.clear_requests();
            project.force(&to.yaml()).exits(0);
            to.assert_held_by(&project);
            project.assert_in_sync();
            let staying = from.active("payment_links").map(|(key, _)| key);
            let staying: Vec<_> =
                staying.filter(|key| to.active("payment_links").any(|it| it.0 == *key)).collect();
            for write in project.server.writes() {
                assert_eq!(write.status, Some(200), "{write:?}");
                staying.iter().for_each(|key| write.assert_sells_through(key));
            }
        }
    });
}

#[test]
fn an_imported_storefront_needs_only_marks_and_builds_another_account() {
    let (project, other) = (Project::new(), Project::new());
    check(12, storefront(), |catalog| {
        project.server.reset();
        project.force(&catalog.yaml()).exits(0);
        let imported = project.run("import --name acme").exits(0).says("already matches").stdout;
        other.server.reset();
        other.force(&imported).exits(0);
        catalog.assert_held_by(&other);
    });
}
