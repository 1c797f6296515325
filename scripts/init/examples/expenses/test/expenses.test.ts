import { callFunction } from 'rolegate/testing';
import { expect, test } from 'vitest';
import file from '../functions/expense-file.ts';

// Neither call gets as far as the database.
const call = { email: 'pat@acme.example', roles: ['employee@/clients/acme'] };

test('an expense needs its receipt', async () => {
  const body = new FormData();
  body.set('title', 'Taxi');
  body.set('cents', '1200');
  const response = await callFunction(file, { ...call, params: { client: 'acme' }, body });
  expect(await response.json()).toMatchObject({ code: 'invalid_body', errors: [{ path: 'receipt' }] });
}, 60_000);

test('nobody files for another client', async () => {
  expect((await callFunction(file, { ...call, params: { client: 'globex' } })).status).toBe(403);
});
