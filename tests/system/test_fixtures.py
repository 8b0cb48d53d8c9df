"""Every later version must open these databases. Each has the replies that the version which wrote it gave."""

import json
import shutil

import pytest

from nodes import ROOT

FIXTURES = sorted(path for path in (ROOT / "tests/fixtures").iterdir() if path.suffix in (".db", ".sql"))


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_a_stored_database_opens_whole(fixture, start, postgres, database, tmp_path):
    if fixture.suffix == ".db":
        database = f"sqlite://{shutil.copy(fixture, tmp_path)}"
    else:
        # The dump has the queues' messages but not pgmq's own code, which a first start installs.
        installer = start("serve", "--database", database)
        assert installer.is_ready()
        installer.kill()
        postgres.sql(database, f"SET client_min_messages = error; DROP SCHEMA public CASCADE; {fixture.read_text()}")
    server, then = start("serve", "--database", database), json.loads(fixture.with_suffix(".json").read_text())

    for path, reply in then["replies"].items():
        now = server.http.get(path).json()
        assert {field: now[field] for field in reply} == reply
        if reply.get("state") == "succeeded" and "result" in reply:
            assert "HORIZONTAL 360" in server.http.get(f"{path}/export?format=msi").text
    assert server.job(then["queued"], wait=60)["state"] == "succeeded"
    for batch in then.get("queued_batches", []):
        assert server.http.get(f"/v1/batches/{batch}?wait=60").json()["state"] == "succeeded"
    assert server.submit("/v1/patterns", then["request"], headers={"Idempotency-Key": "first"}) == then["first"]
