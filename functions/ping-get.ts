import { protect } from 'rolegate';

export default protect('GET /ping', () => ({ message: 'pong' }));
