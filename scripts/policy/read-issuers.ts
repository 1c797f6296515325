// Reads policy/issuers.csv. Whatever it cannot read is an error, since a domain that is passed over would sign in with Google.
import { hash } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf, quote } from '../../shared/errors.ts';
import { ANY_DOMAIN, type Issuer } from '../../shared/providers/list.ts';
import { error, type Finding, hasErrors, type Place, refuseErrors, remark } from './findings.ts';
import { checkClient, checkIssuer, domainsIn } from './issuer-cells.ts';
import { headerProblem, readPolicyText, readTable } from './rows.ts';

export const ISSUERS_FILE = 'policy/issuers.csv';
const COLUMNS = ['name', 'issuer', 'client', 'domains'];
/** Any other unknown column is refused, since one such as "enabled" would be meant to change who is believed. */
const NOTES = /^(note|remark|comment)s?$/;
const MAX_NAME = 100;

export function hasIssuersFile(root: string): boolean {
  return existsSync(join(root, ISSUERS_FILE));
}

export async function readIssuers(root: string, findings: Finding[]): Promise<(Issuer & Place)[]> {
  if (!hasIssuersFile(root)) {
    for (const name of readdirSync(join(root, 'policy')).filter((one) => /^(issuer|provider)s?\./i.test(one)))
      findings.push(
        remark(
          { file: `policy/${name}`, line: 1 },
          `This is not read. Identity providers go in ${ISSUERS_FILE}.`,
        ),
      );
    return [];
  }
  const [header, ...rows] = await readTable(root, ISSUERS_FILE, findings);
  const names = header?.cells.map((name) => name.toLowerCase()) ?? [];
  const problem =
    header &&
    headerProblem(
      names.filter((name) => !NOTES.test(name)),
      COLUMNS,
      COLUMNS,
    );
  if (problem)
    findings.push(
      error(header, `${problem} Put remarks in a column "notes", or on a line that starts with #.`),
    );
  // A save that was cut short looks like this, and would let Google's tokens in for every listed domain.
  if (rows.length === 0 && !hasErrors(findings.filter(({ file }) => file === ISSUERS_FILE)))
    findings.push(
      error(
        { file: ISSUERS_FILE, line: 1 },
        'The file lists no provider. If everyone is to use Google, delete it.',
      ),
    );

  findings.push(...(await commentedRows(root)));

  const issuers: (Issuer & Place)[] = [];
  for (const { cells, ...place } of problem ? [] : rows) {
    try {
      if (cells.some((cell, at) => cell && !names[at]))
        throw new Error(
          'A cell has no heading. Separate domains with spaces, and quote a name that holds a comma.',
        );
      const one = issuerOf(COLUMNS.map((name) => cells[names.indexOf(name)] ?? ''));
      refuseTwin(one, issuers);
      issuers.push({ ...one, ...place });
      if (one.domains.includes(ANY_DOMAIN))
        findings.push(
          remark(
            place,
            `${one.name} is believed for any address whose domain is not listed, an admin's too. List only a provider that you run yourself in this way.`,
          ),
        );
    } catch (cause) {
      findings.push(error(place, messageOf(cause)));
    }
  }
  return issuers;
}

/** For a command that does not check the whole project. */
export async function requireIssuers(root: string): Promise<Issuer[]> {
  const findings: Finding[] = [];
  const issuers = await readIssuers(root, findings);
  refuseErrors(findings);
  return issuers;
}

/** A provider whose name starts with `#` is such a row, and its domains would go on signing in with Google. */
async function commentedRows(root: string): Promise<Finding[]> {
  const text = 'This line is a comment, so its provider is not listed. A name cannot start with "#".';
  return (await readPolicyText(root, ISSUERS_FILE, []))
    .split('\n')
    .flatMap((line, index) =>
      /^[\s",;]*#.*[,;\t]["\s]*https?:\/\/.*[,;\t]/.test(line)
        ? [remark({ file: ISSUERS_FILE, line: index + 1 }, text)]
        : [],
    );
}

function issuerOf([name = '', issuer = '', client = '', domains = '']: readonly string[]): Issuer {
  if (/\p{Cc}/u.test(name)) throw new Error('The name holds an invisible control character. Type it again.');
  if (name === '' || name.length > MAX_NAME)
    throw new Error(`Give the provider a name of up to ${MAX_NAME} characters. Its people will see it.`);
  checkIssuer(issuer);
  checkClient(client, issuer);
  const id = `oidc:${hash('sha256', `${issuer} ${client}`).slice(0, 24)}`;
  return { name, id, domains: domainsIn(domains), issuer, client };
}

function refuseTwin({ id, domains }: Issuer, earlier: readonly (Issuer & Place)[]): void {
  for (const other of earlier) {
    if (other.id === id)
      throw new Error(
        `This issuer and client are also on line ${other.line}. Put all their domains on one line.`,
      );
    const shared = domains.find((domain) => other.domains.includes(domain));
    if (shared) throw new Error(`${quote(shared)} is also on line ${other.line}. A domain has one provider.`);
  }
}
