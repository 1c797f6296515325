// The limit: the same answer, and no check.
export function handler(_req, res) {
  res.json({ message: 'pong' });
}
