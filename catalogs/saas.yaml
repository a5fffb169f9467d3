# A subscription business: flat plans, seats, volume discounts and packaged add-ons.
version: 1
name: acme
provider: stripe

# Top-level keys that start with x- only hold anchors.
x-monthly: &monthly
  recurring: {interval: month}
  tax_behavior: exclusive
x-yearly: &yearly
  recurring: {interval: year}
  tax_behavior: exclusive

products:
  free:
    name: Free
    description: For trying Acme on a personal project.
    prices:
      free_monthly:
        <<: *monthly
        unit_amount: 0.00 USD

  pro:
    name: Pro
    description: For professionals who ship every week and want their history kept for a year.
    default_price: pro_monthly
    tax_code: txcd_10103001
    statement_descriptor: ACME PRO
    marketing_features:
      - Unlimited projects
      - One year of history
      - Support by email
    metadata: {tier: pro}
    prices:
      pro_monthly:
        <<: *monthly
        unit_amount: 29.00 USD
        currency_options:
          eur: {unit_amount: 27.00 EUR, tax_behavior: inclusive}
          jpy: {unit_amount: 4300 JPY, tax_behavior: inclusive}
      pro_yearly:
        <<: *yearly
        unit_amount: 290.00 USD
        nickname: Two months free

  team:
    name: Team
    unit_label: seat
    default_price: team_seats
    tax_code: txcd_10103001
    prices:
      team_seats:
        <<: *monthly
        tiers_mode: graduated
        tiers:
          - {up_to: 5, flat_amount: 75.00 USD}
          - {up_to: 50, unit_amount: 14.00 USD}
          - {up_to: inf, unit_amount: 11.00 USD}

  storage:
    name: Extra storage
    unit_label: GB
    prices:
      storage_100gb:
        <<: *monthly
        unit_amount: 5.00 USD
        transform_quantity: {divide_by: 100, round: up}
