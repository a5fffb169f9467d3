//! Products.

use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::parts::metadata::{self, Metadata};
use super::price::{self, Price};
use super::product_feature;
use crate::emulator::stripe::protocol::collection::Positions;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::ids;
use crate::emulator::stripe::protocol::list::{Page, passes};
use crate::emulator::stripe::protocol::params::{Field, MAX_TEXT, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind, Resource, View, stored_in};

pub const KIND: Kind = Kind {
    permission: "product",
    routes: &[
        ("GET", "/v1/products", list),
        ("POST", "/v1/products", create),
        ("GET", "/v1/products/{id}", resource::retrieve::<Product>),
        ("POST", "/v1/products/{id}", update),
        ("DELETE", "/v1/products/{id}", delete),
    ],
    dump: Some(("products", resource::dump::<Product>)),
};

const MAX_DESCRIPTION_LENGTH: usize = 40_000;
const MAX_DESCRIPTOR_LENGTH: usize = 22;
const MAX_UNIT_LABEL_LENGTH: usize = 12;
const MAX_URL_LENGTH: usize = 800;
const MAX_IMAGES: usize = 8;
const MAX_FEATURES: usize = 15;
const MAX_FEATURE_LENGTH: usize = 80;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Product {
    id: String,
    created: i64,
    updated: i64,
    product_type: ProductType,
    name: String,
    pub active: bool,
    pub default_price: Option<String>,
    description: Option<String>,
    images: Vec<String>,
    marketing_features: Vec<MarketingFeature>,
    metadata: Metadata,
    package_dimensions: Option<Dimensions>,
    shippable: Option<bool>,
    statement_descriptor: Option<String>,
    pub tax_code: Option<String>,
    unit_label: Option<String>,
    url: Option<String>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum ProductType {
    Good,
    #[default]
    Service,
}

#[derive(Clone, Serialize, Deserialize)]
struct MarketingFeature {
    name: String,
}

#[derive(Clone, Serialize, Deserialize)]
struct Dimensions {
    height: Decimal,
    length: Decimal,
    weight: Decimal,
    width: Decimal,
}

impl Resource for Product {
    stored_in!(products as "product");

    fn can_expand(path: &[&str]) -> bool {
        match path {
            ["default_price"] => true,
            ["default_price", rest @ ..] => Price::can_expand(rest),
            _ => false,
        }
    }

    fn render(&self, view: &View, expand: &Expand) -> Value {
        let link = |id| view.link::<Price>(id, expand.link("default_price"));
        let dimensions = self.package_dimensions.as_ref().map(|size| {
            json!({
                "height": size.height.to_f64(),
                "length": size.length.to_f64(),
                "weight": size.weight.to_f64(),
                "width": size.width.to_f64(),
            })
        });
        json!({
            "id": self.id,
            "object": Self::OBJECT,
            "active": self.active,
            "attributes": [],
            "created": self.created,
            "default_price": self.default_price.as_deref().map(link),
            "description": self.description,
            "images": self.images,
            "livemode": view.livemode,
            "marketing_features": self.marketing_features,
            "metadata": self.metadata,
            "name": self.name,
            "package_dimensions": dimensions,
            "shippable": self.shippable,
            "statement_descriptor": self.statement_descriptor,
            "tax_code": self.tax_code,
            "tax_details": null,
            "type": self.product_type,
            "unit_label": self.unit_label,
            "updated": self.updated,
            "url": self.url,
        })
    }
}

/// Only an update reads the empty string as "unset".
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Create,
    Update,
}

impl Mode {
    fn assign<T>(
        self,
        params: &mut Params,
        name: &str,
        slot: &mut Option<T>,
        read: impl FnOnce(Field) -> Result<T>,
    ) -> Result<()> {
        params.assign(name, slot, |field| self.read(field, read))
    }

    fn read<T>(self, field: Field, read: impl FnOnce(Field) -> Result<T>) -> Result<Option<T>> {
        if self == Self::Update { field.or_unset(read) } else { read(field).map(Some) }
    }
}

