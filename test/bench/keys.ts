// What an API key costs beside an ID token, and how often its use is written.
import { functionFolder } from '../../scripts/bundler/build.ts';
import { hashOf, newSecret } from '../../shared/secrets/secret.ts';
import { buildWithSessions } from '../support/sessions.ts';
import { print, printRatio } from './figures.ts';
import { compare, rotation } from './throughput.ts';

const KEYS = 1000;

export async function keys(rig) {
  console.log('API keys: 1,000 in rotation, 100,000 grants');
  const [project, database] = await Promise.all([buildWithSessions(), rig.databaseOf(100_000)]);
  const secrets = Array.from({ length: KEYS }, () => newSecret('key'));
  await database.sql(
    `WITH keys AS (
       INSERT INTO rolegate_secrets (hash, kind, subject, details)
       SELECT hash, 'key', 'key:' || n || '@rolegate.invalid', '{"name": "CI"}' FROM unnest($1::text[]) WITH ORDINALITY given (hash, n)
       RETURNING subject)
     INSERT INTO casbin (ptype, rule) SELECT 'g', jsonb_build_array(subject, 'viewer') FROM keys`,
    [secrets.map(hashOf)],
  );
  await database.sql(`
    CREATE TABLE key_writes (hash text);
    CREATE FUNCTION count_write() RETURNS trigger LANGUAGE plpgsql AS
      'BEGIN INSERT INTO public.key_writes VALUES (NEW.hash); RETURN NULL; END';
    CREATE TRIGGER count_write AFTER UPDATE ON rolegate_secrets FOR EACH ROW EXECUTE FUNCTION count_write()`);
  await rig.giveSecrets('keys', secrets);

  const start = ['ping-get', database, {}, functionFolder(project.root, 'ping-get')];
  const load = await rotation(rig, ...start);
  const rates = await compare({
    'a key': (round) => load(round, { bringing: 'keys' }),
    'an ID token': await rotation(rig, ...start),
  });
  printRatio('key / ID token', rates['a key'], rates['an ID token']);

  await rig.load(await rig.start(...start), { seconds: 60, count: KEYS, rotate: false, bringing: 'keys' });
  const writes = await database.sql('SELECT FROM key_writes');
  print('writes for each key, after a second instance has seen them all', (writes.length / KEYS).toFixed(2));
}
