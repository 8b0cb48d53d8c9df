-- An owner is the name of an API key, or empty where the service has none.
ALTER TABLE jobs ADD COLUMN owner TEXT NOT NULL DEFAULT '';
ALTER TABLE jobs ADD COLUMN is_short INTEGER NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN stage TEXT;
DROP INDEX jobs_by_idempotency_key;
CREATE UNIQUE INDEX jobs_by_idempotency_key ON jobs (owner, idempotency_key) WHERE idempotency_key IS NOT NULL;
CREATE INDEX jobs_by_owner ON jobs (owner, sequence);
CREATE INDEX jobs_by_end ON jobs (finished_at) WHERE finished_at IS NOT NULL;

-- A file's bytes, under their hash. They stay while an owner lists them or a job names them.
CREATE TABLE contents (
    id   TEXT PRIMARY KEY,
    body BLOB NOT NULL
);
CREATE TABLE files (
    owner      TEXT NOT NULL,
    id         TEXT NOT NULL REFERENCES contents (id),
    name       TEXT NOT NULL,
    size       INTEGER NOT NULL,
    created_at INTEGER NOT NULL,
    summary    TEXT NOT NULL,
    PRIMARY KEY (owner, id)
);
CREATE INDEX files_by_content ON files (id);
CREATE TABLE job_files (
    job  INTEGER NOT NULL REFERENCES jobs (sequence) ON DELETE CASCADE,
    id   TEXT NOT NULL REFERENCES contents (id),
    name TEXT NOT NULL,
    PRIMARY KEY (job, id)
);
CREATE INDEX job_files_by_content ON job_files (id);

-- Readiness is a write to this row.
CREATE TABLE probe (at INTEGER NOT NULL);
INSERT INTO probe VALUES (0);
