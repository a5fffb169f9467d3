products:
  house-blend:
    name: House blend, 250 g
    description: Cocoa and orange peel. Roasted on Mondays in our café.
    default_price: house_blend
    shippable: true
    package_dimensions: {height: 7.5, length: 4, width: 2.25, weight: 9.5}
    images: [https://shop.example/img/house-blend.jpg]
    url: https://shop.example/house-blend
    tax_code: txcd_99999999
    metadata: {sku: 007}
    prices:
      house_blend:
        unit_amount: 12.50 EUR
        tax_behavior: inclusive
        currency_options:
          gbp: {unit_amount: 11.00 GBP, tax_behavior: inclusive}
          isk: {unit_amount: 1900 ISK, tax_behavior: inclusive}
          kwd: {unit_amount: 4.250 KWD, tax_behavior: inclusive}

  winter-roast:
    name: Winter roast, 250 g
    active: false
    shippable: true
    prices:
      winter_roast: {currency: eur, unit_amount: 1450, active: false}
