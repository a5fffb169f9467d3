version: 1
name: acme
provider: zuora
products:
  PRO:
    name: Pro
    plans:
      P:
        name: Plan
        prices:
          Fee: {amounts: {USD: 10}}
          Off: {discount_percent: 10}
      OLD: {name: Old, end_date: 2020-01-01, prices: {Fee: {amounts: {USD: 2000}}}}
  TEAM:
    name: Team
    plans:
      T: {name: Team, prices: {Seat: {unit_amounts: {USD: 20}, unit_of_measure: Each}}}