impl Product {
    /// Reads a price's `product_data`, which is a subset of what creating a product takes.
    pub fn read_inline(params: &mut Params) -> Result<Self> {
        let mut product = Self {
            id: params.optional("id", ids::read_custom)?.unwrap_or_default(),
            name: params.required("name", read_name)?,
            active: true,
            ..Self::default()
        };
        product.apply_basics(params, Mode::Create)?;
        Ok(product)
    }

    pub fn check_id_is_free(&self, call: &Call) -> Result<()> {
        match call.account.products.get(&self.id) {
            Some(_) => Err(ApiError::already_exists("Product")),
            None => Ok(()),
        }
    }

    /// Gives a new product its timestamps, and an id unless it chose one.
    pub fn issue(&mut self, call: &mut Call) {
        if self.id.is_empty() {
            self.id = call.unused_id::<Self>("prod_", 14);
        }
        (self.created, self.updated) = (call.now, call.now);
    }

    fn apply_basics(&mut self, params: &mut Params, mode: Mode) -> Result<()> {
        params.assign("active", &mut self.active, Field::boolean)?;
        metadata::merge(params, &mut self.metadata)?;
        mode.assign(
            params,
            "statement_descriptor",
            &mut self.statement_descriptor,
            read_descriptor,
        )?;
        mode.assign(params, "tax_code", &mut self.tax_code, read_tax_code)?;
        mode.assign(params, "unit_label", &mut self.unit_label, |field| {
            field.text(MAX_UNIT_LABEL_LENGTH)
        })
    }

    fn apply_details(&mut self, params: &mut Params, mode: Mode) -> Result<()> {
        mode.assign(params, "description", &mut self.description, |field| {
            field.text(MAX_DESCRIPTION_LENGTH)
        })?;
        mode.assign(params, "package_dimensions", &mut self.package_dimensions, read_dimensions)?;
        params.assign("shippable", &mut self.shippable, |field| field.boolean().map(Some))?;
        params.assign("images", &mut self.images, |field| {
            mode.read(field, read_images).map(Option::unwrap_or_default)
        })?;
        params.assign("marketing_features", &mut self.marketing_features, |field| {
            mode.read(field, read_features).map(Option::unwrap_or_default)
        })?;
        params.assign("url", &mut self.url, |field| {
            // A cleared URL reads back as the empty string.
            let url = mode.read(field, |url| read_url(&url, MAX_URL_LENGTH))?;
            Ok(Some(url.unwrap_or_default()))
        })
    }

    fn check_service_fields(&self) -> Result<()> {
        let fields = [
            ("statement_descriptor", &self.statement_descriptor),
            ("unit_label", &self.unit_label),
        ];
        match fields.iter().find(|(_, value)| value.is_some()) {
            Some((name, _)) if self.product_type == ProductType::Good => {
                Err(ApiError::refused(name, format!("Only a service can have `{name}`.")))
            }
            _ => Ok(()),
        }
    }

    fn check_default_price(&self, call: &Call) -> Result<()> {
        let Some(id) = &self.default_price else { return Ok(()) };
        let price: &Price = call.referenced(id, "default_price")?;
        let message = if price.product != self.id {
            "The default price must belong to this product."
        } else if !price.active {
            "The default price must be active."
        } else {
            return Ok(());
        };
        Err(ApiError::refused("default_price", message))
    }
}

fn read_name(field: Field) -> Result<String> {
    match field.text(MAX_TEXT)?.trim() {
        "" => Err(field.cannot_be_unset()),
        name => Ok(name.into()),
    }
}

fn read_descriptor(field: Field) -> Result<String> {
    let descriptor = field.text(MAX_DESCRIPTOR_LENGTH)?;
    if descriptor.contains(['<', '>', '\\', '"', '\'']) {
        return Err(field.invalid("The statement descriptor cannot include < > \\ \" or '."));
    }
    if !descriptor.contains(|symbol: char| symbol.is_ascii_alphabetic()) {
        return Err(field.invalid("The statement descriptor must contain at least one letter."));
    }
    Ok(descriptor.replace(|symbol: char| !symbol.is_ascii(), "").trim().into())
}

