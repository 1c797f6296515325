// Connects the front end to the functions. No other file knows where they are, or how a person signs in.
import { createAuth } from 'rolegate/browser';
import { createClient } from 'rolegate/client';
import { routes } from '../dist/api.ts';

const baseUrl: string = import.meta.env.VITE_API_URL;

export const auth = createAuth({ routes, baseUrl, clientId: import.meta.env.VITE_CLIENT_ID });
export const api = createClient({ routes, baseUrl, token: auth.token });
