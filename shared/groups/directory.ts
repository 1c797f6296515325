// Google's Directory API. An answer is either whole and well-formed, or an error: never an empty list.

import { Agent } from 'node:http';
import { Agent as SecureAgent } from 'node:https';
import { setTimeout } from 'node:timers/promises';
import { send } from '../client.ts';
import { messageOf, quote } from '../errors.ts';
import { isAccountId, isAddress } from '../identity/address.ts';
import { isRecord } from '../record.ts';

const CALL_TIMEOUT_MS = 30_000;
const AGENT_OPTIONS = { keepAlive: true, timeout: 5000 };
const AGENTS = { 'http:': new Agent(AGENT_OPTIONS), 'https:': new SecureAgent(AGENT_OPTIONS) };
const PAGE_SIZE = 200;
/** Between tries, where Google throttles or fails. */
const RETRY_PAUSES_MS = [500, 1500, 4000];
const MAX_PAUSE_MS = 30_000;
/** Beyond those that the count needs. Google may send pages that are short or empty. */
const MAX_EXTRA_PAGES = 100;

/** Google has said that this account may not see the group (401, 403), or that there is none (404). */
export class DirectoryRefusal extends Error {
  readonly status: number;

  constructor(status: number) {
    super(status === 404 ? 'Google has no such group (404).' : `Google refuses this account (${status}).`);
    this.status = status;
  }
}

export interface GoogleGroup {
  readonly id: string;
  /** Its address, and then its aliases. */
  readonly addresses: readonly string[];
  /** Of its direct members. */
  readonly count: number;
}

export interface DirectoryEntry {
  readonly type: string;
  readonly id: string | undefined;
  /** Everyone in the organization has none. */
  readonly email: string | undefined;
  readonly status: string | undefined;
}

/** A missing status and UNKNOWN count as active. A status that Rolegate has never heard of does not. */
export function isActive(status = 'ACTIVE'): boolean {
  return status === 'ACTIVE' || status === 'UNKNOWN';
}

export interface DirectoryAccess {
  /** Without a slash at its end. */
  readonly url: string;
  readonly token: () => Promise<string>;
  readonly pause?: (ms: number) => Promise<unknown>;
}

export class Directory {
  readonly #access: DirectoryAccess;
  readonly #signal: AbortSignal | undefined;

  constructor(access: DirectoryAccess, signal?: AbortSignal) {
    this.#access = access;
    this.#signal = signal;
  }

  /** By its address, an alias or its ID. */
  async group(key: string): Promise<GoogleGroup> {
    const { id, email, aliases, nonEditableAliases, directMembersCount } = await this.#get(
      encodeURIComponent(key),
    );
    const hasExpectedId = typeof id === 'string' && isAccountId(id) && (key.includes('@') || id === key);
    if (
      !hasExpectedId ||
      typeof email !== 'string' ||
      !isAddress(email) ||
      !/^\d{1,9}$/.test(String(directMembersCount))
    )
      throw malformed();
    const otherAddresses = [aliases, nonEditableAliases]
      .flat()
      .filter((alias) => typeof alias === 'string' && isAddress(alias));
    return { id, addresses: [email, ...(otherAddresses as string[])], count: Number(directMembersCount) };
  }

  /** The direct members, each once. Throws `Refused` only where the first page is withheld: the group has just been found. */
  async members({ id, count }: GoogleGroup): Promise<DirectoryEntry[]> {
    const found = new Map<string, DirectoryEntry>();
    let pageToken = '';
    for (let pagesLeft = count + MAX_EXTRA_PAGES; pagesLeft > 0; pagesLeft--) {
      const query = new URLSearchParams({ maxResults: String(PAGE_SIZE), ...(pageToken && { pageToken }) });
      const { members = [], nextPageToken = '' } = await this.#get(
        `${encodeURIComponent(id)}/members?${query}`,
      ).catch((error) => {
        throw pageToken || error.status === 404 ? new Error(messageOf(error)) : error;
      });
      if (!Array.isArray(members) || typeof nextPageToken !== 'string') throw malformed();
      const before = found.size;
      for (const member of members.map(parseEntry)) {
        const key = `${member.id} ${member.email}`;
        // If a member is listed twice, an entry that is not active wins.
        if (isActive(found.get(key)?.status)) found.set(key, member);
      }
      if (nextPageToken === '') return [...found.values()];
      if (nextPageToken === pageToken || (members.length > 0 && found.size === before)) break;
      pageToken = nextPageToken;
    }
    throw new Error("Google's list of members does not end.");
  }

  async #get(path: string): Promise<Record<string, unknown>> {
    const { url, token, pause = (ms) => setTimeout(ms, undefined, { signal: this.#signal }) } = this.#access;
    for (let tries = 0; ; tries++) {
      const headers = { authorization: `Bearer ${await token()}` };
      const { status, body, retryMs } = await this.#fetch(`${url}/groups/${path}`, headers);
      if (status === 200 && isRecord(body) && !('error' in body)) return body;
      const { errors } = Object(Object(body).error);
      const reasons = JSON.stringify(errors ?? '');
      // Only in Google's own words: a proxy's 403 or 404 says nothing of the group.
      const isGoogleError = isRecord(Object(body).error);
      if (
        [401, 403, 404].includes(status) &&
        isGoogleError &&
        !/usageLimits|LimitExceeded|quotaExceeded/.test(reasons)
      )
        throw new DirectoryRefusal(status);
      const pauseMs = RETRY_PAUSES_MS[tries];
      if (pauseMs === undefined) {
        if (status === 200) throw malformed();
        throw new Error(
          status === 0 ? 'Google does not answer.' : `Google answers ${status}${quotedReason(errors)}.`,
        );
      }
      await pause(Math.min(Math.max(pauseMs, retryMs), MAX_PAUSE_MS));
    }
  }

  /** Status 0 for no answer. The error itself goes no further, since it may hold the token. */
  async #fetch(
    url: string,
    headers: Record<string, string>,
  ): Promise<{ status: number; body?: unknown; retryMs: number }> {
    this.#signal?.throwIfAborted();
    try {
      const target = new URL(url);
      const answer = await send(target, {
        timeoutMs: CALL_TIMEOUT_MS,
        headers,
        agent: AGENTS[target.protocol as 'http:'],
      });
      return {
        status: answer.status,
        body: parseJson(answer.body),
        retryMs: Number(answer.headers['retry-after']) * 1000 || 0,
      };
    } catch {
      return { status: 0, retryMs: 0 };
    }
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function parseEntry(item: unknown): DirectoryEntry {
  const { type, id, email, status } = Object(item);
  const isText = (value: unknown): boolean => value === undefined || typeof value === 'string';
  if (
    typeof type !== 'string' ||
    ![id, email, status].every(isText) ||
    (type === 'USER' && !email) ||
    (type === 'GROUP' && !id && !email)
  )
    throw malformed();
  return { type, id, email, status };
}

function quotedReason(errors: unknown): string {
  const { reason } = Object(Object(errors)[0]);
  return typeof reason === 'string' ? ` ${quote(reason)}` : '';
}

function malformed(): Error {
  return new Error("Google's answer is incomplete or malformed.");
}
