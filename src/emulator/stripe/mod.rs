//! Stripe's catalog API.
//!
//! A resource is one file with a `KIND`, listed in [`KINDS`], and a collection in [`Account`].

mod arrange;
mod billing;

mod kinds;
mod protocol;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use kinds::{
    account, checkout_session, coupon, customer, feature, line_item, meter, payment_link, plan,
    portal, price, product, product_feature, promotion_code, shipping_rate, subscription,
    subscription_item, tax_rate, webhook_endpoint,
};
use protocol::collection::Collection;
pub use protocol::gateway::Gateway;
use protocol::ids;
use protocol::resource::{Kind, View};

const KINDS: &[Kind] = &[
    account::KIND,
    product::KIND,
    price::KIND,
    plan::KIND,
    meter::KIND,
    feature::KIND,
    product_feature::KIND,
    coupon::KIND,
    promotion_code::KIND,
    customer::KIND,
    subscription::KIND,
    subscription_item::KIND,
    payment_link::KIND,
    portal::KIND,
    tax_rate::KIND,
    shipping_rate::KIND,
    webhook_endpoint::KIND,
    checkout_session::KIND,
];

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Account {
    ids: ids::Ids,
    products: Collection<product::Product>,
    prices: Collection<price::Price>,
    meters: Collection<meter::Meter>,
    features: Collection<feature::Feature>,
    product_features: Collection<product_feature::ProductFeature>,
    coupons: Collection<coupon::Coupon>,
    promotion_codes: Collection<promotion_code::PromotionCode>,
    customers: Collection<customer::Customer>,
    subscriptions: Collection<subscription::Subscription>,
    subscription_items: Collection<subscription_item::SubscriptionItem>,
    payment_links: Collection<payment_link::PaymentLink>,
    line_items: Collection<line_item::LineItem>,
    portal_configurations: Collection<portal::Configuration>,
    tax_rates: Collection<tax_rate::TaxRate>,
    shipping_rates: Collection<shipping_rate::ShippingRate>,
    webhook_endpoints: Collection<webhook_endpoint::Endpoint>,
    checkout_sessions: Collection<checkout_session::Session>,
    /// No subscription renews before this time.
    #[serde(skip)]
    next_renewal: i64,
}

impl Account {
    /// Every object as the API shows it, oldest first, with no field hidden.
    pub fn dump(&self, now: i64) -> Map<String, Value> {
        let view = View { account: self, livemode: false, now };
        let dumps = KINDS.iter().filter_map(|kind| kind.dump);
        dumps.map(|(name, dump)| (name.into(), dump(&view))).collect()
    }

    /// What a customer would meet right now: the links that work, and any archived price that an
    /// active portal offers.
    pub fn storefront(&self) -> Value {
        let is_archived = |id: &String| self.prices.get(id).is_none_or(|price| !price.active);
        let offered = self.portal_configurations.iter().flat_map(portal::Configuration::offered);
        serde_json::json!({
            "links": self.payment_links.iter().filter_map(|it| it.if_active()).collect::<Value>(),
            "archived_in_portals": offered.filter(is_archived).collect::<Value>(),
        })
    }

    /// The lookup keys that a customer could buy through right now, sorted.
    pub fn lookup_keys_on_sale(&self) -> Vec<String> {
        let on_sale = self.prices.iter().filter(|price| {
            price.active && self.products.get(&price.product).is_some_and(|product| product.active)
        });
        let mut keys: Vec<_> = on_sale.filter_map(|price| price.lookup_key.clone()).collect();
        keys.sort_unstable();
        keys
    }
}
