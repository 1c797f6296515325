import { protect } from 'rolegate';

export default protect('DELETE /ping/:id', () => undefined);
