import { createHash, createPrivateKey, generateKeyPairSync, type KeyObject, sign } from 'node:crypto';
import { subjectOf } from '../../shared/identity/address.ts';
import { selfSignedCertificate } from './certificate.ts';

export const LIFETIME_SECONDS = 3600;

export function newSigningKey(): string {
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  return privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
}

/** The ID of the usual account at an address, however that is spelt. */
export function accountIdOf(email: string): string {
  return BigInt(`0x${digest(subjectOf(email)).slice(0, 17)}`).toString();
}

/** Stands in for Google: it signs real RS256 tokens, which the functions verify as they would Google's. */
export class Issuer {
  /** By key ID, in the form of Google's `oauth2/v1/certs`. */
  readonly certificates: Readonly<Record<string, string>>;
  readonly #key: KeyObject;
  readonly #keyId: string;
  readonly #audience: string;

  constructor(audience: string, privateKey = newSigningKey()) {
    this.#audience = audience;
    this.#key = createPrivateKey(privateKey);
    const pem = selfSignedCertificate(this.#key);
    this.#keyId = digest(pem).slice(0, 40);
    this.certificates = { [this.#keyId]: pem };
  }

  /** `claims` and `header` add to what Google would send, or replace it. */
  sign(email: string, claims: object = {}, header: object = {}): string {
    const now = Math.floor(Date.now() / 1000);
    const parts = [
      { alg: 'RS256', kid: this.#keyId, typ: 'JWT', ...header },
      {
        iss: 'https://accounts.google.com',
        aud: this.#audience,
        sub: accountIdOf(email),
        email,
        email_verified: true,
        iat: now,
        exp: now + LIFETIME_SECONDS,
        ...claims,
      },
    ];
    const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
    return `${signed}.${sign('sha256', Buffer.from(signed), this.#key).toString('base64url')}`;
  }
}

function digest(text: string): string {
  return createHash('sha256').update(text).digest('hex');
}
