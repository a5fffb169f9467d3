version: 1
name: a
provider: stripe
ignore: [metadata.x*]
allow:
  - price-jump: price p, 1.00 USD to 10.00 USD
environments:
  production:
    mode: live
    account: acct_1
    overrides: {products: {a.b: {description: null, prices: {p: {unit_amount: 2 USD}}}}}
    omit: [products.a.b.prices.q]
products:
  a.b:
    id: a
    name: "A\e[2J ::x"
    description: |
      two
      lines
    prices:
      p: &p {unit_amount: 1 USD, adopt: price_1, keep_active: [price_2]}
      q: {<<: [*p], adopt: price_3, active: false}
      r: {custom_unit_amount: {minimum: 1 EUR, maximum: 2 EUR}}
coupons:
  c: {amount_off: 5 USD, redeem_by: 14 June 2027 12:00 UTC, promotion_codes: {C: {expires_at: 1801396800}}}
