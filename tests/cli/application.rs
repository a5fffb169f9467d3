//! What keeps an application selling: the search for ids, and exports that are safe to write.

use serde_json::json;

use crate::support::project::HEADER;
use crate::support::{Project, in_repository, pro};

const LINK: &str =
    "payment_links: {buy: {line_items: [{price: pro_monthly, quantity: 1}], replaceable: true}}\n";

#[test]
fn a_plan_says_where_the_repository_names_what_it_ends() {
    let project = Project::applied(&(pro(2900) + LINK));
    let (id, link) = (project.price_id("pro_monthly"), project.current("payment_links", "buy"));
    project.write(
        "src/pay.py",
        format!("secret = 'hunter2'\nPRICE = '{id}'  # hunter2\nOTHER = '{id}x'\n"),
    );
    project.write(
        "site/index.html",
        format!("<a href=\"{}?locale=de\">", link["url"].as_str().unwrap()),
    );
    project.run("export --out src/prices.ts").exits(0);
    let digest = project
        .catalog(&format!("{}{LINK}# {id}\n", pro(3500)))
        .run("plan --format json")
        .json()["digest"]
        .clone();
    project.commit();
    project.write("untracked.txt", &id);

    let plan = project.run("plan").exits(0).says(digest.as_str().unwrap());
    let plan = plan.says(&format!("{id} is named in src/pay.py:2; code")).says("site/index.html:1");
    plan.says("export again")
        .never_says("hunter2")
        .never_says("untracked")
        .never_says("pricebook.yaml:");
    let comment = project.run("plan --format markdown").stdout;
    assert!(comment.split("<details>").next().unwrap().contains("src/pay.py"), "{comment}");
    project.run("doctor").says("ids-in-code").says("src/pay.py:2").never_says("prices.ts");
}

#[test]
fn replacing_a_price_that_had_no_lookup_key_points_at_deployment_variables() {
    let project = Project::new();
    project.server.post("/v1/products", &[("id", "kite"), ("name", "Kite")]);
    project.hand_made_price("kite", "900", &[("recurring[interval]", "month")]);
    for command in ["import --name acme --out pricebook.yaml", "apply --yes", "reprice --by 10%"] {
        project.run(command).exits(0);
    }
    project.run("plan").exits(0).says("deployment's variables");
}

#[test]
fn an_export_loses_no_line_that_it_did_not_write() {
    let project = Project::applied(&(pro(2900) + LINK));
    let own = "DATABASE_URL=postgres://hunter2\r\n# mine\r\nA=\"b\r\n\
        PRICE_PRO_MONTHLY=c\"\r\nPRICE_LIMIT=5";
    project.write(".env.local", format!("export PRODUCT_PRO=stale # note\r\n{own}"));
    project.run("export --out .env.local").exits(0);
    project.write(".env.local", project.read(".env.local") + "LAST=1\r\n");
    project.force(&pro(3500)).exits(0);
    project.run("export --out .env.local --check").exits(2).says("35.00").never_says("hunter2");
    project.run("export --out .env.local").exits(0);
    project.run("export --out .env.local --check").exits(0);
    let text = project.read(".env.local");
    assert!(
        text.starts_with(&format!("export PRODUCT_PRO=pro # note\r\n{own}"))
            && text.ends_with("LAST=1\r\n")
            && text.contains("=35.00\r\n"),
        "{text}"
    );
    assert!(!text.contains("stale") && !text.contains("PAYMENT_LINK"), "{text}");

    project
        .write("prices.ts", "export const mine = 1;")
        .run("export --out prices.ts")
        .exits(1)
        .says("did not write");
    project.run("export --out prices.ts --check").exits(1).never_says("mine");
}

#[test]
fn a_file_that_holds_only_an_export_is_replaced_and_its_extension_chooses_the_format() {
    let project = Project::applied(&(pro(2900) + LINK));
    let files = [
        ("a.env", "env"),
        ("a.ts", "typescript"),
        ("a.py", "python"),
        ("a.csv", "csv"),
        ("a.txt", "json"),
    ];
    for catalog in [pro(2900) + LINK, pro(3500)] {
        project.force(&catalog).exits(0);
        for (file, format) in files {
            project.run(&format!("export --out {file}")).exits(0);
            assert_eq!(
                project.read(file),
                project.run(&format!("export --format {format}")).stdout
            );
        }
    }
}

