-- The definitions in migrations/current/ gain rolegate_subject_kind. This number keeps the command of an earlier
-- release from putting its own definitions over them.

COMMENT ON COLUMN @schema@.rolegate_terms.subject IS 'A person, a domain or a group, as rolegate_subject spells it.';
