// Runs the guide's code across a rise and a revert, in one process so that its cache is warm.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import Stripe from "stripe";
import { planOf, startCheckout } from "./billing";
import * as exported from "./prices";

const url = new URL(process.env["STRIPE_API_BASE"] ?? "");
const stripe = new Stripe("sk_test_app", { host: url.hostname, port: url.port, protocol: "http", telemetry: false });

async function main(): Promise<void> {
  const first = exported.prices.pro_monthly.id;
  const { id } = await stripe.subscriptions.create({ customer: "cus_1", items: [{ price: first }] });
  for (const dollars of [29, 35, 29]) {
    execFileSync("pricebook", ["reprice", "--price", "pro_monthly", "--to", `${dollars} USD`]);
    execFileSync("pricebook", ["apply", "--yes"]);
    const session = await startCheckout(stripe, "pro_monthly");
    assert.equal((await stripe.checkout.sessions.retrieve(session.id)).amount_total, dollars * 100);
    assert.equal(planOf(await stripe.subscriptions.retrieve(id)), "pro_monthly");
  }

  const earlier: string = exported.pricebook.prices.pro_monthly.earlier_ids[0];
  assert.deepEqual([first, earlier, "price_x"].map(exported.priceKeyOf), ["pro_monthly", "pro_monthly", undefined]);
  const found = Object.entries(exported.pricebook.prices).find(([, it]) => it.earlier_ids.includes(earlier));
  assert.equal(found?.[0], "pro_monthly");
  // Narrowing the literal types is how code had to be written before there were uniform ones.
  const amounts: string[] = Object.values(exported.pricebook.prices).flatMap((it) => ("amount" in it ? [it.amount] : []));
  assert.ok(amounts.includes("29.00"));
  assert.equal(Object.values(exported.prices).filter((it) => it.tiers?.length).length, 0);
}

void main();
