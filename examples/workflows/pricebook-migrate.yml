# Tells subscribers of a rise, records that, and moves those whose renewal is near, as the catalog's
# `subscribers` blocks say.
name: Pricing migrate

on:
  schedule:
    # Each run looks three days ahead, so two runs in a row can fail without harm.
    - cron: "41 4 * * *"
  workflow_dispatch:

permissions: {}

concurrency:
  group: pricebook-migrate
  cancel-in-progress: false

jobs:
  migrate:
    name: Migrate
    runs-on: ubuntu-latest
    # Limit this GitHub environment to the main branch. Its key is the only one that can change
    # subscriptions, and it cannot change prices.
    environment: subscribers
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@08c6903cd8c0fde910a37f88322edcfb5dd907a8 # v5.0.0
        with:
          persist-credentials: false
      - name: List whom to tell
        id: list
        uses: OWNER/pricebook@v0.2.0
        with:
          command: notice
          environment: production
          list: pricebook-notice.json
        env:
          STRIPE_API_KEY: ${{ secrets.STRIPE_MIGRATE_KEY }}
      - name: Send the notices
        if: steps.list.outputs.count != '0'
        # Put your mailer here. It must fail unless it has sent every row that it leaves in the file.
        run: echo "Replace this step with one that sends pricebook-notice.json." && exit 1
      - name: Record them
        if: steps.list.outputs.count != '0'
        uses: OWNER/pricebook@v0.2.0
        with:
          command: notice
          environment: production
          sent: pricebook-notice.json
        env:
          STRIPE_API_KEY: ${{ secrets.STRIPE_MIGRATE_KEY }}
      - name: Move subscribers
        # Those who were told on earlier days move even if today's notices failed.
        if: ${{ !cancelled() }}
        uses: OWNER/pricebook@v0.2.0
        with:
          command: migrate
          environment: production
        env:
          STRIPE_API_KEY: ${{ secrets.STRIPE_MIGRATE_KEY }}
      - name: Keep the record
        if: always()
        uses: actions/upload-artifact@ea165f8d65b6e75b540449e92b4886f43607fa02 # v4.6.2
        with:
          name: migrations-${{ github.run_attempt }}
          path: pricebook-migrations.jsonl
          if-no-files-found: ignore
