pub mod accounts;
pub mod emulator;
pub mod generated;
pub mod github;
pub mod openapi;
pub mod project;
pub mod storefront;
pub mod team;

use std::path::{Path, PathBuf};

pub use project::{Project, Ran};

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn example(name: &str) -> String {
    std::fs::read_to_string(in_repository("catalogs").join(name)).unwrap()
}

/// One product whose default price, `pro_monthly`, costs `cents`.
pub fn pro(cents: u64) -> String {
    format!(
        "products:
  pro:
    name: Pro
    default_price: pro_monthly
    prices:
      pro_monthly: {{currency: usd, unit_amount: {cents}, recurring: {{interval: month}}}}
"
    )
}

/// One product with one price, `p`, that has these fields.
pub fn one_price(fields: &str) -> String {
    format!("products:\n  pro:\n    name: Pro\n    prices:\n      p: {{{fields}}}\n")
}

/// `products` products with `each` prices.
pub fn many(products: usize, each: usize) -> String {
    let product = |product| {
        let price =
            |price| format!("      p{product}_{price}: {{unit_amount: {} USD}}\n", 10 + price);
        format!(
            "  p{product}:\n    name: P\n    prices:\n{}",
            (0..each).map(price).collect::<String>()
        )
    };
    format!("products:\n{}", (0..products).map(product).collect::<String>())
}

/// One product with these monthly prices, each `key: amount, more fields`.
pub fn monthly(prices: &[&str]) -> String {
    let line = |price: &&str| {
        let (key, fields) = price.split_once(": ").unwrap();
        format!("      {key}: {{recurring: {{interval: month}}, unit_amount: {fields}}}\n")
    };
    format!(
        "products:\n  pro:\n    name: Pro\n    prices:\n{}",
        prices.iter().map(line).collect::<String>()
    )
}

/// `pro` at this amount, with a `subscribers` block of these fields.
pub fn rise(cents: u64, block: &str) -> String {
    pro(cents).replace("{currency", &format!("{{subscribers: {{{block}}}, currency"))
}

/// Unix seconds for a day, or for a time in UTC.
pub fn at(time: &str) -> i64 {
    let time = if time.contains('T') { format!("{time}Z") } else { format!("{time}T00:00Z") };
    time.parse::<jiff::Timestamp>().unwrap().as_second()
}
