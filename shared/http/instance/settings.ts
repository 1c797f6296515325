// Reads and validates a function's settings from its environment, once, at the start.
import { randomUUID } from 'node:crypto';
import type { Request } from '@google-cloud/functions-framework';
import * as read from '../../env.ts';
import { quote } from '../../errors.ts';
import { isAddress, subjectOf } from '../../identity/address.ts';
import { createLog, type Log, type LogLevel } from '../../log.ts';

const GOOGLE_CERTS = 'https://www.googleapis.com/oauth2/v1/certs';

/** The settings that every function has, protected or not. */
export interface BasicSettings {
  readonly corsOrigins: ReadonlySet<string>;
  readonly logLevel: LogLevel;
  readonly project: string | undefined;
}

/** The services that every function has, protected or not. */
export interface Basics {
  readonly name: string;
  readonly instanceName: string;
  readonly settings: BasicSettings;
  readonly log: Log;
  /** Takes secrets out of a failed request before `onError` sees it. Only a function that handles secrets has this. */
  readonly concealSecrets?: ((req: Request, error: unknown) => void) | undefined;
}

export interface Settings extends BasicSettings {
  readonly clientIds: readonly string[];
  readonly certsUrl: URL;
  /** True on the local stack, whose tokens do not come from Google. */
  readonly hasLocalIssuer: boolean;
  readonly vouchedOnly: boolean;
  readonly pinsAccounts: boolean;
  /** The subject that may call the reload route. If it is undefined, the route is closed. */
  readonly syncAccount: string | undefined;
  readonly syncAudience: string;
  readonly databaseUrl: string | undefined;
  readonly poolSize: number;
}

/** Returns a protected function's settings. If a setting is missing or unsafe, it throws an error with the remedy. */
export function readSettings(env: read.Env): Settings {
  const clientIds = readClientIds(env);
  const syncAudience = read.syncAudience(env);
  if (clientIds.includes(syncAudience)) {
    throw new Error('ROLEGATE_SYNC_AUDIENCE is also in GOOGLE_CLIENT_ID. Give it a value of its own.');
  }
  const syncAccount = read.text(env, 'ROLEGATE_SYNC_ACCOUNT');
  if (syncAccount !== undefined && !isAddress(syncAccount)) {
    throw new Error("ROLEGATE_SYNC_ACCOUNT must be a service account's address.");
  }
  return {
    ...readBasicSettings(env),
    clientIds,
    certsUrl: read.localUrl(env, 'GOOGLE_CERTS_URL') ?? new URL(GOOGLE_CERTS),
    hasLocalIssuer: read.text(env, 'ROLEGATE_TOKEN_URL') !== undefined,
    vouchedOnly: readVouchedOnly(env),
    pinsAccounts: readPinsAccounts(env),
    syncAccount: syncAccount && subjectOf(syncAccount),
    syncAudience,
    databaseUrl: read.databaseUrl(env),
    poolSize: read.integer(env, 'ROLEGATE_POOL_SIZE', 1, 20, 1),
  };
}

export function readBasicSettings(env: read.Env): BasicSettings {
  return {
    corsOrigins: new Set(read.list(env, 'CORS_ORIGINS').map(toOrigin)),
    logLevel: read.logLevel(env),
    project: read.text(env, 'GOOGLE_CLOUD_PROJECT'),
  };
}

export function basicsOf(name: string, settings: BasicSettings): Basics {
  return {
    name,
    instanceName: `${name}/${randomUUID().slice(0, 8)}`,
    settings,
    log: createLog(settings.logLevel),
  };
}

export function readClientIds(env: read.Env): string[] {
  const clientIds = read.list(env, 'GOOGLE_CLIENT_ID');
  if (clientIds.length === 0) {
    throw new Error('GOOGLE_CLIENT_ID is not set. Set it to your OAuth client ID, or several with commas.');
  }
  return clientIds;
}

export function readVouchedOnly(env: read.Env): boolean {
  return read.choice(env, 'ROLEGATE_VOUCHED_ONLY', ['true', 'false'], 'false') === 'true';
}

export function readPinsAccounts(env: read.Env): boolean {
  return read.choice(env, 'ROLEGATE_PIN_ACCOUNTS', ['true', 'false'], 'false') === 'true';
}

function toOrigin(value: string): string {
  // A mobile app or a browser extension has its own scheme, as in capacitor://localhost. A URL parser gives such a URL
  // no origin.
  const own = /^(?!https?:|file:)([a-z][a-z\d+.-]*:\/\/[\w.-]+(:\d+)?)\/?$/i.exec(value)?.[1];
  if (own) return own.toLowerCase();
  const url = read.parseHttpUrl(value);
  if (!url || url.href !== `${url.origin}/` || value.includes('*')) {
    throw new Error(`CORS_ORIGINS holds ${quote(value)}. List whole origins, like https://app.example.com.`);
  }
  return url.origin;
}
