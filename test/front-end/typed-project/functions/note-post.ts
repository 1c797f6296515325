import { protect } from 'rolegate';
import * as z from 'zod';

type Tree = { at: Date; children: Tree[] };
type Anything = string | Anything[] | { [key: string]: Anything };
const maybe = <Value>(value: Value): Value | undefined => value;

export default protect(
  'POST /books/:book/notes',
  async ({ body }) => ({
    length: body.text,
    at: new Date(),
    editedAt: maybe(new Date()),
    tags: new Map<string, string>(),
    link: new URL('https://example.com'),
    holes: [maybe(1)],
    pair: [1, new Date()] as const,
    byName: {} as Record<string, Date | null>,
    tree: {} as Tree,
    anything: '' as Anything,
    method: () => 1,
  }),
  {
    owner: ({ params }) => params.book,
    body: z.object({
      text: z.string().transform((text) => text.length),
      isDraft: z.boolean().default(false),
    }),
  },
);
