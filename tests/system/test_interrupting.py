"""Ctrl-C keeps the best design so far."""

import json
import os
import signal
import subprocess
import time

import pytest

from nodes import BINARY, lasting, until


@pytest.mark.parametrize("is_remote", [False, True], ids=["here", "on a service"])
def test_an_interrupted_command_writes_its_best_design(start, tmp_path, is_remote):
    (tmp_path / "request.json").write_text(json.dumps(lasting(600)))
    server = start("serve")
    command = [BINARY, "run", "phase-only", "request.json", *(["--server", server.url] if is_remote else [])]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, env=os.environ | {"no_proxy": "*"}) as process:
        try:
            until(lambda: not is_remote or server.http.get("/v1/jobs?state=running").json()["jobs"])
            time.sleep(2)
            process.send_signal(signal.SIGINT)
            result = json.loads(process.communicate(timeout=60)[0])
        finally:
            process.kill()
    assert process.returncode == 130 and len(result["excitations"]) == len(result["positions"]) and result["warnings"]
