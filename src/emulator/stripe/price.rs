//! Prices.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Account;
use super::charge::Charge;
use super::collection::{Collection, Positions};
use super::currency;
use super::currency_options::{CurrencyOptions, Terms};
use super::error::{ApiError, Result};
use super::expand::Expand;
use super::list::{Page, passes};
use super::metadata::{self, Metadata};
use super::params::{Field, Params};
use super::product::Product;
use super::recurring::{Recurring, RecurringFilter};
use super::resource::{self, Call, Kind, Resource, View};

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
const BY_LOOKUP_KEY: &str = "lookup_key";
const MAX_LOOKUP_KEY_LENGTH: usize = 200;
const MAX_LOOKUP_KEYS_IN_FILTER: usize = 10;

#[derive(Clone, Serialize, Deserialize)]
pub struct Price {
    id: String,
    created: i64,
    pub product: String,
    pub active: bool,
    pub lookup_key: Option<String>,
    nickname: Option<String>,
    metadata: Metadata,
    currency: String,
    terms: Terms,
    currency_options: CurrencyOptions,
    recurring: Option<Recurring>,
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
    const OBJECT: &'static str = "price";

    fn collection(account: &Account) -> &Collection<Self> {
        &account.prices
    }

    fn id(&self) -> &str {
        &self.id
    }

    fn created(&self) -> i64 {
        self.created
    }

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
        let mut price = Self::read(params, Charge::read_untiered, Recurring::read_period)?;
        price.apply_terms(params)?;
        price.check_shape(BillingScheme::PerUnit)?;
        Ok(price)
    }

    /// Gives a new price its identity.
    pub fn issue(&mut self, call: &mut Call, product: &str) {
        self.id = call.account.ids.next("price_1", 23);
        self.created = call.now;
        self.product = product.into();
    }

    fn read(
        params: &mut Params,
        read_charge: fn(&mut Params) -> Result<Charge>,
        read_recurring: fn(&mut Params) -> Result<Recurring>,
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
            recurring: params.optional("recurring", |field| field.object(read_recurring))?,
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

    /// Applies every updatable parameter, and says whether the lookup key may be taken over.
    fn apply(&mut self, params: &mut Params) -> Result<bool> {
        self.apply_terms(params)?;
        params.assign("active", &mut self.active, Field::boolean)?;
        params.assign("nickname", &mut self.nickname, |field| {
            // A cleared nickname reads back as the empty string.
            Ok(Some(field.or_unset(Field::string)?.unwrap_or_default().trim().into()))
        })?;
        params.assign("lookup_key", &mut self.lookup_key, |field| {
            field.or_unset(|key| key.text(MAX_LOOKUP_KEY_LENGTH))
        })?;
        Ok(params.optional("transfer_lookup_key", Field::boolean)?.unwrap_or(false))
    }

    fn check_shape(&self, scheme: BillingScheme) -> Result<()> {
        let tiered = self.terms.charge.is_tiered();
        let custom = matches!(self.terms.charge, Charge::Custom(_));
        let (param, message) = if scheme != self.billing_scheme() {
            ("billing_scheme", "`tiers` and `billing_scheme=tiered` require each other.")
        } else if tiered != self.tiers_mode.is_some() {
            ("tiers_mode", "`tiers` and `tiers_mode` require each other.")
        } else if tiered && self.recurring.is_none() {
            ("recurring", "Prices with `type=one_time` are not supported with tiered billing.")
        } else if (tiered || custom) && self.transform_quantity.is_some() {
            ("transform_quantity", "`transform_quantity` requires a unit amount.")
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
        divide_by: params.required("divide_by", |field| field.integer_between(1, i64::MAX))?,
        round: params.required("round", Field::choice)?,
    })
}

fn create(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut price = Price::read(&mut params, Charge::read, Recurring::read)?;
    let transfer = price.apply(&mut params)?;
    price.tiers_mode = params.optional("tiers_mode", Field::choice)?;
    price.transform_quantity =
        params.optional("transform_quantity", |field| field.object(read_transform))?;
    let scheme = params.optional("billing_scheme", Field::choice)?;
    let product_id = params.optional("product", Field::string)?;
    let new_product =
        params.optional("product_data", |field| field.object(Product::read_inline))?;
    let expand = Expand::finish::<Price>(params)?;

    price.check_shape(scheme.unwrap_or(BillingScheme::PerUnit))?;
    if let Some(recurring) = &price.recurring {
        recurring.check_meter(call)?;
    }
    let mut product = match (product_id, new_product) {
        (Some(id), None) => call.referenced::<Product>(&id, "product")?.clone(),
        (None, Some(product)) => product.unless_taken(call)?,
        (Some(_), Some(_)) => return Err(ApiError::exclusive("product", "product_data")),
        (None, None) => return Err(ApiError::missing("product")),
    };
    price.claim_lookup_key(&mut call.account.prices, transfer)?;

    if call.account.products.get(product.id()).is_none() {
        product.issue(call);
        call.account.products.put(product.clone());
    }
    price.issue(call, product.id());
    Ok(save(call, price, &expand))
}

fn update(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut price: Price = call.target()?;
    let transfer = price.apply(&mut params)?;
    let expand = Expand::finish::<Price>(params)?;

    let product: &Product = call.referenced(&price.product, "product")?;
    if !price.active && product.default_price.as_ref() == Some(&price.id) {
        let message =
            "This price cannot be archived because it is the default price of its product.";
        return Err(ApiError::new(400, message));
    }
    price.claim_lookup_key(&mut call.account.prices, transfer)?;
    Ok(save(call, price, &expand))
}

fn save(call: &mut Call, price: Price, expand: &Expand) -> Value {
    call.account.prices.put(price.clone());
    call.render(&price, expand)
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
    if let Some(id) = &product {
        call.referenced::<Product>(id, "product")?;
    }

    // Stripe documents active prices as the default, yet returns archived holders of lookup keys.
    let active = active.or(keys.is_none().then_some(true));
    let prices = &call.account.prices;
    let holders: Option<Positions> = keys.map(|keys| {
        keys.iter().flat_map(|key| prices.indexed(BY_LOOKUP_KEY, key)).copied().collect()
    });
    let among = holders.as_ref().or(product.as_ref().map(|id| prices.indexed(BY_PRODUCT, id)));
    page.render(call, among, |price: &Price| {
        passes(&active, Some(&price.active))
            && passes(&currency, Some(&price.currency))
            && passes(&price_type, Some(&price.price_type()))
            && passes(&product, Some(&price.product))
            && recurring.as_ref().is_none_or(|filter| filter.accepts(price.recurring.as_ref()))
    })
}
