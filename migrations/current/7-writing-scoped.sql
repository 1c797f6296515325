-- A project's function can change grants only through these two functions, because its database user may not write to
-- any table. Both touch scoped grants only. So that user cannot make a global admin, lift a block or add a rule.

CREATE OR REPLACE FUNCTION @schema@.rolegate_write_scoped(calls json) RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF EXISTS (
    SELECT FROM json_to_recordset(calls) call (steps json), json_to_recordset(steps) step (role text)
    WHERE (role ~ '^[^@]+@/[^/]') IS NOT TRUE)
  THEN
    RAISE insufficient_privilege USING MESSAGE = 'this changes scoped grants only';
  END IF;
  PERFORM @schema@.rolegate_write(calls);
END $$;

CREATE OR REPLACE FUNCTION @schema@.rolegate_sweep_scoped() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  PERFORM @schema@.rolegate_sweep(true);
END $$;
