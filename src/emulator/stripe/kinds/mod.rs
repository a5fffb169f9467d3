//! One file for each kind of object.

pub mod account;
pub mod checkout_session;
pub mod coupon;
pub mod customer;
pub mod feature;
pub mod line_item;
pub mod meter;
pub mod parts;
pub mod payment_link;
pub mod plan;
pub mod portal;
pub mod price;
pub mod product;
pub mod product_feature;
pub mod promotion_code;
pub mod shipping_rate;
pub mod subscription;
pub mod subscription_item;
pub mod tax_rate;
pub mod webhook_endpoint;
