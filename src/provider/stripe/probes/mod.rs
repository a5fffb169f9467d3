//! What pricebook assumes about Stripe, with the experiment that tests each assumption.
//! The table in docs/reference/limits.md is generated from this list.

mod prices;
mod sandbox;
mod storefront;
mod subscriptions;

pub use sandbox::Sandbox;

use crate::provider::probe::{Experiment, Probe, experiment};

/// Those that safety rests on come first.
pub const PROBES: &[Probe<Sandbox>] = &[
    Probe {
        name: "key-transfer",
        assumed: "One write creates a price and takes the lookup key from the old price, \
            which stays active",
        if_wrong: "Checkout finds the wrong price, or none",
        experiment: experiment!(prices::key_transfer, distrust "`apply`"),
    },
    Probe {
        name: "key-is-unique",
        assumed: "Without a transfer, a second price cannot take a lookup key",
        if_wrong: "Two applies at once could leave two prices under one key",
        experiment: experiment!(prices::key_is_unique, distrust "`apply`"),
    },
    Probe {
        name: "default-price",
        assumed: "A product's default price can be archived only after another has taken its place",
        if_wrong: "A replacement stops halfway, or a product keeps an archived default",
        experiment: experiment!(prices::default_price, distrust "`apply`"),
    },
    Probe {
        name: "currency-options",
        assumed: "Adding a currency to a price keeps its other currencies",
        if_wrong: "Customers can no longer pay in the other currencies",
        experiment: experiment!(prices::currency_options, distrust "`apply`"),
    },
    Probe {
        name: "idempotent-replay",
        assumed: "A write that is repeated with its idempotency key runs once",
        if_wrong: "A retry after a lost reply creates a duplicate",
        experiment: experiment!(prices::idempotent_replay, distrust "`apply` and `migrate`"),
    },
    Probe {
        name: "quantity-on-a-move",
        assumed: "An item that moves to another price with its quantity resent keeps that \
            quantity and its renewal date",
        if_wrong: "Subscribers are billed for the wrong number of seats, or on another day",
        experiment: experiment!(subscriptions::quantity_on_a_move, distrust "`migrate`"),
    },
    Probe {
        name: "notice-record",
        assumed: "Writing only metadata to a subscription item keeps its price, quantity and \
            renewal date",
        if_wrong: "Recording a notice changes a bill, or nobody counts as told",
        experiment: experiment!(subscriptions::notice_record, distrust "`notice --sent`"),
    },
    Probe {
        name: "archiving-keeps-subscribers",
        assumed: "Subscriptions go on when their price is archived, and are still listed under it",
        if_wrong: "A new amount ends subscriptions, or `migrate` misses them",
        experiment: experiment!(
            subscriptions::archiving_keeps_subscribers,
            distrust "`apply` and `migrate`"
        ),
    },
    Probe {
        name: "discounts-on-a-move",
        assumed: "A subscription item keeps its discounts and tax rates when they are resent by id",
        if_wrong: "`migrate` fails for that item, or changes its discounts or tax rates",
        experiment: experiment!(subscriptions::discounts_on_a_move, distrust "`migrate`"),
    },
    Probe {
        name: "archived-tax-rate",
        assumed: "A subscription item's own tax rate can be resent after it has been archived",
        if_wrong: "`migrate` fails for items with such a rate",
        experiment: experiment!(subscriptions::archived_tax_rate, distrust "`migrate`"),
    },
    Probe {
        name: "usage-on-a-move",
        assumed: "In flexible billing mode, usage is billed when a metered item changes \
            price with prorations",
        if_wrong: "`migrate` loses that period's usage. Try one subscription in a sandbox first",
        experiment: Experiment::Impossible(
            "Stripe counts usage with a delay that has no stated limit",
        ),
    },
    Probe {
        name: "tiers-on-a-move",
        assumed: "Tiers and packages can start again when a metered item changes price",
        if_wrong: "A `subscribers` block skips subscriptions that it could have moved",
        experiment: Experiment::Impossible(
            "Stripe counts usage with a delay that has no stated limit",
        ),
    },
    Probe {
        name: "plans-are-listed",
        assumed: "Legacy plans appear in the list of prices",
        if_wrong: "`import` misses legacy plans, and a plan that you remove is not deactivated",
        experiment: experiment!(prices::plans_are_listed, distrust "`import` and `plan`"),
    },
    Probe {
        name: "key-on-a-plan",
        assumed: "A lookup key can be set on a price that was created as a legacy plan",
        if_wrong: "Stripe refuses the write when you declare such a plan under `prices`",
        experiment: experiment!(prices::key_on_a_plan, distrust "`apply`"),
    },
    Probe {
        name: "clearing-names",
        assumed: "An empty value clears a nickname or a coupon's name",
        if_wrong: "The write is refused, or verification fails",
        experiment: experiment!(prices::clearing_names, distrust "`apply`"),
    },
    Probe {
        name: "clearing-the-default-price",
        assumed: "An empty value clears a product's default price",
        if_wrong: "A product's last price cannot be archived while it is the default",
        experiment: experiment!(prices::clearing_the_default_price, distrust "`apply`"),
    },
    Probe {
        name: "discount-currency-options",
        assumed: "The currency options of a coupon or a promotion code can be edited in place",
        if_wrong: "The write is refused",
        experiment: experiment!(prices::discount_currency_options, distrust "`apply`"),
    },
    Probe {
        name: "coupon-products",
        assumed: "The list of coupons can be expanded to show the products that each applies to",
        if_wrong: "`plan` replaces a coupon that has not changed, and `import` leaves its \
            products out",
        experiment: experiment!(prices::coupon_products, distrust "`import` and `plan`"),
    },
    Probe {
        name: "twelve-digits",
        assumed: "An amount has at most twelve digits, as a card charge has",
        if_wrong: "`validate` refuses a larger amount that Stripe would accept",
        experiment: experiment!(prices::twelve_digits, distrust "`validate`"),
    },
    Probe {
        name: "automatic-products",
        assumed: "A product that Stripe made itself refuses every edit",
        if_wrong: "Nothing; the advice to take it out of the catalog is never shown",
        experiment: Experiment::Impossible(
            "only a payment makes such a product, and it could not be archived",
        ),
    },
    Probe {
        name: "archiving-ends-links",
        assumed: "Archiving a price or a product deactivates the payment links that sell it",
        if_wrong: "`breaks-payment-link` is raised too often or too seldom",
        experiment: experiment!(storefront::archiving_ends_links, distrust "`plan`"),
    },
    Probe {
        name: "other-links-survive",
        assumed: "Archiving a price leaves the links to its product's other prices active",
        if_wrong: "A new amount deactivates the new link too. Verification notices it, but \
            only for a link that the catalog declares",
        experiment: experiment!(storefront::other_links_survive, distrust "`plan` and `apply`"),
    },
    Probe {
        name: "optional-items",
        assumed: "Archiving a price harms the links that offer it as an optional item",
        if_wrong: "`breaks-payment-link` is raised needlessly",
        experiment: Experiment::Impossible("a link can read as active and still fail in a browser"),
    },
    Probe {
        name: "links-outlive-their-rates",
        assumed: "A payment link stays active when its shipping rate is archived",
        if_wrong: "A link that the catalog does not declare stops working after a warning, \
            with no hazard",
        experiment: experiment!(storefront::links_outlive_their_rates, distrust "`plan`"),
    },
    Probe {
        name: "links-refuse-metered",
        assumed: "A payment link cannot sell a metered price",
        if_wrong: "`validate` refuses a link that Stripe would accept",
        experiment: experiment!(storefront::links_refuse_metered, distrust "`validate`"),
    },
    Probe {
        name: "one-time-links",
        assumed: "A payment link with no recurring price refuses `payment_method_collection`",
        if_wrong: "`validate` refuses a link that Stripe would accept",
        experiment: experiment!(storefront::one_time_links, distrust "`validate`"),
    },
    Probe {
        name: "portal-refuses-prices",
        assumed: "The customer portal refuses a one-time price, a metered price, and two \
            prices of one product and interval",
        if_wrong: "`validate` refuses a configuration that Stripe would accept",
        experiment: experiment!(storefront::portal_refuses_prices, distrust "`validate`"),
    },
    Probe {
        name: "portal-keeps-the-price",
        assumed: "The customer portal does not follow a lookup key",
        if_wrong: "The plan gives a needless warning",
        experiment: experiment!(storefront::portal_keeps_the_price, distrust "`plan`"),
    },
    Probe {
        name: "first-portal-is-default",
        assumed: "An account's first portal configuration becomes its default, even when the \
            API creates it",
        if_wrong: "`is_default: true` creates a configuration that is not the default. Later \
            plans say so in a note",
        experiment: Experiment::Impossible(
            "the probe's configuration would stay the default for good",
        ),
    },
    Probe {
        name: "portal-metadata",
        assumed: "Metadata on the default portal configuration survives a save in the dashboard",
        if_wrong: "After each such save, the next plan adopts the configuration again",
        experiment: Experiment::Impossible("it takes a person at the dashboard"),
    },
    Probe {
        name: "clearing-storefront-fields",
        assumed: "An empty value clears a payment link's optional fields, and a tax rate's \
            `description` and `jurisdiction`",
        if_wrong: "The write is refused, or verification fails",
        experiment: experiment!(storefront::clearing_storefront_fields, distrust "`apply`"),
    },
    Probe {
        name: "connect-endpoints",
        assumed: "A webhook endpoint has an `application` exactly when it was created with \
            `connect`",
        if_wrong: "`import` writes the wrong `connect`, the plan refuses a change to \
            `connect` that you did not make, or an endpoint is not found by its URL",
        experiment: experiment!(storefront::connect_endpoints, distrust "`import` and `plan`"),
    },
    Probe {
        name: "lists-show-inactive",
        assumed: "An unfiltered list of payment links or rates includes the inactive ones. \
            The same is assumed of portal configurations",
        if_wrong: "A revert creates a new object in place of restoring the old one, so a \
            link gets a new URL",
        experiment: experiment!(storefront::lists_show_inactive, distrust "`plan` and `apply`"),
    },
    Probe {
        name: "link-keeps-its-url",
        assumed: "A payment link keeps its URL when it is reactivated",
        if_wrong: "A revert does not bring the original URL back",
        experiment: experiment!(storefront::link_keeps_its_url, distrust "`apply`"),
    },
    Probe {
        name: "refusal-names-the-account",
        assumed: "When an API key may not read the account, Stripe's refusal includes the \
            account's id",
        if_wrong: "With such a key, an environment that sets `account` refuses every write",
        experiment: experiment!(prices::refusal_names_the_account, distrust "`apply`"),
    },
];
