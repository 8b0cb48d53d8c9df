"""The service as other people's tools see it."""

import importlib
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from eas_3d_pattern import AntennaPattern

from nodes import ROOT


def tool(name):
    return os.path.join(os.path.dirname(sys.executable), name)


def test_schemathesis_finds_no_server_error_and_no_reply_off_its_schema(start, tmp_path):
    server = start("serve", "--workers", 1, "--threads", 1, "--max-queued", 100_000)
    # It would otherwise wait up to an hour for a job, or follow one's events for as long.
    (tmp_path / "schemathesis.toml").write_text('[parameters]\n"query.wait" = 0.05\n')
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    command = [tool("schemathesis"), "run", f"{server.url}/openapi.json", "--checks", checks, "--seed", "1"]
    command += ["--exclude-path-regex", "events$", "--suppress-health-check", "all", "--request-timeout", "60"]
    command += os.environ.get("SCHEMATHESIS_EFFORT", "--phases examples,fuzzing --max-examples 8").split()
    assert subprocess.call(command, cwd=tmp_path, env=os.environ | {"no_proxy": "*"}) == 0


def test_a_generated_client_runs_a_job(start, tmp_path, monkeypatch):
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    command = [tool("openapi-python-client"), "generate", "--path", ROOT / "openapi/openapi.json", "--meta", "none"]
    subprocess.check_call([*command, "--config", "config.json", "--output-path", "generated"], cwd=tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    package, models, submit = map(
        importlib.import_module, ["generated", "generated.models", "generated.api.compute.submit_mask"]
    )
    key = "0123456789abcdef"
    server = start("serve", "--api-keys", key)
    client = package.AuthenticatedClient(server.url, token=key, httpx_args={"trust_env": False})
    request = json.loads((ROOT / "examples/mask/column-null-fill.json").read_text())
    job = submit.sync(client=client, body=models.MaskRequest.from_dict(request), wait=60)
    assert job.state == "succeeded" and all(goal.met for goal in job.result.goals) and len(job.result.excitations) == 12
    assert key not in server.log.read_text()


@pytest.mark.parametrize("sense", ["clockwise", "counterclockwise"])
def test_an_outside_reader_validates_basta_and_finds_the_beam(start, tmp_path, sense):
    server = start("serve")
    array = {"kind": "rectangular", "columns": 8, "rows": 8, "spacing_x": 0.5, "spacing_y": 0.5}
    request = {"array": array, "element": {"kind": "3gpp"}, "frequency_hz": 3.5e9, "polarization": {"slant_deg": 45}}
    job_id = server.submit("/v1/patterns?wait=60", request | {"steer": {"azimuth_deg": 30, "elevation_deg": -10}})
    path, metrics = tmp_path / "panel_3drp.json", server.job(job_id)["result"]["metrics"]
    path.write_text(server.http.get(f"/v1/jobs/{job_id}/export?format=basta&horizontal_sense={sense}").text)

    pattern = AntennaPattern(str(path), validate=True)
    peak = [90 - metrics["peak"]["elevation_deg"], metrics["peak"]["azimuth_deg"]]
    assert pattern.find_peak_coordinates() == pytest.approx(np.round(peak))
    assert pattern.gain_dbi == pytest.approx(metrics["gain_dbi"], abs=0.001)
    assert pattern.calculate_directivity() == pytest.approx(metrics["directivity_dbi"], abs=0.05)
