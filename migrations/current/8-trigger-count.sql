-- Records how many triggers the earlier files have made, so that rolegate_require_whole can tell when one is missing.
-- The number becomes the body of a function, which a restore brings back before any data, and which Postgres folds into
-- a constant. The lease's triggers are left out, because rolegate_require_whole does not look at that table.
DO $$
DECLARE
  total bigint := (
    SELECT count(*) FROM pg_trigger JOIN pg_proc p ON p.oid = tgfoid
    WHERE pronamespace = '@schema@'::regnamespace AND starts_with(proname, 'rolegate_') AND starts_with(tgname, 'rolegate_')
      AND tgrelid <> '@schema@.rolegate_lease'::regclass);
BEGIN
  EXECUTE '
CREATE OR REPLACE FUNCTION @schema@.rolegate_trigger_count() RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN ' || total;
END $$;
