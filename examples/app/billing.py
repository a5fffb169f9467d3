import time
from typing import Optional

import stripe

cache: dict[str, tuple[str, float]] = {}


def price_id(client: stripe.StripeClient, key: str) -> str:
    if key not in cache or cache[key][1] < time.monotonic():
        found = client.v1.prices.list({"lookup_keys": [key], "active": True}).data
        if not found:
            raise LookupError(f"no price is on sale as {key}")
        cache[key] = (found[0].id, time.monotonic() + 60)
    return cache[key][0]


def start_checkout(client: stripe.StripeClient, key: str) -> stripe.checkout.Session:
    def create() -> stripe.checkout.Session:
        return client.v1.checkout.sessions.create({
            "mode": "subscription",
            "line_items": [{"price": price_id(client, key), "quantity": 1}],
            "success_url": "https://example.com/welcome",
        })

    try:
        return create()
    except stripe.InvalidRequestError:
        # The cached price may just have been replaced.
        cache.pop(key, None)
        return create()


def plan_of(subscription: stripe.Subscription) -> Optional[str]:
    metadata = subscription["items"].data[0].price.metadata
    return str(metadata["pricebook_key"]) if "pricebook_key" in metadata else None
