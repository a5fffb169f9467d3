//! What a price charges in one currency: an amount, the customer's choice, or tiers.

use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::params::{Field, Params};

/// Twelve digits, the most that any payment method can charge.
pub const MAX_AMOUNT: i64 = 999_999_999_999;
const MAX_PLACES: u32 = 12;

/// Amounts are in minor units.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Charge {
    PerUnit(Decimal),
    Custom(CustomAmount),
    Tiered(Vec<Tier>),
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct CustomAmount {
    maximum: Option<i64>,
    minimum: Option<i64>,
    preset: Option<i64>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Tier {
    up_to: Option<i64>,
    unit_amount: Option<Decimal>,
    flat_amount: Option<Decimal>,
}

impl Charge {
    pub fn read(params: &mut Params) -> Result<Self> {
        let tiers = params.optional("tiers", read_tiers)?;
        Self::read_beside(params, tiers)
    }

    /// For `default_price_data`, where `tiers` is an unknown parameter.
    pub fn read_untiered(params: &mut Params) -> Result<Self> {
        Self::read_beside(params, None)
    }

    /// A plan calls its unit amount `amount`, and cannot leave it to the customer.
    pub fn read_for_plan(params: &mut Params) -> Result<Self> {
        match (read_amount(params, "amount")?, params.optional("tiers", read_tiers)?) {
            (Some(amount), None) => Ok(Self::PerUnit(amount)),
            (None, Some(tiers)) => Ok(Self::Tiered(tiers)),
            (Some(_), Some(_)) => Err(ApiError::exclusive("amount", "tiers")),
            (None, None) => Err(ApiError::missing("amount")),
        }
    }

    fn read_beside(params: &mut Params, tiers: Option<Vec<Tier>>) -> Result<Self> {
        let amount = read_amount(params, "unit_amount")?.map(Self::PerUnit);
        let custom = params.optional("custom_unit_amount", |field| field.object(read_custom))?;
        let mut sent =
            [amount, custom.map(Self::Custom), tiers.map(Self::Tiered)].into_iter().flatten();
        match (sent.next(), sent.next()) {
            (Some(charge), None) => Ok(charge),
            (Some(first), Some(second)) => {
                Err(ApiError::exclusive(&params.path(first.param()), &params.path(second.param())))
            }
            (None, _) => Err(ApiError::missing(&params.path("unit_amount"))),
        }
    }

    /// The parameter that selects this way of charging.
    pub fn param(&self) -> &'static str {
        match self {
            Self::PerUnit(_) => "unit_amount",
            Self::Custom(_) => "custom_unit_amount",
            Self::Tiered(_) => "tiers",
        }
    }

    pub fn is_tiered(&self) -> bool {
        matches!(self, Self::Tiered(_))
    }

    pub fn is_free(&self) -> bool {
        match self {
            Self::PerUnit(amount) => amount.is_zero(),
            Self::Custom(_) => false,
            Self::Tiered(tiers) => {
                let amounts = tiers.iter().flat_map(|tier| [tier.unit_amount, tier.flat_amount]);
                amounts.flatten().all(|amount| amount.is_zero())
            }
        }
    }

    /// Nothing where the customer chooses the amount, or the sum overflows.
    pub fn total(&self, quantity: i64, is_graduated: bool) -> Option<Decimal> {
        let tiers = match self {
            Self::PerUnit(amount) => return amount.checked_mul(quantity.into()),
            Self::Custom(_) => return None,
            Self::Tiered(tiers) => tiers,
        };
        let (mut sum, mut below) = (Decimal::ZERO, 0);
        for tier in tiers {
            let reached = tier.up_to.map_or(quantity, |end| end.min(quantity));
            let cost =
                tier.unit_amount.unwrap_or_default().checked_mul((reached - below).into())?;
            let with_tier =
                sum.checked_add(cost)?.checked_add(tier.flat_amount.unwrap_or_default())?;
            if reached == quantity {
                return Some(with_tier);
            } else if is_graduated {
                (sum, below) = (with_tier, reached);
            }
        }
        None
    }

    /// Adds this charge's fields to a price or a currency option.
    pub fn render_into(&self, object: &mut Value, expand: Option<&Expand>) {
        let (mut amount, mut custom) = (None, None);
        match self {
            Self::PerUnit(per_unit) => amount = Some(*per_unit),
            Self::Custom(limits) => custom = Some(limits),
            Self::Tiered(tiers) => {
                if expand.is_some_and(|expand| expand.hidden("tiers").is_some()) {
                    object["tiers"] = tiers.iter().map(render_tier).collect();
                }
            }
        }
        object["custom_unit_amount"] = json!(custom);
        render_amount(object, "unit_amount", amount);
    }
}

