//! Prices.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::parts::charge::Charge;
use super::parts::currency;
use super::parts::currency_options::{CurrencyOptions, Terms};
use super::parts::metadata::{self, Metadata};
use super::parts::parent::Parent;
use super::parts::recurring::{Recurring, RecurringFilter};
use super::payment_link;
use super::product::Product;
use crate::emulator::stripe::protocol::collection::{Collection, Positions};
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::list::{Page, passes};
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind, Resource, View, stored_in};

pub const KIND: Kind = Kind {
    permission: "plan",
    routes: &[
        ("GET", "/v1/prices", list),
        ("POST", "/v1/prices", create),
        ("GET", "/v1/prices/{id}", resource::retrieve::<Price>),
        ("POST", "/v1/prices/{id}", update),
    ],
    dump: Some(("prices", resource::dump::<Price>)),
};

pub const BY_PRODUCT: &str = "product";
const TRANSFORM: &str = "transform_quantity";
const BY_LOOKUP_KEY: &str = "lookup_key";
const MAX_LOOKUP_KEY_LENGTH: usize = 200;
const MAX_LOOKUP_KEYS_IN_FILTER: usize = 10;

#[derive(Clone, Serialize, Deserialize)]
pub struct Price {
    pub id: String,
    pub created: i64,
    pub product: String,
    pub active: bool,
    pub lookup_key: Option<String>,
    nickname: Option<String>,
    pub metadata: Metadata,
    pub currency: String,
    terms: Terms,
    currency_options: CurrencyOptions,
    pub recurring: Option<Recurring>,
    tiers_mode: Option<TiersMode>,
    transform_quantity: Option<TransformQuantity>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum BillingScheme {
    PerUnit,
    Tiered,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum PriceType {
    OneTime,
    Recurring,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum TiersMode {
    Graduated,
    Volume,
}

#[derive(Clone, Serialize, Deserialize)]
struct TransformQuantity {
    divide_by: i64,
    round: Round,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Round {
    Down,
    Up,
}

impl Resource for Price {
    stored_in!(prices as "price");

    fn index_entries(&self) -> Vec<(&'static str, &str)> {
        let key = self.lookup_key.as_deref().map(|key| (BY_LOOKUP_KEY, key));
        key.into_iter().chain([(BY_PRODUCT, self.product.as_str())]).collect()
    }

    fn can_expand(path: &[&str]) -> bool {
        match path {
            ["tiers"] | ["product"] => true,
            ["product", rest @ ..] => Product::can_expand(rest),
            ["currency_options", rest @ ..] => CurrencyOptions::can_expand(rest),
            _ => false,
        }
    }

    fn render(&self, view: &View, expand: &Expand) -> Value {
        let mut price = json!({
            "id": self.id,
            "object": Self::OBJECT,
            "active": self.active,
            "billing_scheme": self.billing_scheme(),
            "created": self.created,
            "currency": self.currency,
            "livemode": view.livemode,
            "lookup_key": self.lookup_key,
            "metadata": self.metadata,
            "nickname": self.nickname,
            "product": view.link::<Product>(&self.product, expand.link("product")),
            "recurring": self.recurring,
            "tiers_mode": self.tiers_mode,
            "transform_quantity": self.transform_quantity,
            "type": self.price_type(),
        });
        self.terms.render_into(&mut price, Some(expand));
        if let Some(expand) = expand.hidden("currency_options") {
            let base = (&self.currency, &self.terms);
            price["currency_options"] = self.currency_options.render(base, expand);
        }
        price
    }
}

impl Price {
    /// Reads a product's `default_price_data`.
    pub fn read_inline(params: &mut Params) -> Result<Self> {
        let mut price = Self::read(params, Charge::read_untiered)?;
        price.recurring =
            params.optional("recurring", |field| field.object(Recurring::read_period))?;
        price.apply_terms(params)?;
        price.check_shape(BillingScheme::PerUnit, TRANSFORM)?;
        Ok(price)
    }

    /// Gives a new price its identity.
    pub fn issue(&mut self, call: &mut Call, product: &str) {
        self.id = call.unused_id::<Self>("price_1", 23);
        self.created = call.now;
        self.product = product.into();
    }

    pub fn read(
        params: &mut Params,
        read_charge: fn(&mut Params) -> Result<Charge>,
    ) -> Result<Self> {
        Ok(Self {
            id: String::new(),
            created: 0,
            product: String::new(),
            active: true,
            lookup_key: None,
            nickname: None,
            metadata: Metadata::new(),
            currency: params.required("currency", currency::read)?,
            terms: Terms::new(read_charge(params)?),
            currency_options: CurrencyOptions::default(),
            recurring: None,
            tiers_mode: None,
            transform_quantity: None,
        })
    }

    /// Applies the updatable parameters that an inline price takes too.
    fn apply_terms(&mut self, params: &mut Params) -> Result<()> {
        metadata::merge(params, &mut self.metadata)?;
        self.terms.update_tax_behavior(params)?;
        params.optional("currency_options", |field| {
            self.currency_options.merge(field, &self.currency, &self.terms)
        })?;
        Ok(())
    }

    /// Reads how quantities are billed, and checks that it suits the rest of a new price.
    pub fn apply_scheme(&mut self, params: &mut Params, transform: &str) -> Result<()> {
        self.tiers_mode = params.optional("tiers_mode", Field::choice)?;
        self.transform_quantity =
            params.optional(transform, |field| field.object(read_transform))?;
        let scheme = params.optional("billing_scheme", Field::choice)?;
        self.check_shape(scheme.unwrap_or(BillingScheme::PerUnit), transform)
    }

    /// Applies the updatable parameters that a plan takes too.
    pub fn apply_listing(&mut self, params: &mut Params) -> Result<()> {
        params.assign("active", &mut self.active, Field::boolean)?;
        params.assign("nickname", &mut self.nickname, |field| {
            // A cleared nickname reads back as the empty string.
            Ok(Some(field.or_unset(Field::string)?.unwrap_or_default().trim().into()))
        })
    }

    /// What the price charges in a currency, if it offers it.
    pub fn charge_in(&self, currency: &str) -> Option<&Charge> {
        let base = (currency == self.currency).then_some(&self.terms);
        base.or_else(|| self.currency_options.get(currency)).map(|terms| &terms.charge)
    }

    pub fn total(&self, currency: &str, quantity: i64) -> Option<rust_decimal::Decimal> {
        let packages = match &self.transform_quantity {
            Some(TransformQuantity { divide_by, round: Round::Up }) => {
                quantity.checked_add(divide_by - 1)? / divide_by
            }
            Some(TransformQuantity { divide_by, .. }) => quantity / divide_by,
            None => quantity,
        };
        self.charge_in(currency)?
            .total(packages, matches!(self.tiers_mode, Some(TiersMode::Graduated)))
    }

    /// Stores an update, which ends the payment links of a price that it archives.
    pub fn save_update(self, call: &mut Call, expand: &Expand) -> Value {
        if !self.active {
            payment_link::deactivate_selling(call.account, &self.id);
        }
        call.save(self, expand)
    }

    pub fn check_not_default(&self, call: &Call, fate: &str) -> Result<()> {
        let product: &Product = call.referenced(&self.product, "product")?;
        if product.default_price.as_ref() != Some(&self.id) {
            return Ok(());
        }
        let message =
            format!("This price cannot be {fate} because it is the default price of its product.");
        Err(ApiError::new(400, message))
    }

    /// Applies every updatable parameter, and says whether the lookup key may be taken over.
    fn apply(&mut self, params: &mut Params) -> Result<bool> {
        self.apply_terms(params)?;
        self.apply_listing(params)?;
        params.assign("lookup_key", &mut self.lookup_key, |field| {
            field.or_unset(|key| key.text(MAX_LOOKUP_KEY_LENGTH))
        })?;
        Ok(params.optional("transfer_lookup_key", Field::boolean)?.unwrap_or(false))
    }

    fn check_shape(&self, scheme: BillingScheme, transform: &str) -> Result<()> {
        let tiered = self.terms.charge.is_tiered();
        let custom = matches!(self.terms.charge, Charge::Custom(_));
        let (param, message) = if scheme != self.billing_scheme() {
            ("billing_scheme", "`tiers` and `billing_scheme=tiered` require each other.")
        } else if tiered != self.tiers_mode.is_some() {
            ("tiers_mode", "`tiers` and `tiers_mode` require each other.")
        } else if tiered && self.recurring.is_none() {
            ("recurring", "Prices with `type=one_time` are not supported with tiered billing.")
        } else if (tiered || custom) && self.transform_quantity.is_some() {
            (transform, "Transforming the quantity requires a unit amount.")
        } else if custom && self.recurring.is_some() {
            ("custom_unit_amount", "`custom_unit_amount` cannot be combined with `recurring`.")
        } else {
            return Ok(());
        };
        Err(ApiError::refused(param, message))
    }

    /// Takes this price's lookup key from any other holder. It writes, so it is the last check.
    fn claim_lookup_key(&self, prices: &mut Collection<Self>, transfer: bool) -> Result<()> {
        let key = self.lookup_key.as_deref();
        let holder = key.and_then(|key| prices.first_indexed(BY_LOOKUP_KEY, key));
        let Some(holder) = holder.filter(|holder| holder.id != self.id) else { return Ok(()) };
        if !transfer {
            let message = format!("A price (`{}`) already uses that lookup key.", holder.id);
            return Err(ApiError::refused("lookup_key", message));
        }
        prices.put(Self { lookup_key: None, ..holder.clone() });
        Ok(())
    }

    fn billing_scheme(&self) -> BillingScheme {
        if self.terms.charge.is_tiered() { BillingScheme::Tiered } else { BillingScheme::PerUnit }
    }

    fn price_type(&self) -> PriceType {
        if self.recurring.is_some() { PriceType::Recurring } else { PriceType::OneTime }
    }
}

fn read_transform(params: &mut Params) -> Result<TransformQuantity> {
    Ok(TransformQuantity {
        divide_by: params.required("divide_by", Field::positive)?,
        round: params.required("round", Field::choice)?,
    })
}

/// The prices of the product that a list's filter names.
pub fn of_product<'a>(call: &'a Call, id: &str) -> Result<&'a Positions> {
    call.referenced::<Product>(id, "product")?;
    Ok(call.account.prices.indexed(BY_PRODUCT, id))
}

fn create(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut price = Price::read(&mut params, Charge::read)?;
    price.recurring = params.optional("recurring", |field| field.object(Recurring::read))?;
    let transfer = price.apply(&mut params)?;
    price.apply_scheme(&mut params, TRANSFORM)?;
    let existing = params.optional("product", Field::string)?.map(Parent::Existing);
    let new = params.optional("product_data", |field| field.object(Parent::read_new))?;
    let expand = Expand::finish::<Price>(params)?;

    if let Some(recurring) = &price.recurring {
        recurring.check_meter(call, "recurring[meter]")?;
    }
    if existing.is_some() && new.is_some() {
        return Err(ApiError::exclusive("product", "product_data"));
    }
    let parent = existing.or(new).ok_or_else(|| ApiError::missing("product"))?;
    parent.check(call)?;
    price.claim_lookup_key(&mut call.account.prices, transfer)?;

    let product = parent.into_id(call);
    price.issue(call, &product);
    Ok(call.save(price, &expand))
}

fn update(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut price: Price = call.editable_target()?;
    let transfer = price.apply(&mut params)?;
    let expand = Expand::finish::<Price>(params)?;

    if !price.active {
        price.check_not_default(call, "archived")?;
    }
    price.claim_lookup_key(&mut call.account.prices, transfer)?;
    Ok(price.save_update(call, &expand))
}

fn list(call: &mut Call, mut params: Params) -> Result<Value> {
    let active = params.optional("active", Field::boolean)?;
    let currency = params.optional("currency", currency::read)?;
    let price_type = params.optional("type", Field::choice)?;
    let product = params.optional("product", Field::string)?;
    let recurring = params.optional("recurring", |field| field.object(RecurringFilter::read))?;
    let keys = params
        .optional("lookup_keys", |field| field.list(MAX_LOOKUP_KEYS_IN_FILTER, Field::string))?;
    let mut page = Page::finish_with_created::<Price>(params)?;
    if call.config.lists_ignore_currency_options {
        page.expand.take("currency_options");
    }
    let of_product = product.as_ref().map(|id| of_product(call, id)).transpose()?;

    // Stripe documents active prices as the default, yet returns archived holders of lookup keys.
    let active = active.or(keys.is_none().then_some(true));
    let prices = &call.account.prices;
    let holders: Option<Positions> = keys.map(|keys| {
        keys.iter().flat_map(|key| prices.indexed(BY_LOOKUP_KEY, key)).copied().collect()
    });
    let among = holders.as_ref().or(of_product);
    page.render(call, among, |price: &Price| {
        passes(&active, Some(&price.active))
            && passes(&currency, Some(&price.currency))
            && passes(&price_type, Some(&price.price_type()))
            && passes(&product, Some(&price.product))
            && recurring.as_ref().is_none_or(|filter| filter.accepts(price.recurring.as_ref()))
    })
}
