//! What must hold for any two catalogs.

use crate::support::Project;
use crate::support::accounts::extras;
use crate::support::generated::{Model, check, pair};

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
