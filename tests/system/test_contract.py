"""The service as other people's tools see it."""

import importlib
import os
import subprocess
import sys
import zipfile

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


def test_a_generated_client_follows_the_tutorial(start, tmp_path, monkeypatch):
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    command = [tool("openapi-python-client"), "generate", "--path", ROOT / "openapi/openapi.json", "--meta", "none"]
    command += ["--config", "config.json", "--output-path", "generated", "--fail-on-warning"]
    subprocess.check_call(command, cwd=tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    package, m, types = map(importlib.import_module, ["generated", "generated.models", "generated.types"])
    key = "0123456789abcdef"
    server = start("serve", "--api-keys", key)
    client = package.AuthenticatedClient(server.url, token=key, httpx_args={"trust_env": False})

    def call(operation, *arguments, **options):
        return importlib.import_module(f"generated.api.{operation}").sync(*arguments, client=client, **options)

    def export(job, name):
        return call("jobs.export_job", job.id, format_=m.ExportJobFormat(name)).payload

    def arc(low, high):
        return m.ArcRegion(from_=m.Direction(elevation_deg=low), to=m.Direction(elevation_deg=high))

    single = m.PatternsRequest(
        array=m.LinearArray(count=1, spacing=1), element=m.ThreeGppElement(), frequency_hz=1845e6
    )
    vendor = export(call("compute.submit_patterns", body=single, wait=60), "msi")
    upload = call("files.upload_file", body=types.File(payload=vendor), name="vendor.msi")
    request = m.MaskRequest(
        array=m.RectangularArray(columns=1, rows=10, spacing_x=0.5, spacing_y=0.75),
        element=m.FileElement(id=upload.id),
        steer=m.Direction(elevation_deg=-6),
        upper_limits=[m.UpperLimit(region=arc(3, 40), max_db=-18)],
        lower_limits=[m.LowerLimit(region=arc(-25, -6), min_db=-20)],
    )
    job = call("compute.submit_mask", body=request, wait=60)
    assert all(goal.met for goal in job.result.goals) and job.result.metrics.gain_dbi == pytest.approx(17.62, abs=0.01)
    assert call("jobs.get_job", job.id).result.metrics == job.result.metrics
    assert call("jobs.plot_job", job.id, format_=m.PlotJobFormat.PNG).payload.read(4) == b"\x89PNG"
    assert zipfile.ZipFile(export(job, "pafx")).testzip() is None
    assert key not in server.log.read_text()


def test_numpy_reads_the_far_field_as_the_manual_says(start, tmp_path, monkeypatch):
    server = start("serve")
    array = {"kind": "rectangular", "columns": 4, "rows": 3, "spacing_x": 0.5, "spacing_y": 0.7}
    job_id = server.submit("/v1/patterns?wait=60", {"array": array, "steer": {"theta_deg": 25, "phi_deg": 40}})
    (tmp_path / "beam.npz").write_bytes(server.http.get(f"/v1/jobs/{job_id}/export?format=npz").content)
    monkeypatch.chdir(tmp_path)
    exec((ROOT / "docs/clients.md").read_text().split("```python")[1].split("```")[0], names := {})

    beam = names["beam"]
    theta, phi = np.meshgrid(np.radians(beam["theta_deg"]), np.radians(beam["phi_deg"]), indexing="ij")
    toward = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)
    plain = np.exp(2j * np.pi * toward @ beam["positions"].T) @ beam["excitations"]
    assert beam["field"] == pytest.approx(plain / np.linalg.norm(beam["excitations"]), abs=1e-6)
    assert names["gain_dbi"].max() == pytest.approx(10 * np.log10(12))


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
