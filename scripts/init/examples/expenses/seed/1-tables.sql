CREATE TABLE expenses (
  client text NOT NULL,
  id text NOT NULL DEFAULT gen_random_uuid(),
  filed_by text NOT NULL,
  filed_at timestamptz NOT NULL DEFAULT now(),
  title text NOT NULL,
  cents integer NOT NULL,
  status text NOT NULL DEFAULT 'filed',
  receipt bytea NOT NULL,
  receipt_type text NOT NULL,
  PRIMARY KEY (client, id)
);
CREATE INDEX ON expenses (client, status, filed_at);
