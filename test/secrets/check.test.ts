// What `check` says about keys and links.
import { expect, test } from 'vitest';
import { checkProject } from '../../scripts/policy/check.ts';
import { formatFindings } from '../../scripts/policy/findings.ts';
import { newProject } from '../support/cli.ts';
import { keyProject } from '../support/keys-and-links.ts';

const linesOf = async ({ root }) => formatFindings((await checkProject(root)).findings).split('\n');
const holding = (...texts) => texts.map((text) => expect.stringContaining(text));

test('check says who can make and redeem what, and which keys can change access', async () => {
  const lines = (await linesOf(await keyProject())).filter((line) => !line.startsWith('policy/permissions'));
  expect(lines).toEqual(
    holding(
      'notice: Through manage-join, anyone signed in may redeem a link that makes them owner or member or guest at /orgs/:org.',
      'notice: Through manage-new',
      'and make API keys with the role owner or member, and make invitation links for owner or member or guest.',
      'policy/roles.csv:2: notice: A key with the role owner can change who has access, through the role routes, manage-org.',
      'policy/roles.csv:6: notice: A key with the role admin can change',
    ),
  );
  expect(lines.join()).not.toContain('a stranger');
});

test('check finds keys and links that cannot work', async () => {
  const project = await newProject({ samples: [] });
  const add = (name, manages, rule) => {
    const options = `{ owner: () => null, manages: { scope: '/orgs/:org', ${manages} } }`;
    project.addFunction(name, `'POST /orgs/:org/${name}', () => 1, ${options}`);
    project.allow(`p, editor, /orgs/:org/${name}, ${rule}`);
  };
  add('keys', "roles: ['editor'], keys: true", 'POST');
  add('links', "roles: ['editor', 'viewer'], links: true", 'POST, own');
  add('join', "roles: ['viewer'], redeems: true", 'POST');
  expect(await linesOf(project)).toEqual(
    expect.arrayContaining(
      holding(
        'warning: keys can make no keys, since none of its roles may go to keys.',
        'notice: Whoever calls links only by an own rule cannot make a link.',
        'notice: No function redeems the links that links makes for editor.',
        'notice: join redeems links, but no rule opens it to any.',
      ),
    ),
  );
});
