// This is the client for Google's Directory API, from which a sync reads a group and its direct members. It retries
// when Google throttles or fails. It throws on an incomplete or malformed answer, because treating such an answer as
// an empty list would remove every member.

import { Agent } from 'node:http';
import { Agent as SecureAgent } from 'node:https';
import { setTimeout } from 'node:timers/promises';
import { send } from '../client.ts';
import { messageOf, quote } from '../errors.ts';
import { isAccountId, isAddress } from '../identity/address.ts';
import { isRecord } from '../record.ts';

/** A call that hangs must not use up the time of the whole sync. */
const CALL_TIMEOUT_MS = 30_000;
/** Connections are reused between pages, and closed after 5 s without use. */
const AGENT_OPTIONS = { keepAlive: true, timeout: 5000 };
const AGENTS = { 'http:': new Agent(AGENT_OPTIONS), 'https:': new SecureAgent(AGENT_OPTIONS) };
/** Google allows no larger page. */
const PAGE_SIZE = 200;
/** These are the pauses before each retry. The call fails after the last retry. */
const RETRY_PAUSES_MS = [500, 1500, 4000];
/** This caps Google's Retry-After, so that one call cannot use up the time of the whole sync. */
const MAX_PAUSE_MS = 30_000;
/**
 * Google may send short or empty pages. A list may therefore take one page for each member and this many more, before
 * it counts as endless.
 */
const MAX_EXTRA_PAGES = 100;

/**
 * Google has said that the sync's account may not see the group (401, 403), or that the group does not exist (404).
 */
export class DirectoryRefusal extends Error {
  readonly status: number;

  constructor(status: number) {
    super(status === 404 ? 'Google has no such group (404).' : `Google refuses this account (${status}).`);
    this.status = status;
  }
}

export interface GoogleGroup {
  readonly id: string;
  /** The group's primary address comes first, and its aliases follow. */
  readonly addresses: readonly string[];
  /** Google reports this many direct members. */
  readonly count: number;
}

/** This is one entry in a list of members. Its `type` is USER, GROUP, or CUSTOMER for the whole organization. */
export interface DirectoryEntry {
  readonly type: string;
  readonly id: string | undefined;
  /** A CUSTOMER entry has no address. */
  readonly email: string | undefined;
  readonly status: string | undefined;
}

/** A missing status and UNKNOWN count as active. A status that Rolegate has never heard of does not. */
export function isActive(status = 'ACTIVE'): boolean {
  return status === 'ACTIVE' || status === 'UNKNOWN';
}

export interface DirectoryAccess {
  /** This is the API's base URL, without a trailing slash. */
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

  /** Fetches a group by its address, an alias or its ID. */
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

  /**
   * Lists a group's direct members, without repeats. Throws `DirectoryRefusal` only for a 401 or 403 on the first
   * page. The group has just been found, so a 404 or a refusal of a later page is an ordinary failure.
   */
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
      // A refusal counts only if it has Google's error format. A proxy's 403 or 404 says nothing about the group.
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

  /** Returns status 0 if there was no answer. The network error is dropped, because it may contain the token. */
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
