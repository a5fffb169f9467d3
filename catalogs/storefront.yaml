# Everything that holds a price. Change an amount, and the portal and the link follow it.
version: 1
name: storefront
provider: stripe

products:
  studio:
    name: Studio
    prices:
      studio_monthly: {unit_amount: 29.00 USD, recurring: {interval: month}, tax_behavior: exclusive}
      studio_yearly: {unit_amount: 290.00 USD, recurring: {interval: year}, tax_behavior: exclusive}
  handbook:
    name: The printed handbook
    prices:
      handbook: {unit_amount: 24.00 USD}

portal_configurations:
  main:
    is_default: true # stands for the account's default, whatever its id
    features:
      invoice_history: {enabled: true}
      payment_method_update: {enabled: true}
      subscription_update:
        enabled: true
        default_allowed_updates: [price]
        products: [{product: studio, prices: [studio_monthly, studio_yearly]}]

payment_links:
  buy_studio:
    line_items: [{price: studio_monthly, quantity: 1}]
    allow_promotion_codes: true
    managed_payments: {enabled: false} # you are the merchant; a new account would make it Stripe
    replaceable: true # the site reads this URL from `pricebook export`
  buy_handbook:
    line_items: [{price: handbook, adjustable_quantity: {enabled: true, maximum: 10}}]
    shipping_address_collection: {allowed_countries: [CA, US]}
    shipping_options: [standard]
    managed_payments: {enabled: false}

tax_rates:
  vat_de: {display_name: VAT, percentage: 19, inclusive: false, country: DE}

shipping_rates:
  standard:
    display_name: Standard
    fixed_amount: {amount: 5.00 USD}
    delivery_estimate: {maximum: {unit: business_day, value: 5}}
