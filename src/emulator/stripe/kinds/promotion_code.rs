//! Promotion codes.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::coupon::Coupon;
use super::parts::amounts::{Amounts, Names};
use super::parts::metadata::{self, Metadata};
use super::parts::redemptions::Redemptions;
use crate::emulator::stripe::Account;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::ids;
use crate::emulator::stripe::protocol::list::{Page, passes};
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind, Resource, View, stored_in};

pub const KIND: Kind = Kind {
    permission: "promotion_code",
    routes: &[
        ("GET", "/v1/promotion_codes", list),
        ("POST", "/v1/promotion_codes", create),
        ("GET", "/v1/promotion_codes/{id}", resource::retrieve::<PromotionCode>),
        ("POST", "/v1/promotion_codes/{id}", update),
    ],
    dump: Some(("promotion_codes", resource::dump::<PromotionCode>)),
};

const BY_COUPON: &str = "coupon";
const BY_FOLDED_CODE: &str = "folded_code";
const MINIMUM: Names = Names { amount: "minimum_amount", currency: "minimum_amount_currency" };
const MAX_CODE_LENGTH: usize = 500;

#[derive(Clone, Serialize, Deserialize)]
pub struct PromotionCode {
    id: String,
    created: i64,
    /// What `active` was last set to. See [`PromotionCode::is_active`] for how it reads.
    enabled: bool,
    code: String,
    /// In upper case, since uniqueness ignores case.
    folded_code: String,
    /// Cleared when the coupon is deleted, so that a new coupon with its id revives nothing.
    pub coupon: Option<String>,
    customer: Option<String>,
    customer_account: Option<String>,
    metadata: Metadata,
    restrictions: Restrictions,
    pub redemptions: Redemptions,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Restrictions {
    first_time_transaction: bool,
    minimum: Option<Amounts>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum PromotionType {
    Coupon,
}

impl Resource for PromotionCode {
    stored_in!(promotion_codes as "promotion_code");

    fn index_entries(&self) -> Vec<(&'static str, &str)> {
        let mut entries = vec![(BY_FOLDED_CODE, self.folded_code.as_str())];
        entries.extend(self.coupon.as_deref().map(|coupon| (BY_COUPON, coupon)));
        entries
    }

    fn can_expand(path: &[&str]) -> bool {
        match path {
            ["restrictions", "currency_options"] | ["promotion", "coupon"] => true,
            ["promotion", "coupon", rest @ ..] => Coupon::can_expand(rest),
            _ => false,
        }
    }

    fn render(&self, view: &View, expand: &Expand) -> Value {
        let Restrictions { first_time_transaction, minimum } = &self.restrictions;
        let mut restrictions = json!({"first_time_transaction": first_time_transaction});
        MINIMUM.render_into(&mut restrictions, minimum.as_ref(), expand.inside("restrictions"));
        let link = |id| view.link::<Coupon>(id, expand.inside("promotion").link("coupon"));
        json!({
            "id": self.id,
            "object": Self::OBJECT,
            "active": self.is_active(view),
            "code": self.code,
            "created": self.created,
            "customer": self.customer.clone().or(self.customer_account.as_deref().map(customer_of)),
            "customer_account": self.customer_account,
            "expires_at": self.redemptions.until,
            "livemode": view.livemode,
            "max_redemptions": self.redemptions.max,
            "metadata": self.metadata,
            "promotion": {
                "coupon": self.coupon.as_deref().map(link),
                "type": PromotionType::Coupon,
            },
            "restrictions": restrictions,
            "times_redeemed": self.redemptions.times,
        })
    }
}

impl PromotionCode {
    fn is_active(&self, view: &View) -> bool {
        let coupon = self.coupon.as_ref().and_then(|id| view.account.coupons.get(id));
        self.enabled
            && self.redemptions.remain(view.now)
            && coupon.is_some_and(|coupon| coupon.redemptions.remain(view.now))
    }

    fn holder(&self) -> Option<&String> {
        self.customer.as_ref().or(self.customer_account.as_ref())
    }

    /// No customer may be able to redeem two codes that are spelt alike.
    fn check_code_is_free(&self, view: &View) -> Result<()> {
        let namesakes = view.account.promotion_codes.copies(BY_FOLDED_CODE, &self.folded_code);
        let clashes = |other: &Self| {
            other.id != self.id
                && other.is_active(view)
                && self.holder().zip(other.holder()).is_none_or(|(ours, theirs)| ours == theirs)
        };
        if self.is_active(view) && namesakes.iter().any(clashes) {
            let message =
                format!("An active promotion code with `code: {}` already exists.", self.code);
            return Err(ApiError::refused("code", message));
        }
        Ok(())
    }
}

/// An account that acts as a customer has a customer id too.
fn customer_of(account: &str) -> String {
    format!("cus_{}", account.trim_start_matches("acct_"))
}

pub fn orphan_all(account: &mut Account, coupon: &str) {
    for code in account.promotion_codes.copies(BY_COUPON, coupon) {
        account.promotion_codes.put(PromotionCode { coupon: None, ..code });
    }
}

fn read_code(field: Field) -> Result<String> {
    ids::read_word(field, MAX_CODE_LENGTH)
}

fn read_promotion(params: &mut Params) -> Result<String> {
    params.required("type", Field::choice::<PromotionType>)?;
    params.required("coupon", Field::string)
}

fn read_restrictions(params: &mut Params) -> Result<Restrictions> {
    let first_time = params.optional("first_time_transaction", Field::boolean)?;
    let minimum = MINIMUM.read(params)?;
    Ok(Restrictions { first_time_transaction: first_time.unwrap_or(false), minimum })
}

/// Keeps a code's limits inside its coupon's, whose deadline it takes when it has none.
fn limit_to_coupon(code: &mut Redemptions, coupon: &Redemptions) -> Result<()> {
    let limits =
        [("expires_at", code.until, coupon.until), ("max_redemptions", code.max, coupon.max)];
    for (param, own, limit) in limits {
        if own.zip(limit).is_some_and(|(own, limit)| own > limit) {
            return Err(ApiError::refused(param, format!("`{param}` exceeds the coupon's limit.")));
        }
    }
    code.until = code.until.or(coupon.until);
    Ok(())
}

fn create(call: &mut Call, mut params: Params) -> Result<Value> {
    let coupon = params.required("promotion", |field| field.object(read_promotion))?;
    let text = params.optional("code", read_code)?.unwrap_or_default();
    let restrictions = params.optional("restrictions", |field| field.object(read_restrictions))?;
    let mut code = PromotionCode {
        id: String::new(),
        created: call.now,
        enabled: params.optional("active", Field::boolean)?.unwrap_or(true),
        folded_code: text.to_uppercase(),
        code: text,
        coupon: Some(coupon.clone()),
        customer: params.optional("customer", Field::string)?,
        customer_account: params.optional("customer_account", Field::string)?,
        metadata: metadata::read(&mut params)?,
        restrictions: restrictions.unwrap_or_default(),
        redemptions: Redemptions::read(&mut params, "expires_at", call.now)?,
    };
    let expand = Expand::finish::<PromotionCode>(params)?;
    let coupon = Coupon::redeemable(call, &coupon, "promotion[coupon]")?;
    limit_to_coupon(&mut code.redemptions, &coupon.redemptions)?;
    code.check_code_is_free(&call.view())?;

    if code.code.is_empty() {
        code.code = call.account.ids.next("", 8).to_uppercase();
        code.folded_code = code.code.clone();
    }
    code.id = call.account.ids.next("promo_1", 23);
    Ok(call.save(code, &expand))
}

fn update(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut code: PromotionCode = call.target()?;
    let active = params.optional("active", Field::boolean)?;
    metadata::merge(&mut params, &mut code.metadata)?;
    params.optional("restrictions", |field| {
        field.object(|params| MINIMUM.merge_options(params, &mut code.restrictions.minimum))
    })?;
    let expand = Expand::finish::<PromotionCode>(params)?;

    code.enabled = active.unwrap_or(code.enabled);
    if active == Some(true) {
        if !code.is_active(&call.view()) {
            let message = "This promotion code cannot be reactivated: it is expired or used up, \
                           or its coupon is no longer valid.";
            return Err(ApiError::refused("active", message));
        }
        code.check_code_is_free(&call.view())?;
    }
    Ok(call.save(code, &expand))
}

fn list(call: &mut Call, mut params: Params) -> Result<Value> {
    let active = params.optional("active", Field::boolean)?;
    let folded_code = params.optional("code", Field::string)?.map(|code| code.to_uppercase());
    let coupon = params.optional("coupon", Field::string)?;
    let customer = params.optional("customer", Field::string)?;
    let customer_account = params.optional("customer_account", Field::string)?;
    let page = Page::finish_with_created::<PromotionCode>(params)?;
    if let Some(id) = &coupon {
        call.referenced::<Coupon>(id, "coupon")?;
    }
    let among = coupon.map(|id| call.account.promotion_codes.indexed(BY_COUPON, &id));
    page.render(call, among, |code: &PromotionCode| {
        passes(&active, Some(&code.is_active(&call.view())))
            && passes(&folded_code, Some(&code.folded_code))
            && passes(&customer, code.customer.as_ref())
            && passes(&customer_account, code.customer_account.as_ref())
    })
}
