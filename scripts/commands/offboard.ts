// The command `offboard`, which takes away all that someone has.
import { commitChanges, type RoleStore } from '../../shared/admin/changes/commit.ts';
import { MAX_CHANGES } from '../../shared/admin/changes/limits.ts';
import { waitOutLease } from '../../shared/admin/changes/lock.ts';
import { toBlock, toRevoke, toRevokeAll } from '../../shared/admin/changes/request.ts';
import type { MadeKey, RoleChange } from '../../shared/admin/changes/result.ts';
import { parseReason } from '../../shared/admin/input/terms.ts';
import { messageOf } from '../../shared/errors.ts';
import { type ChangeOptions, describeKeys, lossOf } from './changes.ts';
import { changeDatabase, commandActor, currentPolicy } from './context.ts';
import { keyPages } from './keys.ts';
import { report } from './output.ts';

export async function offboard(
  address: string,
  options: ChangeOptions & { keepKeys?: boolean },
): Promise<void> {
  const reason = parseReason(options.reason);
  const changes = [toRevokeAll(address, undefined, reason), toBlock(address, { expiresAt: null, reason })];
  const policyFile = { ...(await currentPolicy()), routes: [] };
  const { results, keys, waitMs } = await changeDatabase(async (database) => {
    const store = { database, policyFile };
    const committed = await commitChanges(store, commandActor(), changes);
    // The keys are looked up once the block has committed, since until then the person could make another.
    try {
      const made = await keysMadeBy(store, address);
      const keysWaitMs = options.keepKeys ? 0 : await endKeys(store, made, reason);
      return { results: committed.result, keys: made, waitMs: Math.max(committed.waitMs, keysWaitMs) };
    } catch (cause) {
      throw new Error(
        `${messageOf(cause)}\n${address} is blocked, but keys that they made may still work. Run the command again.`,
        { cause },
      );
    }
  });
  await waitOutLease(waitMs);

  const [revoked, blocked] = results as [RoleChange, RoleChange];
  const was = blocked.was?.expiresAt;
  const lines = [
    lossOf(revoked),
    `They are blocked, with no expiry, so no grant to their domain or groups lets them in either.${was ? ` The block's expiry: ${was.toISOString()} → never.` : ''}`,
  ];
  if (keys.length > 0)
    lines.push(
      describeKeys(`These keys, which they made, ${options.keepKeys ? 'still work' : 'have ended'}:`, keys),
    );
  await report(
    options,
    {
      results: results.map(({ keys: _, ...result }, index) => ({
        action: changes[index]?.action,
        ...result,
      })),
      ...(keys.length > 0 && { [options.keepKeys ? 'keptKeys' : 'endedKeys']: keys }),
    },
    lines.join('\n'),
  );
}

async function keysMadeBy({ database }: RoleStore, address: string): Promise<MadeKey[]> {
  const keys: MadeKey[] = [];
  for await (const page of keyPages(database.query, { keysMadeBy: address }))
    keys.push(...page.map(({ key, name, role }) => ({ key, name, role })));
  return keys;
}

/** Revokes a batch at a time, so that other changes get the lock in between. Returns how long to wait. */
async function endKeys(store: RoleStore, keys: readonly MadeKey[], reason: string | null): Promise<number> {
  let longestMs = 0;
  for (let done = 0; done < keys.length; done += MAX_CHANGES) {
    const revokes = keys.slice(done, done + MAX_CHANGES).map(({ key, role }) => toRevoke(key, role, reason));
    longestMs = Math.max(longestMs, (await commitChanges(store, commandActor(), revokes)).waitMs);
  }
  return longestMs;
}
