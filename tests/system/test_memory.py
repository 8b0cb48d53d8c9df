"""Loads that want more than the budget, and large files. `benches/run memory` has the full sizes, and the times."""

import json
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from loads import ask_and_do_not_read, far_field, sphere
from nodes import PHASE_ONLY, ROOT, lasting, line, until

BUDGET_MIB = 192


@pytest.fixture
def tight(start, monkeypatch):
    """With the allocator's settings that the image has."""
    for name, value in re.findall(r"(MALLOC_\w+)=(\d+)", (ROOT / "Dockerfile").read_text()):
        monkeypatch.setenv(name, value)
    server = start("serve", "--memory-mib", BUDGET_MIB)
    yield server
    peak_kib = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())[1])
    assert peak_kib < (BUDGET_MIB + 130) * 1024


def assert_small_job_runs(server):
    assert server.http.post("/v1/patterns?wait=60", json=line(8)).json()["state"] == "succeeded"


def test_uploads_take_turns_and_a_small_job_passes_them(tight):
    with ThreadPoolExecutor(16) as pool:
        uploads = [pool.submit(tight.upload, "a.ffd", file) for file in [far_field(15, n) for n in range(16)]]
        until(lambda: tight.metric("memory_reserved_bytes") > 60 << 20)
        assert_small_job_runs(tight)
        assert sum(upload.done() for upload in uploads) < 8
        assert len({upload.result() for upload in uploads}) == 16


def test_exports_take_turns(tight):
    job_id = tight.submit("/v1/patterns?wait=60", sphere(0.25))
    with ThreadPoolExecutor(6) as pool:
        texts = pool.map(lambda _: tight.http.get(f"/v1/jobs/{job_id}/export?format=samples_csv").content, range(6))
        assert [text.count(b"\n") for text in texts] == [1 + 721 * 1441] * 6


def test_clients_that_do_not_read_hold_only_their_part(tight):
    job_id = tight.submit("/v1/patterns?wait=60", sphere(0.25))
    idle = [ask_and_do_not_read(tight.url, f"/v1/jobs/{job_id}") for _ in range(60)]
    until(lambda: tight.metric("memory_reserved_bytes") >= BUDGET_MIB << 18)
    assert_small_job_runs(tight)
    assert tight.http.get(f"/v1/jobs/{tight.submit('/v1/patterns?wait=60', line(8))}/plot").is_success
    for link in idle:
        link.close()
    assert tight.job(job_id)["state"] == "succeeded"


def test_a_quick_job_that_waits_for_memory_does_not_hold_the_short_worker(start):
    server = start("serve", "--workers", 2, "--memory-mib", 64)
    server.under_way(600)
    waiting = server.submit("/v1/patterns", line(2) | {"patterns": sphere(0.3)["patterns"]})
    until(lambda: server.job(waiting)["stage"] == "waiting for memory")
    assert_small_job_runs(server)


def test_small_analyses_and_layouts_count_as_short(start):
    server = start("serve", "--workers", 1)
    design = server.submit("/v1/patterns?wait=60", line(16))
    server.under_way(600)
    for path, request in [
        ("/v1/analysis/band", {"job": design, "fractional_bandwidth": 0.1}),
        ("/v1/analysis/tolerance", {"job": design, "phase_rms_deg": 5}),
        ("/v1/layouts/density-taper", json.loads((ROOT / "examples/density-taper/taylor-sparse.json").read_text())),
    ]:
        assert server.http.post(f"{path}?wait=20", json=request).json()["state"] == "succeeded"
    assert server.http.post(f"{PHASE_ONLY}?wait=0.5", json=lasting(0.01)).json()["state"] == "queued"


def embedded(server, count):
    ids = [server.upload("port.ffd", far_field(12, n)) for n in range(count)]
    return line(count) | {"element": {"kind": "embedded", "ids": ids, "phase_reference": "element"}}


def test_a_file_is_parsed_once_and_makes_its_job_long(start):
    server = start("serve", "--workers", 1)
    request, blocker = embedded(server, 3), server.under_way(600)
    job_id = server.submit("/v1/patterns", request)
    assert server.job(job_id, wait=1)["state"] == "queued"
    server.http.delete(f"/v1/jobs/{blocker}")
    assert server.job(job_id, wait=60)["state"] == "succeeded"
    assert server.http.get(f"/v1/jobs/{job_id}/export?format=msi").is_success
    assert server.metric("files_read_total") == 3


@pytest.mark.parametrize("stop", ["cancel", "time limit", "signal"])
def test_a_worker_stops_in_the_middle_of_its_files(start, database, stop):
    api = start("serve", "--database", database, "--workers", 0)
    # Quoted footnotes take long to read, and little memory.
    files = [api.upload("a.csv", f"amplitude,phase\n{n + 1},0\n" + '"a","b"\n' * 400_000) for n in range(12)]
    beams = [{"excitations": {"id": file}} for file in files]
    request = line(1) | {"beams": beams, "time_limit_s": 0.1 if stop == "time limit" else 300}
    job_id = api.submit("/v1/analysis/beam-set", request)
    worker = start("worker", "--database", database)
    if stop == "time limit":
        assert api.job(job_id, wait=60)["error"]["code"] == "time_limit"
    else:
        until(lambda: worker.metric("files_read_total") > 0)
    if stop == "signal":
        worker.process.send_signal(signal.SIGTERM)
        assert worker.process.wait(5) == 0 and api.job(job_id)["state"] == "queued"
        return
    api.http.post(f"/v1/jobs/{job_id}/cancel")
    until(lambda: worker.metric("jobs_running") == 0)
    assert worker.metric("files_read_total") < 12
