//! API keys and their permissions. No part of a key is ever echoed.

use super::error::{ApiError, Result};
use crate::emulator::config::Config;
use crate::emulator::stripe::kinds::account;
use crate::emulator::wire::Request;

pub struct Key {
    pub livemode: bool,
}

pub fn authenticate(request: &Request) -> Result<Key> {
    let key = presented_key(request)
        .ok_or_else(|| ApiError::new(401, "You did not provide an API key."))?;
    if !key.starts_with("sk_") && !key.starts_with("rk_") {
        return Err(ApiError::new(401, "Invalid API Key provided."));
    }
    let lacks = |header| request.header(header).is_none();
    if key.starts_with("sk_org") && (lacks("stripe-context") || lacks("stripe-version")) {
        let message = "Organization keys require the Stripe-Context and Stripe-Version headers.";
        return Err(ApiError::new(400, message));
    }
    Ok(Key { livemode: key.contains("_live_") })
}

pub fn authorize(config: &Config, permission: &str, request: &Request) -> Result<()> {
    let Some(needed) = config.denial(permission, request) else { return Ok(()) };
    let message = format!(
        "The provided key does not have the required permissions for this endpoint on account \
         '{}'. Having the 'rak_{needed}' permission would allow this request to continue.",
        account::id(config)
    );
    Err(ApiError::new(403, message))
}

fn presented_key(request: &Request) -> Option<String> {
    let (scheme, credentials) = request.header("authorization")?.split_once(' ')?;
    match scheme.to_lowercase().as_str() {
        "bearer" => Some(credentials.trim().into()),
        "basic" => Some(decode_base64(credentials.trim())?.split(':').next()?.into()),
        _ => None,
    }
}

fn decode_base64(encoded: &str) -> Option<String> {
    const ALPHABET: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let (mut bytes, mut buffer, mut bits) = (Vec::new(), 0_usize, 0);
    for symbol in encoded.trim_end_matches('=').chars() {
        buffer = buffer << 6 | ALPHABET.find(symbol)?;
        bits += 6;
        if bits >= 8 {
            bits -= 8;
            bytes.push((buffer >> bits) as u8);
        }
    }
    String::from_utf8(bytes).ok()
}
