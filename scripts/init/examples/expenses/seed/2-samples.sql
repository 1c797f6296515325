INSERT INTO expenses (client, id, filed_by, filed_at, title, cents, receipt, receipt_type) VALUES
  ('acme', 'train', 'pat@acme.example', now(), 'Train to the fair', 8450, 'One return ticket', 'text/plain'),
  ('acme', 'lunch', 'sam@acme.example', now() - interval '100 days', 'Lunch', 2300, 'Two soups', 'text/plain'),
  ('globex', 'hotel', 'lee@globex.example', now(), 'Hotel', 31000, 'Two nights', 'text/plain');