/// Stripe's list of tax codes is not emulated, so any id of the right shape exists.
fn read_tax_code(field: Field) -> Result<String> {
    let id = field.text(MAX_TEXT)?;
    match id.strip_prefix("txcd_") {
        Some(code) if code.len() == 8 && code.bytes().all(|byte| byte.is_ascii_digit()) => Ok(id),
        _ => Err(ApiError::no_such("tax code", &id, &field.path)),
    }
}

fn read_url(field: &Field, max_length: usize) -> Result<String> {
    let url = field.text(max_length)?;
    match url.split_once("://") {
        Some(("http" | "https", rest)) if !rest.is_empty() && !rest.contains(' ') => Ok(url),
        _ => Err(field.invalid("Not a valid URL").code("url_invalid")),
    }
}

fn read_images(field: Field) -> Result<Vec<String>> {
    field.list(MAX_IMAGES, |image| read_url(&image, MAX_TEXT))
}

fn read_features(field: Field) -> Result<Vec<MarketingFeature>> {
    let read_name =
        |params: &mut Params| params.required("name", |name| name.text(MAX_FEATURE_LENGTH));
    field.list(MAX_FEATURES, |feature| Ok(MarketingFeature { name: feature.object(read_name)? }))
}

fn read_dimensions(field: Field) -> Result<Dimensions> {
    field.object(|params| {
        let mut measure = |name| params.required(name, |field| field.decimal(2));
        Ok(Dimensions {
            height: measure("height")?,
            length: measure("length")?,
            weight: measure("weight")?,
            width: measure("width")?,
        })
    })
}

fn create(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut product = Product::read_inline(&mut params)?;
    product.apply_details(&mut params, Mode::Create)?;
    params.assign("type", &mut product.product_type, Field::choice)?;
    let price = params.optional("default_price_data", |field| field.object(Price::read_inline))?;
    let expand = Expand::finish::<Product>(params)?;
    product.check_service_fields()?;

    product.check_id_is_free(call)?;
    product.issue(call);
    if let Some(mut price) = price {
        price.issue(call, &product.id);
        product.default_price = Some(price.id().into());
        call.account.prices.put(price);
    }
    Ok(call.save(product, &expand))
}

fn update(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut product: Product = call.editable_target()?;
    let was_active = product.active;
    params.assign("name", &mut product.name, read_name)?;
    product.apply_basics(&mut params, Mode::Update)?;
    product.apply_details(&mut params, Mode::Update)?;
    Mode::Update.assign(&mut params, "default_price", &mut product.default_price, Field::string)?;
    let expand = Expand::finish::<Product>(params)?;
    product.check_service_fields()?;
    product.check_default_price(call)?;

    product.updated = call.now;
    if was_active && !product.active {
        for price in call.account.prices.copies(price::BY_PRODUCT, &product.id) {
            super::payment_link::deactivate_selling(call.account, &price.id);
        }
    }
    Ok(call.save(product, &expand))
}

fn delete(call: &mut Call, params: Params) -> Result<Value> {
    params.finish()?;
    let Product { id, .. } = call.target()?;
    if !call.account.prices.indexed(price::BY_PRODUCT, &id).is_empty() {
        let message =
            "This product cannot be deleted because it has one or more user-created prices.";
        return Err(ApiError::new(400, message));
    }
    call.account.products.remove(&id);
    product_feature::detach_all(call.account, &id);
    Ok(resource::deleted(Product::OBJECT, &id))
}

fn list(call: &mut Call, mut params: Params) -> Result<Value> {
    let active = params.optional("active", Field::boolean)?;
    let shippable = params.optional("shippable", Field::boolean)?;
    let url = params.optional("url", Field::string)?;
    let ids = params.optional("ids", Field::strings)?;
    let page = Page::finish_with_created::<Product>(params)?;
    if ids.is_some() && page.has_cursor() {
        return Err(ApiError::invalid("ids", "`ids` cannot be combined with a cursor."));
    }
    let among: Option<Positions> =
        ids.map(|ids| ids.iter().filter_map(|id| call.account.products.position(id)).collect());
    page.render(call, among.as_ref(), |product: &Product| {
        passes(&active, Some(&product.active))
            && passes(&shippable, product.shippable.as_ref())
            && passes(&url, product.url.as_ref())
    })
}
