// Reads from the environment where the Directory API is and how to get an access token for it. The `group-sync`
// function and the `groups` commands pass the result to the client in directory.ts.
import { type Env, localUrl, text } from '../env.ts';
import { messageOf } from '../errors.ts';
import { redact } from '../log.ts';
import type { DirectoryAccess } from './directory.ts';

const GOOGLE_DIRECTORY = 'https://admin.googleapis.com/admin/directory/v1';
export const DIRECTORY_SCOPE = 'https://www.googleapis.com/auth/admin.directory.group.readonly';
/** On Google Cloud, google-auth-library would wait for the metadata server forever, and the sync would hang. */
const TOKEN_TIMEOUT_MS = 15_000;

/**
 * `libraryToken` gets a token from google-auth-library, which caches and renews it. GOOGLE_DIRECTORY_TOKEN takes
 * precedence.
 */
export function readDirectoryAccess(
  env: Env,
  libraryToken?: () => Promise<string | null | undefined>,
): DirectoryAccess {
  const url = localUrl(env, 'GOOGLE_DIRECTORY_URL')?.href.replace(/\/+$/, '') ?? GOOGLE_DIRECTORY;
  const given = text(env, 'GOOGLE_DIRECTORY_TOKEN');
  if (given !== undefined) return { url, token: async () => given };

  const token = (): Promise<string> =>
    new Promise<string>((resolve, reject) => {
      const timer = setTimeout(() => reject(new Error('no answer')), TOKEN_TIMEOUT_MS);
      Promise.resolve(libraryToken?.())
        .then((found) => (found ? resolve(found) : reject(new Error('none was given'))), reject)
        .finally(() => clearTimeout(timer));
    }).catch((error) => {
      throw new Error(
        `There is no access token for the directory: ${redact(messageOf(error)).slice(0, 200)}`,
      );
    });
  return { url, token };
}
