import Stripe from "stripe";

const cache = new Map<string, { id: string; expires: number }>();

async function priceId(stripe: Stripe, key: string): Promise<string> {
  const cached = cache.get(key);
  if (cached && cached.expires > Date.now()) return cached.id;
  const [price] = (await stripe.prices.list({ lookup_keys: [key], active: true })).data;
  if (!price) throw new Error(`no price is on sale as ${key}`);
  cache.set(key, { id: price.id, expires: Date.now() + 60_000 });
  return price.id;
}

export async function startCheckout(stripe: Stripe, key: string) {
  const create = async () =>
    stripe.checkout.sessions.create({
      mode: "subscription",
      line_items: [{ price: await priceId(stripe, key), quantity: 1 }],
      success_url: "https://example.com/welcome",
    });
  try {
    return await create();
  } catch (error) {
    // The cached price may just have been replaced.
    if (!(error instanceof Stripe.errors.StripeInvalidRequestError)) throw error;
    cache.delete(key);
    return create();
  }
}

export function planOf(subscription: Stripe.Subscription): string | undefined {
  return subscription.items.data[0]?.price.metadata["pricebook_key"];
}
