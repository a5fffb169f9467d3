# Keeps an issue open for as long as the account differs from the catalog.
name: Pricing drift

on:
  schedule:
    # Daily, as providers ration reads. A run takes about one for every hundred objects.
    - cron: "17 5 * * *"
  workflow_dispatch:

permissions: {}

concurrency:
  group: pricebook-drift

jobs:
  drift:
    name: Drift
    runs-on: ubuntu-latest
    permissions:
      contents: read
      issues: write # for the drift issue
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          persist-credentials: false
      - uses: OWNER/pricebook@v0.2.0
        with:
          command: drift
          environment: production
        env:
          STRIPE_API_KEY: ${{ secrets.STRIPE_READ_KEY }}
