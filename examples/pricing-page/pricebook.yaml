# The catalog behind index.html. After an edit, run in this folder:
#   pricebook export --offline --out prices.json
version: 1
name: pricing-page
provider: stripe

conversions:
  world:
    from: USD
    to:
      EUR: {rate: 0.92, round: up, step: 1, ending: 0.99, tax_behavior: inclusive}
      GBP: {rate: 0.79, round: down, step: 0.50}
      JPY: {rate: 151, step: 100}

features:
  sso: {name: Single sign-on}

products:
  starter:
    name: Starter
    description: For a first project.
    marketing_features: [Three projects, Help by email]
    prices:
      starter_monthly: {unit_amount: 9.00 USD, recurring: {interval: month}, convert: world}
      starter_yearly: {unit_amount: 96.00 USD, recurring: {interval: year}, convert: world}
  pro:
    name: Pro
    description: For people who ship every week.
    marketing_features: [Unlimited projects, A year of history]
    prices:
      pro_monthly: {unit_amount: 29.00 USD, recurring: {interval: month}, convert: world}
      pro_yearly: {unit_amount: 290.00 USD, recurring: {interval: year}, convert: world}
  business:
    name: Business
    description: For a whole company.
    marketing_features: [Everything in Pro, An audit log]
    features: [sso]
    prices:
      business_monthly: {unit_amount: 99.00 USD, recurring: {interval: month}, convert: world}
      business_yearly: {unit_amount: 950.00 USD, recurring: {interval: year}, convert: world}
