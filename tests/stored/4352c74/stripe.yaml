version: 1
name: acme
provider: stripe
products:
  pro:
    name: Pro
    prices:
      m: {unit_amount: 29 USD, recurring: {interval: month}}
      y: {unit_amount: 290 USD, subscribers: {move_on: 2090-02-01, except: {metadata: {vip: "yes"}}}, recurring: {interval: year}}
      both: {unit_amount: 40 USD, currency_options: {eur: {unit_amount: 37 EUR}}, recurring: {interval: month}}
      taxed: {unit_amount: 50 USD, tax_behavior: inclusive, recurring: {interval: month}}
      once: {unit_amount: 7 USD}
      pack: {unit_amount: 3 USD, transform_quantity: {divide_by: 1000, round: up}, recurring: {interval: month}}
      seats:
        recurring: {interval: month}
        tiers_mode: graduated
        tiers: [{up_to: 10, unit_amount: 8 USD, flat_amount: 0.10 USD}, {up_to: inf, unit_amount: 6 USD}]
  small:
    name: Small
    prices:
      s2: {unit_amount: 2 USD}
      s5: {unit_amount: 5 USD}
  shop:
    name: Shop
    prices:
      mug: {unit_amount: 12 USD}
      cap: {unit_amount: 14 USD}
  team:
    name: Team
    prices:
      t: {unit_amount: 99 USD, subscribers: {move_on: 2090-01-01, except: {customers: [cus_00000000000000000000, cus_00000000000000000001, cus_00000000000000000002, cus_00000000000000000003, cus_00000000000000000004, cus_00000000000000000005, cus_00000000000000000006, cus_00000000000000000007, cus_00000000000000000008, cus_00000000000000000009, cus_00000000000000000010, cus_00000000000000000011, cus_00000000000000000012, cus_00000000000000000013, cus_00000000000000000014, cus_00000000000000000015, cus_00000000000000000016, cus_00000000000000000017, cus_00000000000000000018, cus_00000000000000000019, cus_00000000000000000020, cus_00000000000000000021, cus_00000000000000000022, cus_00000000000000000023, cus_00000000000000000024, cus_00000000000000000025, cus_00000000000000000026, cus_00000000000000000027, cus_00000000000000000028, cus_00000000000000000029]}}, recurring: {interval: month}}
features:
  sso: {name: SSO}
coupons:
  five: {amount_off: 5 USD, promotion_codes: {FIVE: {}}}
  large: {amount_off: 500 USD, promotion_codes: {}}
shipping_rates:
  post: {display_name: Post, fixed_amount: {amount: 4 USD}}
payment_links:
  buy: {line_items: [{price: mug}]}
webhook_endpoints:
  app: {url: "https://example.com/stripe", enabled_events: [invoice.paid]}
