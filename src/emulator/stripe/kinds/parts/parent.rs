//! The product of a new price or plan, which the same request may create.

use crate::emulator::stripe::kinds::product::Product;
use crate::emulator::stripe::protocol::error::Result;
use crate::emulator::stripe::protocol::params::Params;
use crate::emulator::stripe::protocol::resource::{Call, Resource};

pub enum Parent {
    Existing(String),
    New(Box<Product>),
}

impl Parent {
    pub fn read_new(params: &mut Params) -> Result<Self> {
        Ok(Self::New(Product::read_inline(params)?.into()))
    }

    pub fn check(&self, call: &Call) -> Result<()> {
        match self {
            Self::Existing(id) => call.referenced::<Product>(id, "product").map(drop),
            Self::New(product) => product.check_id_is_free(call),
        }
    }

    /// Stores a new product, so it comes after every check.
    pub fn into_id(self, call: &mut Call) -> String {
        match self {
            Self::Existing(id) => id,
            Self::New(mut product) => {
                product.issue(call);
                let id = product.id().into();
                call.account.products.put(*product);
                id
            }
        }
    }
}
