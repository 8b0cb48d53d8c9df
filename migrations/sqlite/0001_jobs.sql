-- Times are microseconds since 1970, UTC.
CREATE TABLE jobs (
    sequence        INTEGER PRIMARY KEY AUTOINCREMENT,
    id              TEXT NOT NULL UNIQUE,
    kind            TEXT NOT NULL,
    state           TEXT NOT NULL CHECK (state IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')),
    attempt         INTEGER NOT NULL DEFAULT 0,
    idempotency_key TEXT,
    progress        REAL NOT NULL DEFAULT 0,
    created_at      INTEGER NOT NULL,
    started_at      INTEGER,
    finished_at     INTEGER,
    error           TEXT
);
CREATE INDEX jobs_by_state ON jobs (state, sequence);
CREATE UNIQUE INDEX jobs_by_idempotency_key ON jobs (idempotency_key) WHERE idempotency_key IS NOT NULL;

-- The large JSON texts stand apart, so that a change of state or a listing never touches them.
CREATE TABLE requests (
    job  INTEGER PRIMARY KEY REFERENCES jobs (sequence) ON DELETE CASCADE,
    body TEXT NOT NULL
);
CREATE TABLE results (
    job  INTEGER PRIMARY KEY REFERENCES jobs (sequence) ON DELETE CASCADE,
    body TEXT NOT NULL
);