fn render_tier(tier: &Tier) -> Value {
    let mut object = json!({"up_to": tier.up_to});
    render_amount(&mut object, "flat_amount", tier.flat_amount);
    render_amount(&mut object, "unit_amount", tier.unit_amount);
    object
}

/// A whole amount fills both twin fields; a fractional one leaves the integer null.
fn render_amount(object: &mut Value, name: &str, amount: Option<Decimal>) {
    object[name] = amount.filter(Decimal::is_integer).and_then(|whole| whole.to_i64()).into();
    object[format!("{name}_decimal")] = amount.map(|amount| amount.to_string()).into();
}

fn whole_amount(field: Field) -> Result<i64> {
    field.integer_between(0, MAX_AMOUNT)
}

/// Reads `name` or its twin `name_decimal`.
fn read_amount(params: &mut Params, name: &str) -> Result<Option<Decimal>> {
    let twin = format!("{name}_decimal");
    let whole = params.optional(name, whole_amount)?;
    let decimal = params.optional(&twin, |field| match field.decimal(MAX_PLACES)? {
        amount if amount <= MAX_AMOUNT.into() => Ok(amount),
        _ => Err(field.invalid(format!("Invalid decimal: must be at most {MAX_AMOUNT}"))),
    })?;
    if whole.is_some() && decimal.is_some() {
        return Err(ApiError::exclusive(&params.path(name), &params.path(&twin)));
    }
    Ok(whole.map(Decimal::from).or(decimal))
}

fn read_custom(params: &mut Params) -> Result<CustomAmount> {
    if !params.required("enabled", Field::boolean)? {
        let message = "Omit `custom_unit_amount` instead of disabling it.";
        return Err(ApiError::invalid(&params.path("enabled"), message));
    }
    let minimum = params.optional("minimum", whole_amount)?;
    let preset = params.optional("preset", whole_amount)?;
    let maximum = params.optional("maximum", whole_amount)?;
    if ![minimum, preset, maximum].iter().flatten().is_sorted() {
        let message = "The minimum, preset and maximum must be in ascending order.";
        return Err(ApiError::refused(&params.path("minimum"), message));
    }
    Ok(CustomAmount { maximum, minimum, preset })
}

fn read_tiers(field: Field) -> Result<Vec<Tier>> {
    let path = field.path.clone();
    let tiers = field.list(usize::MAX, |tier| tier.object(read_tier))?;
    let bounds = tiers.iter().map(|tier| tier.up_to.map_or(i128::MAX, i128::from));
    if !bounds.is_sorted_by(|lower, upper| lower < upper) {
        return Err(ApiError::refused(&path, "Tiers must be sorted ascending by `up_to`."));
    }
    if tiers.last().is_some_and(|last| last.up_to.is_some()) {
        return Err(ApiError::refused(&path, "The last tier must have `up_to` set to `inf`."));
    }
    Ok(tiers)
}

fn read_tier(params: &mut Params) -> Result<Tier> {
    let up_to = params.required("up_to", |field| {
        if field.is("inf") { Ok(None) } else { field.positive().map(Some) }
    })?;
    let unit_amount = read_amount(params, "unit_amount")?;
    let flat_amount = read_amount(params, "flat_amount")?;
    if unit_amount.is_none() && flat_amount.is_none() {
        let message = "Each tier needs a unit amount or a flat amount.";
        return Err(ApiError::refused(&params.path("unit_amount"), message));
    }
    if flat_amount.is_some_and(|amount| !amount.is_integer()) {
        let message = "A flat amount must be a whole number of minor units.";
        return Err(ApiError::invalid(&params.path("flat_amount_decimal"), message));
    }
    Ok(Tier { up_to, unit_amount, flat_amount })
}
