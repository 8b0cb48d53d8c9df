"""The ways to PostgreSQL: silent links, TLS and a pooler; and caps that hold across nodes."""

import os
import shutil
import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import postgres as postgres_server
from nodes import Link, certificate, line, until

OWNER = "postgres" if os.geteuid() == 0 else None


def by_port(database, postgres, port):
    return database.replace(f":{postgres.port}/", f":{port}/")


def runs_a_job(server):
    return server.http.post("/v1/patterns?wait=60", json=line(4)).json().get("state") == "succeeded"


def test_connections_that_fall_silent_are_replaced(start, postgres, database):
    link = Link(postgres.port)
    server = start("serve", "--database", by_port(database, postgres, link.port), "--connections", 3, "--lease-s", 2)
    assert runs_a_job(server)
    link.forget()
    until(server.is_ready)
    assert runs_a_job(server)
    until(lambda: server.said("cannot hear other processes"))


def test_the_first_connection_has_a_time_limit(start):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        server = start("serve", "--database", f"postgres://a@127.0.0.1:{mute.getsockname()[1]}/a?connect_timeout=1")
        assert server.process.wait(20) == 1 and "no answer in 1s" in server.log.read_text()


def test_a_root_certificate_is_checked_when_tls_is_required(start, tmp_path):
    with postgres_server.running() as secured:
        right, wrong = certificate(secured.folder, "right"), certificate(tmp_path, "wrong")
        if OWNER:
            shutil.chown(right[1], OWNER)
        for name, value in [("ssl_cert_file", right[0]), ("ssl_key_file", right[1]), ("ssl", "on")]:
            secured.sql(secured.server, f"ALTER SYSTEM SET {name} = '{value}'")
        secured.crash(), secured.start()
        address = f"{secured.create('secured')}?sslmode=require"
        assert runs_a_job(start("serve", "--database", address))
        assert runs_a_job(start("serve", "--database", f"{address}&sslrootcert={right[0]}"))
        for refused in (
            start("serve", "--database", f"{address}&sslrootcert={wrong[0]}"),
            start("serve", "--database", address, before=["env", f"PGSSLROOTCERT={wrong[0]}"]),
        ):
            assert refused.process.wait(20) == 1 and "certificate" in refused.log.read_text()


def test_a_default_pgbouncer_will_do(start, postgres, database):
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name), postgres_server.free_port()
        folder.chmod(0o755)
        (folder / "settings").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nauth_type = any\nunix_socket_dir =\n"
        )
        program = shutil.which("pgbouncer") or "/usr/sbin/pgbouncer"
        with subprocess.Popen([program, "--quiet", folder / "settings"], user=OWNER) as pooler:
            try:
                until(lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0)
                for _ in range(2):
                    server = start("serve", "--database", by_port(database, postgres, port))
                    assert runs_a_job(server)
                    server.kill()
            finally:
                pooler.kill()


def test_the_cap_on_waiting_jobs_is_exact_across_nodes(start, database):
    nodes = [start("serve", "--database", database, "--workers", 0, "--max-queued", 5) for _ in range(3)]
    assert all(node.is_ready() for node in nodes)
    for _ in range(5):
        with ThreadPoolExecutor(24) as pool:
            replies = list(pool.map(lambda node: node.http.post("/v1/patterns", json=line(4)), nodes * 8))
        assert sorted(reply.status_code for reply in replies) == [202] * 5 + [429] * 19
        for reply in replies:
            if reply.is_success:
                nodes[0].http.delete(reply.headers["location"])


def test_ten_thousand_rows_are_shared_outlast_a_kill_and_let_others_by(start, database):
    api = start("serve", "--database", database, "--workers", 0)
    workers = [start("worker", "--database", database, "--lease-s", 2) for _ in range(2)]
    vary = {"/array/count": list(range(2, 12)), "/steer/theta_deg": [angle / 50 for angle in range(1000)]}
    batch = f"/v1/batches/{api.submit('/v1/batches', {'kind': 'patterns', 'base': line(2), 'vary': vary})}"
    until(lambda: all(worker.said("succeeded") for worker in workers))
    assert runs_a_job(api) and api.http.get("/v1/batches").json()["batches"][0]["jobs"]["queued"] > 0
    workers[0].kill()

    rows = api.http.get(batch, params={"wait": 600}, timeout=620).json()["rows"]
    found = [10 ** (row["metrics"]["directivity_dbi"] / 10) for row in rows]
    assert found == pytest.approx([count for count in range(2, 12) for _ in range(1000)], rel=1e-3)
