import { lookingUp } from '../shared/providers/look-up.ts';

// The build reads the route from this declaration, and then gives the function the project's list.
export default lookingUp([]);
