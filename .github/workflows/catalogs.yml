# Shows what a pull request changes in the example catalogs, with the Action of the same checkout.
# It has no secrets, so each plan is offline.
name: Example catalogs

on:
  pull_request:
    paths: ["catalogs/**"]

permissions: {}

concurrency:
  group: catalogs-${{ github.event.pull_request.number }}
  cancel-in-progress: true

jobs:
  changed:
    name: Find the changed catalogs
    runs-on: ubuntu-latest
    permissions:
      contents: read
    outputs:
      paths: ${{ steps.find.outputs.paths }}
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          fetch-depth: 2
          persist-credentials: false
      - id: find
        run: |
          paths=$(git diff --name-only --diff-filter=d HEAD^ -- catalogs | cut -d / -f 1-2 | jq -Rnc '[inputs] | unique')
          echo "paths=$paths" >>"$GITHUB_OUTPUT"

  plan:
    name: Plan
    needs: changed
    if: needs.changed.outputs.paths != '[]'
    strategy:
      fail-fast: false
      matrix:
        path: ${{ fromJSON(needs.changed.outputs.paths) }}
    runs-on: ubuntu-latest
    permissions:
      contents: read
      pull-requests: write # for the comment
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          fetch-depth: 2
          persist-credentials: false
      # From the checkout, so that the plan is made by the pull request's own pricebook.
      - uses: ./ # zizmor: ignore[self-repository]
        with:
          command: plan
          path: ${{ matrix.path }}
