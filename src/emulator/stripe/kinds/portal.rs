//! Customer portal configurations. An account's first one becomes its default.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::parts::metadata::{self, Metadata};
use super::price::Price;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::list::{Page, passes};
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind, Resource, View, stored_in};
use crate::emulator::stripe::protocol::settings::Shape::{Choice, Flag, List, Object, Text};
use crate::emulator::stripe::protocol::settings::{
    COUNT, Param, Phase, Settings, TEXT, extended, param, section,
};

pub const KIND: Kind = Kind {
    permission: "customer_portal",
    routes: &[
        ("GET", "/v1/billing_portal/configurations", list),
        ("POST", "/v1/billing_portal/configurations", create),
        ("GET", "/v1/billing_portal/configurations/{id}", resource::retrieve::<Configuration>),
        ("POST", "/v1/billing_portal/configurations/{id}", update),
    ],
    dump: Some(("portal_configurations", resource::dump::<Configuration>)),
};

const SWITCHING: &str = "subscription_update";
const PRODUCTS_PARAM: &str = "features[subscription_update][products]";
const ANY: usize = usize::MAX;

const ENABLED: Param = param("enabled", Flag).or("false").required();
const ENABLED_AT_FIRST: Param = ENABLED.required_to_create();
const PRORATION: Param =
    param("proration_behavior", Choice("always_invoice create_prorations none")).or(r#""none""#);
const REASONS: &str = "customer_service low_quality missing_features other switched_service \
    too_complex too_expensive unused";
const CANCELLING: &[Param] = &[
    ENABLED_AT_FIRST,
    param("mode", Choice("at_period_end immediately")).or(r#""at_period_end""#),
    PRORATION,
    param(
        "cancellation_reason",
        Object(&[
            ENABLED,
            param("feedback_options", List(&TEXT, ANY)).clearable(),
            param("options", List(&Choice(REASONS), ANY)).required_to_create().clearable().or("[]"),
        ]),
    )
    .or(r#"{"options": ["too_expensive", "missing_features", "switched_service",
        "unused", "other"]}"#),
];
const OFFER: &[Param] = &[
    section(
        "adjustable_quantity",
        &[ENABLED, param("maximum", COUNT), param("minimum", COUNT).or("1")],
    ),
    param("prices", List(&TEXT, ANY)).required(),
    param("product", TEXT).required(),
];
const CONDITION: &[Param] =
    &[param("type", Choice("decreasing_item_amount shortening_interval")).required()];
const UPDATING: &[Param] = &[
    ENABLED_AT_FIRST,
    param("billing_cycle_anchor", Choice("now unchanged")).or(r#""unchanged""#),
    param("default_allowed_updates", List(&Choice("price promotion_code quantity"), ANY))
        .clearable()
        .or("[]"),
    param("products", List(&Object(OFFER), 10)).clearable().or("[]"),
    PRORATION,
    section(
        "schedule_at_period_end",
        &[param("conditions", List(&Object(CONDITION), ANY)).clearable().or("[]")],
    ),
    param("trial_update_behavior", Choice("continue_trial end_trial")).or(r#""end_trial""#),
];
const DETAILS: &str = "address email name phone shipping tax_id";
const FEATURES: &[Param] = &[
    section(
        "customer_update",
        &[
            ENABLED_AT_FIRST,
            param("allowed_updates", List(&Choice(DETAILS), ANY)).clearable().or("[]"),
        ],
    ),
    section("invoice_history", &[ENABLED]),
    section(
        "payment_method_update",
        &[ENABLED, param("payment_method_configuration", TEXT).clearable()],
    ),
    section("subscription_cancel", CANCELLING),
    section(SWITCHING, UPDATING),
];
const PARAMS: &[Param] = &[
    section(
        "business_profile",
        &[
            param("headline", Text(60)).clearable(),
            param("privacy_policy_url", TEXT).clearable(),
            param("terms_of_service_url", TEXT).clearable(),
        ],
    ),
    param("default_return_url", TEXT).clearable(),
    section("features", FEATURES).required_to_create(),
    section("login_page", &[ENABLED]),
    param("name", Text(256)).clearable(),
];

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Configuration {
    id: String,
    created: i64,
    active: bool,
    is_default: bool,
    metadata: Metadata,
    settings: Settings,
    /// The one feature that the first release stored. It moves into `settings` on an update.
    #[serde(skip_serializing_if = "Option::is_none")]
    switching: Option<Value>,
}

impl Resource for Configuration {
    stored_in!(portal_configurations as "billing_portal.configuration");

    fn can_expand(path: &[&str]) -> bool {
        path == ["features", SWITCHING, "products"]
    }

    fn render(&self, view: &View, expand: &Expand) -> Value {
        let mut portal = self.all_settings().render(PARAMS);
        if expand.inside("features").inside(SWITCHING).hidden("products").is_none()
            && let Some(switching) = portal["features"][SWITCHING].as_object_mut()
        {
            switching.remove("products");
        }
        let login = &mut portal["login_page"];
        let url = format!("https://billing.stripe.example/p/login/{}", self.id);
        login["url"] = (login["enabled"] == true).then_some(url).into();
        let facts = json!({
            "id": self.id,
            "object": Self::OBJECT,
            "active": self.active,
            "created": self.created,
            "is_default": self.is_default,
            "livemode": view.livemode,
            "metadata": self.metadata,
            "updated": self.created,
        });
        extended(portal, facts)
    }
}

impl Configuration {
    /// The prices that customers can be shown.
    pub fn offered(&self) -> Vec<String> {
        let settings = self.all_settings();
        let offers =
            settings.at(&["features", SWITCHING, "products"]).as_array().filter(|_| self.active);
        let prices =
            offers.into_iter().flatten().filter_map(|offer| offer["prices"].as_array()).flatten();
        prices.filter_map(Value::as_str).map(str::to_owned).collect()
    }

    fn all_settings(&self) -> Settings {
        let Some(switching) = &self.switching else { return self.settings.clone() };
        let features = json!({SWITCHING: switching, "payment_method_update": {"enabled": true}});
        Settings([("features".to_owned(), features)].into_iter().collect())
    }

    /// Every save checks the whole configuration, not only what was sent.
    fn apply(&mut self, call: &Call, phase: Phase, mut params: Params) -> Result<Expand> {
        (self.settings, self.switching) = (self.all_settings(), None);
        self.settings.merge(PARAMS, phase, &mut params)?;
        metadata::merge(&mut params, &mut self.metadata)?;
        let expand = Expand::finish::<Self>(params)?;

        let features = self.settings.at(&["features"]);
        let (switching, cancelling) = (&features[SWITCHING], &features["subscription_cancel"]);
        let offers = switching["products"].as_array().map(Vec::as_slice).unwrap_or_default();
        offers.iter().try_for_each(|offer| check_offer(call, offer))?;
        let prorates = cancelling["proration_behavior"].as_str().is_some_and(|it| it != "none");
        let problem = if switching["enabled"] == true
            && features["payment_method_update"]["enabled"] != true
        {
            "Cannot enable subscription updates while payment method update is disabled."
        } else if switching["enabled"] == true && offers.is_empty() {
            "Subscription updates need at least one product."
        } else if prorates && cancelling["mode"] != "immediately" {
            "A cancellation can be prorated only when its mode is `immediately`."
        } else {
            return Ok(expand);
        };
        Err(ApiError::refused("features", problem))
    }
}

fn check_offer(call: &Call, offer: &Value) -> Result<()> {
    let mut periods = HashSet::new();
    for id in offer["prices"].as_array().into_iter().flatten().filter_map(Value::as_str) {
        let price: &Price = call.referenced(id, PRODUCTS_PARAM)?;
        let licensed = price.recurring.as_ref().filter(|it| price.active && !it.is_metered());
        let problem = match licensed {
            _ if offer["product"] != price.product => {
                format!("{id} is a price of another product.")
            }
            None => "Only active, per unit licensed prices are supported".to_owned(),
            Some(recurring) if !periods.insert((recurring.period(), &price.currency)) => {
                "For each product, its price must have unique billing intervals".to_owned()
            }
            Some(_) => continue,
        };
        return Err(ApiError::refused(PRODUCTS_PARAM, problem));
    }
    Ok(())
}

fn create(call: &mut Call, params: Params) -> Result<Value> {
    let is_default = call.account.portal_configurations.iter().next().is_none();
    let mut portal =
        Configuration { created: call.now, active: true, is_default, ..Default::default() };
    let expand = portal.apply(call, Phase::Create, params)?;
    portal.id = call.account.ids.next("bpc_1", 23);
    Ok(call.save(portal, &expand))
}

fn update(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut portal: Configuration = call.target()?;
    params.assign("active", &mut portal.active, Field::boolean)?;
    let expand = portal.apply(call, Phase::Update, params)?;
    if portal.is_default && !portal.active {
        let message = "You cannot set `active: false` on your default PortalConfiguration";
        return Err(ApiError::refused("active", message));
    }
    Ok(call.save(portal, &expand))
}

fn list(call: &mut Call, mut params: Params) -> Result<Value> {
    let active = params.optional("active", Field::boolean)?;
    let is_default = params.optional("is_default", Field::boolean)?;
    let page = Page::finish::<Configuration>(params)?;
    page.render(call, None, |portal: &Configuration| {
        passes(&active, Some(&portal.active)) && passes(&is_default, Some(&portal.is_default))
    })
}
