#!/usr/bin/env bash
# First the tests that can use PgBouncer, Google's emulator or a release, with those, and the ones that
# npm test leaves out. Then those that depend on the server, on the oldest and the newest Postgres that the manual names.
set -euo pipefail
cd "$(dirname "$0")/.."

TEST_ALL_PARTS=1 npx vitest run test/{guarantee,push/relay,released,secrets/set-up,servers}

if ! command -v micromamba >/dev/null; then
  echo 'SKIPPED: micromamba is not installed, so the tests on Postgres 14 and 18 do not run.' >&2
  exit
fi
for version in 14 18; do
  TEST_POSTGRES=$version npx vitest run test/{database,admin,groups,secrets/{sessions,exposure,keys,links},providers/moving,servers,released/{database,schema}} \
    test/{access/{scopes.,blocks,pins},guarantee/revokes,storage/{driver,locks,missed-changes,replicas}}
done
