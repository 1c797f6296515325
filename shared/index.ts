export type { Method, Params, RouteText } from './access/route.ts';
export { type FieldError, HttpError } from './errors.ts';
export type { Caller, Context, OpenContext } from './http/admission/context.ts';
export { type Handler, protect } from './http/admission/protect.ts';
export { stillAllowed } from './http/admission/still-allowed.ts';
export { type OpenEndpoint, unprotected } from './http/admission/unprotected.ts';
export type { Endpoint } from './http/admission/wrapper.ts';
export type {
  Access,
  AccessChange,
  GrantTerms,
  ListedGrant,
  ListedLink,
  ListOptions,
  Manages,
} from './http/handler/manages.ts';
export type { FunctionOptions, ProtectOptions } from './http/handler/options.ts';
export type { Schema } from './http/handler/schema.ts';
export { sameAddress } from './identity/address.ts';
