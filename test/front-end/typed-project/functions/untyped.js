import { protect } from 'rolegate';

export default protect('POST /untyped/:id', () => 1);
