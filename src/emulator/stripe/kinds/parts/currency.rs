//! The currencies Stripe accepts.

use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::params::{Field, MAX_TEXT};

const CURRENCIES: &str = "\
    aed afn all amd ang aoa ars aud awg azn bam bbd bdt bgn bhd bif bmd bnd bob brl bsd btn \
    bwp byn bzd cad cdf chf clp cny cop crc cve czk djf dkk dop dzd eek egp etb eur fjd fkp \
    gbp gel ghs gip gmd gnf gtq gyd hkd hnl hrk htg huf idr ils inr isk jmd jod jpy kes kgs \
    khr kmf krw kwd kyd kzt lak lbp lkr lrd lsl ltl lvl mad mdl mga mkd mmk mnt mop mro mur \
    mvr mwk mxn myr mzn nad ngn nio nok npr nzd omr pab pen pgk php pkr pln pyg qar ron rsd \
    rub rwf sar sbd scr sek sgd shp sle sll sos srd std svc szl thb tjs tnd top try ttd twd \
    tzs uah ugx usd usdc uyu uzs vef vnd vuv wst xaf xcd xcg xof xpf yer zar zmw";
const ONLY_AS_OPTIONS: [&str; 3] = ["eurc", "usdt", "open_usd"];

/// A `currency` parameter, which may be in either case.
pub fn read(field: Field) -> Result<String> {
    let code = field.text(MAX_TEXT)?.to_lowercase();
    if is_currency(&code) {
        Ok(code)
    } else {
        Err(field.invalid(format!("Invalid currency: {code}.")))
    }
}

/// The entries of a `currency_options` parameter, which must leave out the base currency.
pub fn read_options(field: Field, base: &str) -> Result<Vec<(String, Field)>> {
    if field.is_empty() {
        return Err(field.invalid("You cannot unset currency_options."));
    }
    let options = field.entries()?;
    for (code, option) in &options {
        if !is_option_key(code) {
            return Err(option.invalid(format!("Invalid currency: {code}.")));
        }
        if code == base {
            let message = "This currency option matches the top-level currency.";
            return Err(ApiError::refused(&option.path, message));
        }
    }
    Ok(options)
}

/// Keys of `currency_options` must be in lower case.
pub fn is_option_key(code: &str) -> bool {
    is_currency(code) || ONLY_AS_OPTIONS.contains(&code)
}

fn is_currency(code: &str) -> bool {
    CURRENCIES.split(' ').any(|known| known == code)
}
