"""Runs the guide's code across a rise and a revert, in one process so that its cache is warm."""

import os
import subprocess

import stripe

import prices as exported
from billing import plan_of, start_checkout

stripe.enable_telemetry = False
client = stripe.StripeClient("sk_test_app", base_addresses={"api": os.environ["STRIPE_API_BASE"]})
monthly = exported.prices["pro_monthly"]
subscription = client.v1.subscriptions.create({"customer": "cus_1", "items": [{"price": monthly["id"]}]})
for dollars in [29, 35, 29]:
    for command in [["reprice", "--price", "pro_monthly", "--to", f"{dollars} USD"], ["apply", "--yes"]]:
        subprocess.run(["pricebook", *command], check=True, capture_output=True)
    session = start_checkout(client, "pro_monthly")
    assert client.v1.checkout.sessions.retrieve(session.id).amount_total == dollars * 100
    assert plan_of(client.v1.subscriptions.retrieve(subscription.id)) == "pro_monthly"

ids = [monthly["id"], monthly["earlier_ids"][0], "price_x"]
assert [exported.price_key_of(it) for it in ids] == ["pro_monthly", "pro_monthly", None]
