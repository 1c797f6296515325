-- These functions tell which addresses belong to the same Google account. An account is known at an address if it is
-- pinned there, if a group lists it there, or if a block remembers it there. Blocks use this to follow a person to
-- another address.

-- Says whether any address is pinned. It runs with the owner's privileges, so that a project without pins needs no
-- privilege on their table.
CREATE OR REPLACE FUNCTION @schema@.rolegate_has_pins() RETURNS boolean
LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN EXISTS (SELECT FROM @schema@.rolegate_pins);
END $$;

-- Takes addresses and accounts. Returns the accounts that are known at those addresses, and the addresses at which
-- those accounts are known.
CREATE OR REPLACE FUNCTION @schema@.rolegate_known_as(names text[], with_pins boolean) RETURNS text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off SET jit = off AS $$
DECLARE
  others text[] := '{}';
BEGIN
  IF with_pins AND @schema@.rolegate_has_pins() THEN
    others := ARRAY(
      SELECT account FROM @schema@.rolegate_pins WHERE subject = ANY (names) UNION
      SELECT subject FROM @schema@.rolegate_pins WHERE account = ANY (names) UNION
      SELECT account FROM @schema@.rolegate_former_members WHERE subject = ANY (names) UNION
      SELECT subject FROM @schema@.rolegate_former_members WHERE account = ANY (names));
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

-- Returns an address together with the other addresses of its accounts. It serves code that asks about another person,
-- and so has no token with that person's account.
CREATE OR REPLACE FUNCTION @schema@.rolegate_addresses_of(who text) RETURNS text[]
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
  RETURN who || @schema@.rolegate_known_as(@schema@.rolegate_known_as(ARRAY[who], true), true);
END $$;

-- Returns the groups that list an address, or an account that is known at the address.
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
