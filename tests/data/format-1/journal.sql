CREATE TABLE journal (
    id INTEGER PRIMARY KEY, time TEXT, sim_time_s REAL, kind TEXT, user TEXT, client TEXT,
    target TEXT, value TEXT, result TEXT
);
CREATE INDEX by_kind ON journal (kind, id);
INSERT INTO journal VALUES (1, '2026-12-20T01:00:00.250000+00:00', 12.0, 'action', 'trainee',
    'twin set at 127.0.0.1:50000', 'TIC.Gain', '3.5', 'ok');
PRAGMA user_version = 1;
