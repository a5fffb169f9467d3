//! Legacy plans: a second view of recurring prices, and the only way to name or delete one.

use serde_json::{Value, json};

use super::parts::charge::Charge;
use super::parts::metadata;
use super::parts::parent::Parent;
use super::parts::price_ref::{self, BY_PRICE};
use super::parts::recurring::Recurring;
use super::price::{self, Price};
use super::product::Product;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::ids;
use crate::emulator::stripe::protocol::list::{Page, passes};
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind};

pub const KIND: Kind = Kind {
    permission: "plan",
    routes: &[
        ("GET", "/v1/plans", list),
        ("POST", "/v1/plans", create),
        ("GET", "/v1/plans/{id}", retrieve),
        ("POST", "/v1/plans/{id}", update),
        ("DELETE", "/v1/plans/{id}", delete),
    ],
    dump: None,
};

const OBJECT: &str = "plan";
const SAME_AS_ON_A_PRICE: &str =
    "id active billing_scheme created currency livemode metadata nickname product tiers tiers_mode";
/// A plan's field, and where the price view has it.
const MOVED: &[(&str, &str)] = &[
    ("amount", "/unit_amount"),
    ("amount_decimal", "/unit_amount_decimal"),
    ("interval", "/recurring/interval"),
    ("interval_count", "/recurring/interval_count"),
    ("meter", "/recurring/meter"),
    ("transform_usage", "/transform_quantity"),
    ("trial_period_days", "/recurring/trial_period_days"),
    ("usage_type", "/recurring/usage_type"),
];

fn as_plan(price: &Value) -> Value {
    let same = SAME_AS_ON_A_PRICE.split(' ').map(|name| (name, price.get(name)));
    let moved = MOVED.iter().map(|(name, pointer)| (*name, price.pointer(pointer)));
    let mut plan = json!({"object": OBJECT});
    for (name, value) in same.chain(moved) {
        if let Some(value) = value {
            plan[name] = value.clone();
        }
    }
    plan
}

fn finish(params: Params) -> Result<Expand> {
    let expand = Expand::finish::<Price>(params)?;
    expand.forbid("currency_options")?;
    Ok(expand)
}

fn target(call: &Call) -> Result<Price> {
    let plan = call.account.prices.get(call.id).filter(|price| price.recurring.is_some());
    plan.cloned().ok_or_else(|| ApiError::no_such(OBJECT, call.id, "id").status(404))
}

fn apply(plan: &mut Price, params: &mut Params) -> Result<()> {
    metadata::merge(params, &mut plan.metadata)?;
    plan.apply_listing(params)
}

fn read_parent(field: Field) -> Result<Parent> {
    if field.is_scalar() {
        field.string().map(Parent::Existing)
    } else {
        field.object(Parent::read_new)
    }
}

fn create(call: &mut Call, mut params: Params) -> Result<Value> {
    let recurring = Recurring::read(&mut params)?;
    let mut plan = Price::read(&mut params, Charge::read_for_plan)?;
    plan.recurring = Some(recurring.clone());
    apply(&mut plan, &mut params)?;
    plan.apply_scheme(&mut params, "transform_usage")?;
    let chosen_id = params.optional("id", ids::read_custom)?;
    let parent = params.required("product", read_parent)?;
    let expand = finish(params)?;

    recurring.check_meter(call, "meter")?;
    if chosen_id.as_ref().is_some_and(|id| call.account.prices.get(id).is_some()) {
        return Err(ApiError::already_exists("Plan"));
    }
    parent.check(call)?;

    plan.product = parent.into_id(call);
    plan.id = chosen_id.unwrap_or_else(|| call.unused_id::<Price>("plan_", 14));
    plan.created = call.now;
    Ok(as_plan(&call.save(plan, &expand)))
}

fn retrieve(call: &mut Call, params: Params) -> Result<Value> {
    let expand = finish(params)?;
    Ok(as_plan(&call.render(&target(call)?, &expand)))
}

fn update(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut plan = target(call)?;
    apply(&mut plan, &mut params)?;
    if let Some(recurring) = &mut plan.recurring {
        recurring.apply_trial(&mut params)?;
    }
    let product = params.optional("product", Field::string)?;
    let expand = finish(params)?;

    if !plan.active {
        plan.check_not_default(call, "archived")?;
    }
    if let Some(product) = product.filter(|product| *product != plan.product) {
        call.referenced::<Product>(&product, "product")?;
        plan.check_not_default(call, "moved")?;
        if !call.account.subscription_items.indexed(BY_PRICE, &plan.id).is_empty() {
            let message = "The product cannot be changed once a subscription has used the plan.";
            return Err(ApiError::refused("product", message));
        }
        plan.product = product;
    }
    Ok(as_plan(&plan.save_update(call, &expand)))
}

fn delete(call: &mut Call, params: Params) -> Result<Value> {
    params.finish()?;
    let plan = target(call)?;
    plan.check_not_default(call, "deleted")?;
    price_ref::delete_price(call.account, plan);
    Ok(resource::deleted(OBJECT, call.id))
}

fn list(call: &mut Call, mut params: Params) -> Result<Value> {
    let active = params.optional("active", Field::boolean)?;
    let product = params.optional("product", Field::string)?;
    let page = Page::finish_with_created::<Price>(params)?;
    page.expand.forbid("currency_options")?;

    let among = product.map(|id| price::of_product(call, &id)).transpose()?;
    let mut list = page.render(call, among, |price: &Price| {
        price.recurring.is_some() && passes(&active, Some(&price.active))
    })?;
    list["data"] = list["data"].as_array().into_iter().flatten().map(as_plan).collect();
    Ok(list)
}
