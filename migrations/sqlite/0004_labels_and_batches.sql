CREATE TABLE batches (
    sequence        INTEGER PRIMARY KEY AUTOINCREMENT,
    id              TEXT NOT NULL UNIQUE,
    owner           TEXT NOT NULL,
    kind            TEXT NOT NULL,
    label           TEXT,
    -- A JSON list of the pointers that are varied.
    varied          TEXT NOT NULL,
    created_at      INTEGER NOT NULL,
    idempotency_key TEXT,
    fingerprint     TEXT
);
CREATE INDEX batches_by_owner ON batches (owner, sequence);
CREATE UNIQUE INDEX batches_by_idempotency_key ON batches (owner, idempotency_key) WHERE idempotency_key IS NOT NULL;

-- Rows with the same request share a job. A row outlives a job that is deleted by itself.
CREATE TABLE batch_rows (
    batch  INTEGER NOT NULL REFERENCES batches (sequence) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    job    TEXT NOT NULL,
    -- A JSON list with a value for each pointer that is varied.
    given  TEXT NOT NULL,
    PRIMARY KEY (batch, number)
);

ALTER TABLE jobs ADD COLUMN label TEXT;
ALTER TABLE jobs ADD COLUMN batch INTEGER REFERENCES batches (sequence) ON DELETE CASCADE;
-- A job's place in its batch, from 1, or else 0. The least is served first, so lone jobs go before batches, and batches share.
ALTER TABLE jobs ADD COLUMN turn INTEGER NOT NULL DEFAULT 0;
-- Whether it is so quick that a worker takes it together with others of its batch.
ALTER TABLE jobs ADD COLUMN is_tiny INTEGER NOT NULL DEFAULT 0;
-- Whether it has been asked to end with its best design so far.
ALTER TABLE jobs ADD COLUMN is_hurried INTEGER NOT NULL DEFAULT 0;
-- For a job of a batch: the figures of its result, as JSON.
ALTER TABLE jobs ADD COLUMN outline TEXT;
CREATE INDEX jobs_by_label ON jobs (owner, label, sequence) WHERE label IS NOT NULL;
CREATE INDEX jobs_by_batch ON jobs (batch, state) WHERE batch IS NOT NULL;
CREATE INDEX jobs_by_turn ON jobs (turn, sequence) WHERE state = 'queued';
CREATE INDEX short_jobs_by_turn ON jobs (turn, sequence) WHERE state = 'queued' AND is_short;
