import { join } from 'node:path';
import type { Env } from '../../shared/env.ts';
import { packageFolder } from '../project.ts';
import { FRAMEWORK } from './compile.ts';

/** The environment for running a bundle on this machine, where nothing is installed in its folder. */
export function bundleEnv(env: Env): NodeJS.ProcessEnv {
  return {
    ...env,
    NODE_PATH: join(packageFolder(FRAMEWORK), '..', '..'),
    // Google's clients otherwise look for credentials at the metadata address.
    METADATA_SERVER_DETECTION: 'none',
  };
}
