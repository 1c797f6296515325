export type { Method, Params, RouteText } from './access/route.ts';
export { HttpError } from './errors.ts';
export type { Caller, Context } from './http/context.ts';
export type { ProtectOptions } from './http/options.ts';
export { type Handler, protect } from './http/protect.ts';
export type { Endpoint } from './http/wrapper.ts';
