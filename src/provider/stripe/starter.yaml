products:
  pro:                          # the product's id in Stripe
    name: Pro
    description: Everything in Free, and more of it.
    default_price: pro_monthly
    prices:
      # Your code asks Stripe for a price by this lookup key. Edit an amount, and pricebook makes
      # a new price, moves the key to it and archives the old one. Subscribers keep theirs.
      pro_monthly:
        unit_amount: 29.00 USD    # or count cents: `unit_amount: 2900` beside `currency: usd`
        recurring: {interval: month}
        currency_options:
          eur: {unit_amount: 27.00 EUR}
      pro_yearly:
        unit_amount: 290.00 USD
        recurring: {interval: year}

# A section that is absent is neither read nor touched.
# coupons:
#   launch:
#     percent_off: 20
#     promotion_codes:
#       LAUNCH: {}