#[cfg(unix)]
#[test]
fn a_private_file_stays_private() {
    use std::os::unix::fs::PermissionsExt;
    let project = Project::applied(&pro(2900));
    let path = project.write(".env", "SECRET=1\n").path(".env");
    std::fs::set_permissions(&path, PermissionsExt::from_mode(0o600)).unwrap();
    project.run("export --out .env").exits(0);
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn a_coupon_has_its_terms_and_metadata_is_exported_only_on_request() {
    let coupon = "coupons: {half: {percent_off: 50, duration: forever, metadata: {seats: 5}}}\n";
    let project = Project::applied(&(pro(2900) + coupon));
    let half =
        |flags: &str| project.run(&format!("export{flags}")).json()["coupons"]["half"].clone();
    assert_eq!(
        half(""),
        json!({"duration": "forever", "id": "half", "percent_off": "50", "position": 0})
    );
    assert_eq!(half(" --with-metadata")["metadata"], json!({"seats": "5"}));
}

#[test]
fn the_guide_shows_the_code_that_is_run() {
    let read = |path: &str| std::fs::read_to_string(in_repository(path)).unwrap();
    let guide = read("docs/guides/application.md");
    assert!(
        ["ts", "py"].iter().all(|it| guide.contains(&read(&format!("examples/app/billing.{it}"))))
    );
}

#[test]
fn an_import_names_prices_by_what_differs_and_orders_them_by_cost() {
    let project = Project::new();
    for (product, prices) in [
        ("kite", &["900 usd month", "800 eur month", "9000 usd year", "1900 usd month"][..]),
        ("zip", &["100 usd month"]),
    ] {
        project.server.post("/v1/products", &[("id", product), ("name", product)]);
        for [cents, currency, interval] in
            prices.iter().map(|it| <[&str; 3]>::try_from(Vec::from_iter(it.split(' '))).unwrap())
        {
            let form = [
                ("product", product),
                ("unit_amount", cents),
                ("currency", currency),
                ("recurring[interval]", interval),
            ];
            let price = project.server.post("/v1/prices", &form)["id"].as_str().unwrap().to_owned();
            if product == "zip" {
                project.server.post(
                    "/v1/payment_links",
                    &[("line_items[0][price]", &price), ("line_items[0][quantity]", "1")],
                );
            }
        }
    }
    insta::assert_snapshot!(project.run("import --name acme").exits(0).stdout);
}

#[test]
fn common_mistakes_get_the_right_help() {
    let price = |lines: &str| format!("products:\n  pro:\n    name: Pro\n    prices:\n{lines}\n");
    let hook = |url: &str| {
        format!("webhook_endpoints: {{app: {{url: '{url}', enabled_events: [invoice.paid]}}}}")
    };
    for (catalog, said, unsaid) in [
        (price("      pro_yearly: {unit_amount: 290 USD}"), "is paid once", "error"),
        (
            price("      a:\n        unit_amount: 9 USD\n      recurring: {interval: month}"),
            "indent it",
            "no amount",
        ),
        (
            price("      a:\n        unit_amount: 9 USD\n      nickname: Nine"),
            "indent it",
            "expected a map",
        ),
        ("coupons: {a: {percent_off: 0.2, duration: once}}".to_owned(), "write `20`", "error"),
        (
            "tax_rates: {a: {display_name: VAT, percentage: 0.19, inclusive: false}}".to_owned(),
            "write `19`",
            "error",
        ),
        (hook("https://${APP_HOST}/hook"), "environments", "cannot reach"),
        (hook("${APP_URL}/hook"), "environments", "start with"),
        (
            "products: {pro: {name: Pro, features: [Unlimited seats]}}".to_owned(),
            "marketing_features",
            "is valid",
        ),
    ] {
        Project::new()
            .write("pricebook.yaml", format!("{HEADER}{catalog}"))
            .run("validate")
            .says(said)
            .never_says(unsaid);
    }

    let mut project = Project::applied(&(pro(2900) + LINK));
    project.run("diff").exits(1).says("'plan'").never_says("drift");
    project.catalog(&(pro(3500) + LINK)).run("plan").says("{price: pro_monthly (price_");
    project.catalog(&pro(2900).replace("  pro:", "  plus:")).run("plan").says("write `id: pro`");
    let both =
        project.catalog(&(pro(1) + "payment_links: {}")).run("apply --yes --allow price-jump");
    both.exits(1).says("--allow price-jump").says("--allow breaks-payment-link");
    project.env.remove("STRIPE_API_KEY");
    project
        .write(".env", "STRIPE_API_KEY=sk_test_hunter2\n")
        .run("plan")
        .says("does not read .env")
        .never_says("hunter2");
}
