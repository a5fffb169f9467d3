# Only the fields written here are managed, and products that are not here are never touched.
products:
  PRO:                          # the product's SKU
    name: Pro
    plans:
      # A subscriber pays every price in a plan, so yearly billing would be a plan of its own.
      PRO-MONTHLY:              # the plan's number
        name: Pro monthly
        active_currencies: [USD]   # every price needs your tenant's default currency
        prices:
          Seats:                # the price's name
            unit_amounts: {USD: 10}   # major units
            unit_of_measure: Each     # your tenant has to define it
            recurring: {interval: month, interval_count: 1, timing: in_advance}
            # Unless your tenant allows blank accounting codes, fill in two of its own:
            # recognized_revenue_accounting_code: Subscription Revenue
            # deferred_revenue_accounting_code: Deferred Revenue
