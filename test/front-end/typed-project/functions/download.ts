import { protect } from 'rolegate';

export default protect('GET /download', ({ query }) =>
  query.has('a') ? Buffer.from('a') : new Response('b'),
);
