//! Customers, as far as `doctor --probe` needs them. A subscription takes any id as its customer.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::parts::metadata::{self, Metadata};
use crate::emulator::stripe::protocol::error::Result;
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::list::{Page, passes};
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind, Resource, View, stored_in};

pub const KIND: Kind = Kind {
    permission: "customer",
    routes: &[
        ("GET", "/v1/customers", list),
        ("POST", "/v1/customers", create),
        ("DELETE", "/v1/customers/{id}", resource::delete::<Customer>),
    ],
    dump: Some(("customers", resource::dump::<Customer>)),
};

#[derive(Clone, Serialize, Deserialize)]
pub struct Customer {
    id: String,
    created: i64,
    email: Option<String>,
    metadata: Metadata,
}

impl Resource for Customer {
    stored_in!(customers as "customer");

    fn render(&self, view: &View, _: &Expand) -> Value {
        json!({
            "id": self.id,
            "object": Self::OBJECT,
            "created": self.created,
            "email": self.email,
            "livemode": view.livemode,
            "metadata": self.metadata,
        })
    }
}

fn create(call: &mut Call, mut params: Params) -> Result<Value> {
    let email = params.optional("email", Field::string)?;
    let metadata = metadata::read(&mut params)?;
    let expand = Expand::finish::<Customer>(params)?;
    let customer =
        Customer { id: call.account.ids.next("cus_", 14), created: call.now, email, metadata };
    Ok(call.save(customer, &expand))
}

fn list(call: &mut Call, mut params: Params) -> Result<Value> {
    let email = params.optional("email", Field::string)?;
    Page::finish::<Customer>(params)?
        .render(call, None, |it: &Customer| passes(&email, it.email.as_ref()))
}
