//! The record of API requests that tests inspect.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

use super::faults::Fault;
use super::stripe::Account;
use super::wire::{Reply, Request};
use super::zuora;

#[derive(Default)]
pub struct Log {
    pub entries: Vec<Entry>,
    pub stats: Stats,
}

#[derive(Default, Serialize)]
pub struct Stats {
    pub requests: u64,
    pub writes: u64,
    pub throttled: u64,
}

#[derive(Serialize)]
pub struct Entry {
    method: String,
    path: String,
    query: String,
    body: String,
    headers: BTreeMap<String, String>,
    status: Option<u16>,
    reply: Option<Value>,
    executed: bool,
    fault: Option<Fault>,
    on_sale: Option<Vec<String>>,
    storefront: Option<Value>,
}

impl Entry {
    pub fn new(
        mut request: Request,
        mut reply: Option<Reply>,
        executed: bool,
        fault: Option<Fault>,
        after_write: Option<&Account>,
    ) -> Self {
        if request.is_for_token() {
            zuora::redact(&mut request, reply.as_mut());
        }
        let headers = request.headers.iter();
        let headers = headers
            .filter(|(name, _)| !name.as_str().ends_with("authorization"))
            .map(|(name, value)| (name.to_string(), text(value.as_bytes())))
            .collect();
        Self {
            method: request.method.to_string(),
            path: request.path,
            query: request.query,
            body: request.body,
            headers,
            status: reply.as_ref().map(|reply| reply.status),
            reply: reply.filter(|reply| !reply.body.is_empty()).map(|Reply { body, .. }| {
                serde_json::from_slice(&body).unwrap_or_else(|_| text(&body).into())
            }),
            executed,
            fault,
            on_sale: after_write.map(Account::lookup_keys_on_sale),
            storefront: after_write.map(Account::storefront),
        }
    }
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}
