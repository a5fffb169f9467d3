# Everything else that Stripe's catalog has: meters, features, a legacy plan and discounts.
version: 1
name: acme-api
provider: stripe

products:
  api:
    name: API
    default_price: api_base
    features: [sso, audit_log]
    prices:
      api_base:
        unit_amount: 49.00 USD
        recurring: {interval: month}
      api_calls:
        recurring: {interval: month, usage_type: metered, meter: api_calls}
        tiers_mode: graduated
        tiers:
          - {up_to: 10000, unit_amount: 0.00 USD}
          - {up_to: inf, unit_amount: 0.0005 USD}
    plans:
      gold-2019: {amount: 12.00 USD, interval: month, trial_period_days: 14}

meters:
  api_calls:
    display_name: API calls
    default_aggregation: {formula: sum}

features:
  sso: {name: Single sign-on}
  audit_log: {name: Audit log}

coupons:
  launch:
    name: Launch offer
    percent_off: 20
    duration: repeating
    duration_in_months: 3
    applies_to: {products: [api]}
    promotion_codes:
      LAUNCH: {}
      FRIENDS:
        max_redemptions: 50
        restrictions: {first_time_transaction: true, minimum_amount: 20.00 USD}
