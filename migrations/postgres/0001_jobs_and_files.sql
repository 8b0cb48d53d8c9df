-- Times are microseconds since 1970, UTC. An owner is the name of an API key, or empty where the service has none.
CREATE TABLE jobs (
    sequence        BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    id              TEXT NOT NULL UNIQUE,
    owner           TEXT NOT NULL,
    kind            TEXT NOT NULL,
    state           TEXT NOT NULL CHECK (state IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')),
    attempt         BIGINT NOT NULL DEFAULT 0,
    -- Which of the two pgmq queues has the job's message, and the message's id there.
    is_short        BOOLEAN NOT NULL,
    message         BIGINT NOT NULL,
    idempotency_key TEXT,
    progress        DOUBLE PRECISION NOT NULL DEFAULT 0,
    stage           TEXT,
    created_at      BIGINT NOT NULL,
    started_at      BIGINT,
    finished_at     BIGINT,
    error           TEXT
);
CREATE INDEX jobs_by_state ON jobs (state, owner) WHERE state IN ('queued', 'running');
CREATE UNIQUE INDEX jobs_by_idempotency_key ON jobs (owner, idempotency_key) WHERE idempotency_key IS NOT NULL;
CREATE INDEX jobs_by_owner ON jobs (owner, sequence);
CREATE INDEX jobs_by_end ON jobs (finished_at) WHERE finished_at IS NOT NULL;

-- The large JSON texts stand apart, so that a change of state or a listing never touches them.
CREATE TABLE requests (
    job  BIGINT PRIMARY KEY REFERENCES jobs (sequence) ON DELETE CASCADE,
    body TEXT NOT NULL
);
CREATE TABLE results (
    job  BIGINT PRIMARY KEY REFERENCES jobs (sequence) ON DELETE CASCADE,
    body TEXT NOT NULL
);
-- PostgreSQL's own compression takes longer than computing a result does.
ALTER TABLE results ALTER COLUMN body SET STORAGE EXTERNAL;

-- A file's bytes, under their hash. They stay while an owner lists them or a job names them.
CREATE TABLE contents (
    id   TEXT PRIMARY KEY,
    body BYTEA NOT NULL
);
CREATE TABLE files (
    owner      TEXT NOT NULL,
    id         TEXT NOT NULL REFERENCES contents (id),
    name       TEXT NOT NULL,
    size       BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    summary    TEXT NOT NULL,
    PRIMARY KEY (owner, id)
);
CREATE INDEX files_by_content ON files (id);
CREATE TABLE job_files (
    job  BIGINT NOT NULL REFERENCES jobs (sequence) ON DELETE CASCADE,
    id   TEXT NOT NULL REFERENCES contents (id),
    name TEXT NOT NULL,
    PRIMARY KEY (job, id)
);
CREATE INDEX job_files_by_content ON job_files (id);

-- Readiness is a write to this row.
CREATE TABLE probe (at BIGINT NOT NULL);
INSERT INTO probe VALUES (0);
