// Stands in for Google's directory, with the groups in the project's `seed/groups.csv`.

import { existsSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { join } from 'node:path';
import { messageOf, quote } from '../../shared/errors.ts';
import { isAddress, subjectOf } from '../../shared/identity/address.ts';
import { groupAddressIn } from '../../shared/identity/subject.ts';
import { error, type Finding, refuseErrors } from '../policy/findings.ts';
import { type Row, readRows } from '../policy/rows.ts';
import { accountIdOf } from './issuer.ts';

export const GROUPS_FILE = 'seed/groups.csv';
const PAGE_SIZE = 200;

/** Each group's members, by its address. A row with the group alone makes an empty one. Undefined without the file. */
export async function readGroups(root: string): Promise<Map<string, Set<string>> | undefined> {
  if (!existsSync(join(root, GROUPS_FILE))) return undefined;
  const findings: Finding[] = [];
  const rows = await readRows(root, GROUPS_FILE, findings);
  const groups = new Map<string, Set<string>>();
  const heading = rows[0]?.cells.join().toLowerCase();
  if (heading !== undefined && heading !== 'group,member' && !heading.includes('@'))
    findings.push(error(rows[0] as Row, 'The heading must be: group,member'));
  for (const row of heading?.includes('@') ? rows : rows.slice(1)) {
    const [group = '', ...members] = row.cells.map((cell) => groupAddressIn(subjectOf(cell)));
    const wrong = [group, ...members].find((cell) => !isAddress(cell));
    if (wrong !== undefined || members.length > 1)
      findings.push(
        error(
          row,
          wrong === undefined
            ? 'A row has a group and one member.'
            : `${quote(wrong)} is not an email address.`,
        ),
      );
    else
      groups.set(
        group,
        members.reduce((all, one) => all.add(one), groups.get(group) ?? new Set<string>()),
      );
  }
  refuseErrors(findings);
  return groups;
}

/** Answers `groups/KEY` and `groups/KEY/members` as Google does. */
export async function serveDirectory(root: string, target: string, res: ServerResponse): Promise<void> {
  const send = (status: number, body: object): void =>
    void res.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  const fail = (code: number, reason: string): void => send(code, { error: { code, errors: [{ reason }] } });
  const groups = await readGroups(root).catch((cause) => fail(500, messageOf(cause)));
  if (res.headersSent) return;

  const { pathname, searchParams } = new URL(target, 'http://localhost');
  const [, key = '', isList] = /^\/groups\/([^/]+)(\/members)?$/.exec(pathname) ?? [];
  const asked = subjectOf(decodeURIComponent(key));
  const address = [...(groups?.keys() ?? [])].find((one) => one === asked || accountIdOf(one) === asked);
  const members = [...((address && groups?.get(address)) || [])];
  // A group whose last row has been deleted is empty. Were it gone, its members would stay for a day.
  if (address === undefined && !/^\d+$/.test(asked)) return fail(404, 'notFound');
  if (!isList) {
    const email = address ?? `${asked}@deleted.invalid`;
    return send(200, {
      id: address ? accountIdOf(address) : asked,
      email,
      directMembersCount: String(members.length),
    });
  }
  const start = Number(searchParams.get('pageToken'));
  send(200, {
    members: members.slice(start, start + PAGE_SIZE).map((email) => ({
      id: accountIdOf(email),
      email,
      type: groups?.has(email) ? 'GROUP' : 'USER',
      status: 'ACTIVE',
    })),
    ...(start + PAGE_SIZE < members.length && { nextPageToken: String(start + PAGE_SIZE) }),
  });
}
