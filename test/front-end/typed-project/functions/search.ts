import { unprotected } from 'rolegate';
import * as z from 'zod';

export default unprotected(
  'GET /search',
  ({ query }) => (query.page > 1 ? { found: false as const } : { found: true as const, at: new Date() }),
  { query: z.object({ text: z.string(), page: z.coerce.number<number>().default(1) }) },
);
