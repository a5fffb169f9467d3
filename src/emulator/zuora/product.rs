//! Products.

use serde_json::json;

use super::error::Result;
use super::kind::{Kind, Write, check_unique};
use super::shape::FieldType::{Choice, Day, Name};
use super::{Object, calendar, fill, plan};

pub const KIND: Kind = Kind {
    collection: "products",
    table: |tenant| &tenant.products,
    table_mut: |tenant| &mut tenant.products,
    fields: &[
        ("name", Name(100)),
        ("sku", Name(50)),
        ("type", Choice("base add_on other")),
        ("start_date", Day),
        ("end_date", Day),
    ],
    create_only: &[],
    filters: &["sku", "name", "start_date", "end_date"],
    alias: None,
    children: Some((&plan::KIND, "product_id")),
    complete,
    present: calendar::mark_active,
};

fn complete(product: &mut Object, write: &Write) -> Result<()> {
    let defaults = json!({
        "sku": write.automatic_key("SKU"),
        "type": "base",
        "start_date": calendar::today(write.now),
        "end_date": "2099-12-31",
    });
    fill(product, defaults);
    calendar::check_order(product)?;
    check_unique(product, "sku", write.tenant.products.iter())
}
