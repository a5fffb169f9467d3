//! Where each provider's spec is, and every way in which traffic may depart from it.

pub struct Provider {
    pub name: &'static str,
    pub file: &'static str,
    /// What request paths have in front of the spec's.
    pub base_path: &'static str,
    pub error_schema: &'static str,
    /// Properties that are added to the spec or loosened: (schema, property, its type).
    pub differences: &'static [(&'static str, &'static str, &'static str)],
    /// Real endpoints that the spec subset leaves out. Only their errors are checked.
    pub outside: &'static [(&'static str, &'static str)],
}

pub const STRIPE: Provider = Provider {
    name: "stripe",
    file: "openapi-wide.json",
    base_path: "",
    error_schema: "error",
    differences: &[
        // Stripe really takes or returns these, although its spec does not say so.
        ("/components/schemas/product", "type", "string"),
        ("/components/schemas/product", "attributes", "array"),
        ("/components/schemas/product", "tax_details", "object"),
        ("/components/schemas/recurring", "trial_period_days", "integer"),
        (
            "/paths/~1v1~1prices/post/requestBody/content/application~1x-www-form-urlencoded\
             /schema/properties/recurring",
            "trial_period_days",
            "integer",
        ),
        // These are in Stripe's full spec, but outside the subset.
        ("/components/schemas/subscription", "start_date", "integer"),
        ("/components/schemas/subscription", "customer", "string or object"),
    ],
    // Only tests and `doctor --probe` send these.
    outside: &[
        ("POST", "/v1/subscriptions"),
        ("DELETE", "/v1/subscriptions/{id}"),
        ("GET", "/v1/customers"),
        ("POST", "/v1/customers"),
        ("DELETE", "/v1/customers/{id}"),
    ],
};

pub const ZUORA: Provider = Provider {
    name: "zuora",
    file: "openapi.json",
    base_path: "/v2",
    error_schema: "errorResponse",
    differences: &[
        // The emulator takes any client id, not only one of 36 characters.
        (
            "/paths/~1oauth~1token/post/requestBody/content/application~1x-www-form-urlencoded\
             /schema",
            "client_id",
            "string",
        ),
    ],
    outside: &[],
};
