//! What a link's settings have to agree with: one another, its prices and the account.

use std::collections::HashSet;

use serde_json::Value;

use crate::emulator::stripe::kinds::line_item::LineItem;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::resource::Call;
use crate::emulator::stripe::protocol::settings::{Phase, Settings};

const NOT_WITH_MANAGED_PAYMENTS: &str = "application_fee_amount application_fee_percent \
    automatic_tax custom_text \
    invoice_creation on_behalf_of payment_method_types shipping_address_collection \
    shipping_options \
    tax_id_collection transfer_data";

pub fn check(
    call: &Call,
    now: &Settings,
    before: &Settings,
    items: &[LineItem],
    phase: Phase,
) -> Result<()> {
    let listed = |path: &[&str]| {
        now.at(path).as_array().filter(|_| now.at(path) != before.at(path)).into_iter().flatten()
    };
    let mut keys = HashSet::new();
    if listed(&["custom_fields"]).any(|field| !keys.insert(field["key"].as_str())) {
        return Err(ApiError::refused("custom_fields", "Custom field keys must be unique."));
    }
    if listed(&["shipping_address_collection", "allowed_countries"]).any(|code| code == "UK") {
        return Err(ApiError::refused("shipping_address_collection", "Invalid country: UK"));
    }
    let promotions = ["consent_collection", "promotions"];
    if call.config.country.as_deref().is_some_and(|it| it != "US")
        && now.at(&promotions) != before.at(&promotions)
    {
        let message = "`consent_collection.promotions` is not available in your country.";
        return Err(ApiError::refused("consent_collection[promotions]", message));
    }
    let prices = || items.iter().filter_map(|item| item.price.get(call.account));
    let optional =
        listed(&["optional_items"]).filter_map(|it| call.account.prices.get(it["price"].as_str()?));
    for period in optional.filter_map(|price| Some(price.recurring.as_ref()?.period())) {
        if !prices().any(|price| price.recurring.as_ref().is_some_and(|it| it.period() == period)) {
            let message = "A recurring optional item needs a line item with the same interval.";
            return Err(ApiError::refused("optional_items", message));
        }
    }
    if now.at(&["managed_payments", "enabled"]) != true {
        return Ok(());
    }
    let is_used = |name: &&str| now.has(name) && now.at(&[name, "enabled"]) != &Value::Bool(false);
    let submit = matches!(now.at(&["submit_type"]).as_str(), Some("book" | "donate"))
        .then_some("submit_type");
    if let Some(name) = NOT_WITH_MANAGED_PAYMENTS.split_whitespace().find(is_used).or(submit) {
        return Err(ApiError::refused(
            name,
            format!("`{name}` cannot be used with Managed Payments."),
        ));
    }
    let mut products = prices().filter_map(|price| call.account.products.get(&price.product));
    if phase == Phase::Create && products.any(|product| product.tax_code.is_none()) {
        let message = "The product tax code is missing. Managed Payments requires an eligible one.";
        return Err(ApiError::refused("line_items", message));
    }
    Ok(())
}
