import { decide } from '../shared/access/decide.ts';
import { refusal } from '../shared/access/verdict.ts';
import { MAX_CHANGES } from '../shared/admin/changes/limits.ts';
import { type ChangeInput, readChange } from '../shared/admin/changes/request.ts';
import { serveChanges } from '../shared/admin/changes/serve.ts';
import type { Accepting } from '../shared/admin/input/accepting.ts';
import { jsonBody } from '../shared/admin/input/fields.ts';
import { atIndex, badRequest } from '../shared/errors.ts';
import { declareEndpoint } from '../shared/http/admission/wrapper.ts';
import { extensionsFor } from '../shared/secrets/changes.ts';

const endpoint = declareEndpoint(
  'POST /access/changes',
  async (context, internals) => {
    const { identity, principal, question } = internals;
    // The action `leave` is open to everyone. Any other request needs a role that may grant or revoke something.
    if (!asksToLeave(context.body)) {
      const decision = decide(principal, question);
      if (!decision.permit) throw refusal(decision, question);
    }
    const { changes: items } = jsonBody(context, ['changes']);
    if (!Array.isArray(items) || items.length > MAX_CHANGES) {
      throw badRequest('invalid_body', `"changes" must be a list of at most ${MAX_CHANGES} changes.`);
    }
    const changes = items.map((item, index) => atIndex(index, () => readChange(item, identity.email)));
    const extensions = extensionsFor(changes);
    const results = changes.length > 0 ? await serveChanges(context, internals, changes, { extensions }) : [];
    return {
      results: results.map((result, index) => ({ action: (items[index] as ChangeInput).action, ...result })),
    };
  },
  {},
  { admitsAnySignedInCaller: true },
);

export default endpoint as Accepting<typeof endpoint, { body: { changes: readonly ChangeInput[] } }>;

function asksToLeave(body: unknown): boolean {
  const { changes } = Object(body);
  return Array.isArray(changes) && changes.some((item) => Object(item).action === 'leave');
}
