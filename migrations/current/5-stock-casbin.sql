-- Another program may use the `casbin` table through a stock Casbin enforcer. These triggers prevent two failures of
-- such an enforcer: savePolicy emptying a large table, and loadPolicy throwing at a role with unbalanced brackets.

-- savePolicy commits `DELETE FROM casbin`, and then inserts all rows in one statement. A statement takes at most 65,535
-- values, and each row needs two. Above 32,767 rows the insert would fail and leave the table empty, so this function
-- refuses the DELETE.
CREATE OR REPLACE FUNCTION @schema@.rolegate_refuse_large_save() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  IF EXISTS (SELECT FROM @schema@.casbin OFFSET 32767) THEN
    RAISE 'savePolicy cannot write back more than 32,767 rows, so none is deleted'
      USING HINT = 'Add and remove single rules. To empty the table by SQL, end the statement with WHERE true.';
  END IF;
  RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER rolegate_refuse_large_save BEFORE DELETE ON @schema@.casbin
  WHEN (current_query() = 'DELETE FROM casbin') EXECUTE FUNCTION @schema@.rolegate_refuse_large_save();

-- loadPolicy throws at a row with unbalanced brackets, such as a grant at the scope /notes/draft(1. This function gives
-- such a grant a third field that balances them. The role itself is unchanged, because every release finds and deletes
-- a grant by its role. Casbin joins the two fields into a role that no rule names. When savePolicy writes the joined
-- role back, this function splits it again.
CREATE OR REPLACE FUNCTION @schema@.rolegate_balance_brackets() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  role text := NEW.rule ->> 1;
  unjoined text := substring(role FROM '^(.*),[()]+$');
BEGIN
  -- An UPDATE that renames the role still carries the old role's third field, which is dropped here.
  IF NEW.rule ->> 2 = @schema@.rolegate_counterweight(OLD.rule ->> 1) THEN NEW.rule := NEW.rule - 2; END IF;
  IF @schema@.rolegate_grantee(NEW.ptype, NEW.rule) IS NULL THEN RETURN NEW; END IF;
  IF role = unjoined || ',' || @schema@.rolegate_counterweight(unjoined) THEN role := unjoined; END IF;
  NEW.rule := to_jsonb(array_remove(ARRAY[NEW.rule ->> 0, role, @schema@.rolegate_counterweight(role)], NULL));
  RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER rolegate_balance_brackets BEFORE INSERT OR UPDATE ON @schema@.casbin
  FOR EACH ROW WHEN (NEW.ptype = 'g' AND concat(NEW.rule ->> 1, NEW.rule ->> 2) COLLATE "C" ~ '[()]')
  EXECUTE FUNCTION @schema@.rolegate_balance_brackets();

-- This block balances the grants that were stored before the trigger existed. Its UPDATE only serves to fire the
-- trigger.
DO $$
DECLARE
  ids bigint[] := ARRAY(
    SELECT id FROM @schema@.casbin WHERE (rule ->> 1) COLLATE "C" ~ '[()]' AND rule -> 2 IS NULL
      AND @schema@.rolegate_grantee(ptype, rule) IS NOT NULL AND @schema@.rolegate_counterweight(rule ->> 1) IS NOT NULL);
BEGIN
  IF ids = '{}' THEN RETURN; END IF;
  UPDATE @schema@.casbin bare SET rule = rule WHERE id = ANY (ids) AND NOT EXISTS (
    SELECT FROM @schema@.casbin WHERE rule = bare.rule || to_jsonb(@schema@.rolegate_counterweight(bare.rule ->> 1)));
END $$;
