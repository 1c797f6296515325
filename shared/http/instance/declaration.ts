// Defines the kinds of function that a file in `functions/` can export.
import type { CloudEventFunction, HttpFunction } from '@google-cloud/functions-framework';
import type { Method } from '../../access/route.ts';
import type { Env } from '../../env.ts';
import type { OpenEndpoint } from '../admission/unprotected.ts';
import type { Endpoint } from '../admission/wrapper.ts';

/** A function that has a route, as the page and the API description list it. */
export interface EndpointSummary {
  readonly name: string;
  readonly method: Method;
  /** The route's path without the API prefix, such as `/ping/:id`. */
  readonly path: string;
  readonly unprotected?: true;
  readonly builtIn?: true;
}

/** A public HTTP function that holds no data and asks for no token. */
export interface PublicPage {
  readonly kind: 'page';
  readonly start: (env: Env, endpoints: readonly EndpointSummary[]) => HttpFunction;
}

/** A function that the Pub/Sub topic of changes triggers. */
export interface Subscriber {
  readonly kind: 'subscriber';
  readonly start: (env: Env) => CloudEventFunction;
}

/** An HTTP function that only a schedule may call. */
export interface Job {
  readonly kind: 'job';
  readonly start: (env: Env) => HttpFunction;
}

/** A process that is always on and takes no requests. */
export interface Worker {
  readonly kind: 'worker';
  readonly start: (env: Env) => Promise<void>;
}

/** The default export of a file in `functions/`. Loading the file must start nothing. */
export type Declaration = Endpoint | OpenEndpoint | PublicPage | Subscriber | Job | Worker;
