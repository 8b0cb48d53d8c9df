"""What an operator does to a running service: backups, reloads, drains and settings."""

import os
import signal
import sqlite3
import ssl
import subprocess
import threading
import time

import httpx
import pytest

from nodes import BINARY, ROOT, certificate, line, until

OLD, NEW = "0123456789abcdef", "fedcba9876543210"


def manual(program):
    """The manual's command that begins so."""
    return next(text for text in (ROOT / "docs/deployment.md").read_text().split("\n") if text.startswith(program))


def assert_holds(server, jobs):
    for count, job_id in enumerate(jobs, 2):
        assert 10 ** (server.job(job_id)["result"]["metrics"]["directivity_dbi"] / 10) == pytest.approx(count, rel=1e-3)
    assert server.job(server.submit("/v1/patterns", line(2)), wait=60)["state"] == "succeeded"


def test_a_backup_of_a_live_sqlite_database_has_every_job(start, tmp_path):
    server = start("serve")
    jobs = [server.submit("/v1/patterns?wait=60", line(count)) for count in range(2, 22)]
    command = [BINARY, *manual("beamsmith backup").split()[1:]]
    assert [subprocess.call(command, cwd=tmp_path) for _ in range(2)] == [0, 1], "a copy is never overwritten"
    assert_holds(start("serve", "--database", "sqlite://copy.db"), jobs)


def test_a_deletion_beside_an_outside_reader_holds_up_no_job(start, tmp_path):
    server = start("serve")
    large = server.submit("/v1/patterns?wait=60", line(8) | {"patterns": [{"kind": "sphere", "step_deg": 0.3}]})
    reader = sqlite3.connect(tmp_path / "beamsmith.db")
    reader.executescript("BEGIN; SELECT * FROM jobs")
    assert server.http.delete(f"/v1/jobs/{large}").is_success
    for _ in range(10):
        time.sleep(0.2)
        assert server.is_ready() and server.http.post("/v1/patterns?wait=3", json=line(2)).status_code == 200
    reader.close()


def test_a_dump_of_postgresql_restores_and_keeps_no_node_from_starting(start, postgres, database):
    server = start("serve", "--database", database)
    jobs = [server.submit("/v1/patterns?wait=60", line(count)) for count in range(2, 6)]
    empty = postgres.create("restored")
    for program in ("pg_dump", "pg_restore"):
        postgres.tool(*manual(program).replace('"$DATABASE"', database).replace('"$EMPTY_DATABASE"', empty).split())
    assert_holds(start("serve", "--database", empty), jobs)

    # A dump holds these locks for as long as it runs.
    locks = "BEGIN; LOCK pgmq.__pgmq_migrations, pgmq.q_beamsmith_short, jobs IN ACCESS SHARE MODE;"
    sleeping = "FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
    holding = f"{locks} DO $$ BEGIN PERFORM pg_sleep(90); EXCEPTION WHEN query_canceled THEN NULL; END $$"
    threading.Thread(target=postgres.sql, args=(database, holding), daemon=True).start()
    until(lambda: postgres.sql(database, f"SELECT 1 {sleeping}"))
    assert start("serve", "--database", database).is_ready()
    assert postgres.sql(database, f"SELECT pg_cancel_backend(pid) {sleeping}") == "t"


def test_an_outage_longer_than_the_lease_restarts_no_job(start, postgres, database):
    nodes = [start("serve", "--database", database, "--lease-s", 2) for _ in range(2)]
    job_id = nodes[0].under_way(12)
    postgres.crash()
    time.sleep(4)
    postgres.start()
    until(nodes[0].is_ready)
    assert nodes[0].job(job_id, wait=60)["state"] == "succeeded"
    assert postgres.sql(database, "SELECT attempt FROM jobs") == "1"


@pytest.mark.parametrize(
    ("address", "variables", "cause"),
    [
        ("127.0.0.1:{}/a", {"PGSSLMODE": "verify_full"}, "PGSSLMODE must be"),
        ("127.0.0.1:{}/a", {"PGCHANNELBINDING": "require"}, "PGCHANNELBINDING"),
        ("127.0.0.1:{}/a?channel_binding=require", {}, "channel_binding"),
        ("127.0.0.1:{}/a?sslpassword=hunter2", {}, "sslpassword"),
        ("127.0.0.1:{}/a?sslmod=require", {}, "sslmod "),
        ("me:x?hunter2@127.0.0.1:{}/a", {}, "%3F"),
        ("127.0.0.1,127.0.0.1:{}/a", {}, "one host"),
        ("127.0.0.1:{}/absent?user=postgres&channel_binding=prefer&keepalives=1", {}, '"absent" does not exist'),
    ],
)
def test_connection_settings_fail_closed(postgres, address, variables, cause):
    command = [BINARY, "worker", "--database", f"postgres://{address.format(postgres.port)}"]
    ended = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True, timeout=60)
    assert ended.returncode == 1 and cause in ended.stderr and "hunter2" not in ended.stderr


def test_sigterm_fails_readiness_first_and_serves_on(start):
    server = start("serve", "--drain-s", 600)
    assert server.is_ready()
    server.process.terminate()
    until(lambda: not server.is_ready())
    assert httpx.post(f"{server.url}/v1/patterns?wait=60", json=line(2), trust_env=False).status_code == 200
    server.process.terminate()
    assert server.process.wait(60) == 0


def test_sighup_replaces_the_keys_and_the_certificate(start, tmp_path):
    (keys := tmp_path / "keys").write_text(OLD)
    cert, key = certificate(tmp_path, "service")
    server = start("serve", "--api-keys-file", keys, "--tls-cert", cert, "--tls-key", key)

    def statuses():
        with httpx.Client(
            base_url=server.url, verify=ssl.create_default_context(cafile=cert), trust_env=False
        ) as client:
            return [
                client.get("/v1/jobs", headers={"Authorization": f"Bearer {own}"}).status_code for own in (OLD, NEW)
            ]

    assert statuses() == [200, 401]
    keys.write_text("")
    server.process.send_signal(signal.SIGHUP)
    assert until(lambda: server.said("cannot reload")) and statuses() == [200, 401]
    keys.write_text(NEW)
    certificate(tmp_path, "service")
    server.process.send_signal(signal.SIGHUP)
    assert until(lambda: server.said("reloaded")) and statuses() == [401, 200]


def test_a_client_that_comes_back_gets_only_what_it_lacks(start):
    server = start("serve")
    job = f"/v1/jobs/{server.submit('/v1/patterns?wait=60', line(100))}"
    whole = server.http.get(job)
    tag, length = whole.headers["etag"], len(whole.content)
    for headers, status, content in [
        ({"If-None-Match": tag}, 304, b""),
        ({"Range": "bytes=100-", "If-Range": tag}, 206, whole.content[100:]),
        ({"Range": "bytes=5-9"}, 206, whole.content[5:10]),
        ({"Range": "bytes=-7"}, 206, whole.content[-7:]),
        ({"Range": "bytes=100-", "If-Range": '"another"'}, 200, whole.content),
        ({"Range": f"bytes={length + 1}-"}, 416, b""),
    ]:
        reply = server.http.get(job, headers=headers)
        assert (reply.status_code, reply.content) == (status, content)

    last = server.http.get(f"{job}/events").text.split("\nid: ")[1].strip()
    assert server.http.get(f"{job}/events", headers={"Last-Event-ID": last}).status_code == 204
    ids = [server.http.get(job, headers={"x-request-id": "x" * size}).headers["x-request-id"] for size in (128, 129)]
    assert list(map(len, ids)) == [128, 36]
