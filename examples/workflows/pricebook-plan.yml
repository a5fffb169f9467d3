# Shows each pull request's pricing changes in a comment. No step runs the pull request's code.
name: Pricing plan

on:
  pull_request:
    # Remove this line if the check is required, or other pull requests would wait for it for ever.
    paths: [pricebook.yaml, "pricebook/**"]
  merge_group:

permissions: {}

concurrency:
  group: pricebook-plan-${{ github.event.pull_request.number || github.ref }}
  cancel-in-progress: true

jobs:
  plan:
    name: Plan
    runs-on: ubuntu-latest
    permissions:
      contents: read
      pull-requests: write # for the comment
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          fetch-depth: 2
          persist-credentials: false
      - uses: OWNER/pricebook@v0.2.0
        with:
          command: plan
          environment: production
          impact: true
          fail-on-hazard: true
        env: # credentials that can only read
          STRIPE_API_KEY: ${{ secrets.STRIPE_READ_KEY }}
