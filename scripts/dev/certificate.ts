import { createPublicKey, type KeyObject, sign, X509Certificate } from 'node:crypto';

const TAG = { integer: 0x02, bits: 0x03, text: 0x0c, time: 0x17, sequence: 0x30, set: 0x31 };
/** Object identifiers, in DER. */
const COMMON_NAME = Buffer.from('0603550403', 'hex');
const SHA256_WITH_RSA = Buffer.from('300d06092a864886f70d01010b0500', 'hex');

/** The key's public half as a minimal X.509 certificate, the form in which Google serves its own. */
export function selfSignedCertificate(key: KeyObject): string {
  const name = der(
    'sequence',
    der('set', der('sequence', COMMON_NAME, der('text', 'Rolegate local issuer'))),
  );
  const validity = der('sequence', der('time', '200101000000Z'), der('time', '491231235959Z'));
  const publicKey = createPublicKey(key).export({ type: 'spki', format: 'der' });
  const signed = der('sequence', der('integer', '\x01'), SHA256_WITH_RSA, name, validity, name, publicKey);
  const signature = der('bits', '\0', sign('sha256', signed, key));
  return new X509Certificate(der('sequence', signed, SHA256_WITH_RSA, signature)).toString();
}

/** For contents of under 128 bytes, or of 256 to 65,535, which is all that occurs here. */
function der(tag: keyof typeof TAG, ...parts: (Buffer | string)[]): Buffer {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const length = content.length < 128 ? [content.length] : [0x82, content.length >> 8, content.length & 0xff];
  return Buffer.concat([Buffer.from([TAG[tag], ...length]), content]);
}
