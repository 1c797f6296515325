import { callFunction } from 'rolegate/testing';
import { expect, test } from 'vitest';
import pingPut from '../functions/ping-put.ts';

const call = { email: 'someone@example.com', params: { id: '7' } };

test('an editor may put', async () => {
  const response = await callFunction(pingPut, { ...call, roles: ['editor'] });
  expect(await response.json()).toEqual({ message: 'pong', id: '7' });
});

test('a viewer may not', async () => {
  const response = await callFunction(pingPut, { ...call, roles: ['viewer'] });
  expect(response.status).toBe(403);
});
