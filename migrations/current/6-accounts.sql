-- Which addresses are one person's. An account is known at an address by a pin, by a group's list of members,
-- or because a block remembers it.

CREATE OR REPLACE FUNCTION @schema@.rolegate_has_pins() RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN EXISTS (SELECT FROM @schema@.rolegate_pins);
END $$;

-- The accounts that are known at some addresses, and the addresses at which some accounts are.
CREATE OR REPLACE FUNCTION @schema@.rolegate_known_as(names text[], with_pins boolean) RETURNS text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off SET jit = off AS $$
DECLARE
  others text[] := '{}';
BEGIN
  IF with_pins AND @schema@.rolegate_has_pins() THEN
    others := ARRAY(
      SELECT account FROM @schema@.rolegate_pins WHERE subject = ANY (names) UNION
      SELECT subject FROM @schema@.rolegate_pins WHERE account = ANY (names));
  END IF;
  IF @schema@.rolegate_has_groups() THEN
    others := others || ARRAY(
      SELECT account FROM @schema@.rolegate_members WHERE subject = ANY (names) AND account IS NOT NULL UNION
      SELECT subject FROM @schema@.rolegate_members WHERE account = ANY (names) UNION
      SELECT account FROM @schema@.rolegate_former_members WHERE subject = ANY (names) UNION
      SELECT subject FROM @schema@.rolegate_former_members WHERE account = ANY (names));
  END IF;
  RETURN others;
END $$;

-- For those who ask about someone, and so have no token: the address, and the others of its account.
CREATE OR REPLACE FUNCTION @schema@.rolegate_addresses_of(who text) RETURNS text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN who || @schema@.rolegate_known_as(@schema@.rolegate_known_as(ARRAY[who], true), true);
END $$;

-- Likewise, the groups that list the address or its account.
CREATE OR REPLACE FUNCTION @schema@.rolegate_groups_of(who text) RETURNS text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off SET jit = off AS $$
DECLARE
  accounts text[];
BEGIN
  IF NOT @schema@.rolegate_has_groups() THEN RETURN '{}'; END IF;
  accounts := @schema@.rolegate_known_as(ARRAY[who], true);
  RETURN ARRAY(
    SELECT member_of FROM @schema@.rolegate_members WHERE subject = who UNION
    SELECT member_of FROM @schema@.rolegate_members WHERE account = ANY (accounts) ORDER BY 1);
END $$;
