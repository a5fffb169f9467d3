# Applies merged changes, if each is still as its pull request showed it.
# If not, read the new plan in the failed run's summary and run this by hand with its digest.
name: Pricing apply

on:
  push:
    branches: [main]
    paths: [pricebook.yaml, "pricebook/**"]
  workflow_dispatch:
    inputs:
      digest:
        description: The digest of the plan that you reviewed, unless its pull request showed it
      allow:
        description: Hazards to allow, separated by commas

permissions: {}

concurrency:
  group: pricebook-apply
  cancel-in-progress: false

jobs:
  apply:
    name: Apply
    runs-on: ubuntu-latest
    # Limit this GitHub environment to the main branch: that keeps its key from pull requests.
    # Where GitHub offers no environments, remove the next line and use a repository secret.
    environment: production
    permissions:
      contents: read
      pull-requests: write # to find the plan that was reviewed, and to say how it went
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          fetch-depth: 0 # to find the pull request that last changed each entry
          persist-credentials: false
      - uses: OWNER/pricebook@v0.2.0
        with:
          command: apply
          environment: production
          digest: ${{ inputs.digest }}
          allow: ${{ inputs.allow }}
        env:
          STRIPE_API_KEY: ${{ secrets.STRIPE_WRITE_KEY }}
