# A Zuora catalog. A plan bundles the prices that are sold together, so monthly and yearly
# billing are separate plans. Amounts are in major units. For a real tenant, give every price an
# amount in its default currency and, unless it allows blanks, `recognized_revenue_accounting_code`
# and `deferred_revenue_accounting_code`. It also has to define the unit and the tax code.
version: 1
name: acme
provider: zuora

products:
  PRO:
    name: Pro
    type: base
    start_date: 2024-01-01
    end_date: 2099-12-31
    plans:
      PRO-MONTHLY:
        name: Pro monthly
        active_currencies: [USD, EUR]
        prices:
          Setup:
            amounts: {USD: 99, EUR: 89}
          Seats:
            unit_amounts: {USD: 10, EUR: 9.50}
            unit_of_measure: Each
            recurring: {interval: month, interval_count: 1, timing: in_advance}
            tax_code: Software
            price_change_option: latest_catalog_pricing
          API calls:
            unit_of_measure: Each
            recurring: {interval: month, interval_count: 1, usage: true}
            tiers_mode: graduated
            tiers:
              - {up_to: 10000, unit_amounts: {USD: 0, EUR: 0}}
              - {up_to: inf, unit_amounts: {USD: 0.0005, EUR: 0.00045}}
      PRO-YEARLY:
        name: Pro yearly
        active_currencies: [USD]
        prices:
          Seats:
            unit_amounts: {USD: 120}
            unit_of_measure: Each
            recurring: {interval: year, interval_count: 1, timing: in_advance}
          Loyalty:
            discount_percent: 15
            discount_level: plan
            apply_discount_to: [recurring]
            recurring: {interval: year, interval_count: 1}
