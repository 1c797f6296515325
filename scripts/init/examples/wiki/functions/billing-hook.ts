// The payment provider calls this. A webhook has no caller, so it checks its sender, and then calls plan-change with a key.
import { createHmac, timingSafeEqual } from 'node:crypto';
import { HttpError, unprotected } from 'rolegate';
import * as z from 'zod';

/** A request that someone has recorded is refused after this long. */
const MAX_AGE_SECONDS = 300;

const BillingEvent = z.object({ workspace: z.uuid(), seats: z.int32().min(0), at: z.iso.datetime() });

export default unprotected(
  'POST /hooks/billing',
  async ({ req, rawBody, body }) => {
    requireSignature(req.get('x-timestamp') ?? '', rawBody, req.get('x-signature') ?? '');
    const { data } = BillingEvent.safeParse(body);
    if (!data) throw new HttpError(400, 'invalid_event', 'An event has a workspace, seats and a time.');
    const response = await fetch(`${setting('PLAN_URL')}/api/v1/workspaces/${data.workspace}/plan`, {
      method: 'PUT',
      headers: { authorization: `Bearer ${setting('BILLING_KEY')}`, 'content-type': 'application/json' },
      body: JSON.stringify({ seats: data.seats, at: data.at }),
      signal: AbortSignal.timeout(50_000),
    });
    // The provider gets a 500, and sends the event again.
    if (!response.ok) throw new Error(`plan-change answered ${response.status}.`);
  },
  { status: 204 },
);

/** The signature covers the time of sending, so nobody can make an old request look new. */
function requireSignature(timestamp: string, rawBody: Buffer, signature: string): void {
  const expected = createHmac('sha256', setting('BILLING_SECRET'))
    .update(`${timestamp}.`)
    .update(rawBody)
    .digest();
  const given = Buffer.from(signature, 'hex');
  const isFresh = Math.abs(Date.now() / 1000 - Number(timestamp)) <= MAX_AGE_SECONDS;
  if (!isFresh || given.length !== expected.length || !timingSafeEqual(given, expected))
    throw new HttpError(403, 'bad_signature', 'The signature is wrong, or too old.');
}

function setting(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set. See "Billing" in README.md.`);
  return value;
}
