import { protect } from 'rolegate';

export default protect('PUT /ping/:id', ({ params }) => ({ message: 'pong', id: params.id }));
