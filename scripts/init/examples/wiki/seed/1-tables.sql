CREATE TABLE workspaces (
  id text PRIMARY KEY,
  name text NOT NULL,
  seats integer NOT NULL DEFAULT 5,
  plan_changed_at timestamptz NOT NULL DEFAULT '-infinity'
);

CREATE TABLE pages (
  workspace text NOT NULL REFERENCES workspaces ON DELETE CASCADE,
  id text NOT NULL DEFAULT gen_random_uuid(),
  author text NOT NULL,
  title text NOT NULL,
  text text NOT NULL,
  PRIMARY KEY (workspace, id)
);
