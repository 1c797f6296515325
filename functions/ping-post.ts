import { protect } from 'rolegate';

export default protect('POST /ping', () => ({ message: 'pong' }));
