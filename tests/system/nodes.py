"""Real processes on loopback, and a link between two of them that can be cut."""

import json
import os
import re
import socket
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

import httpx

ROOT = Path(__file__).resolve().parents[2]
BINARY = os.environ.get("BEAMSMITH_BINARY", ROOT / "target/debug/beamsmith")
PHASE_ONLY = "/v1/synthesis/phase-only"


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not come to pass"
        time.sleep(0.05)
    return value


def line(count):
    """Its directivity is its count."""
    return {"array": {"kind": "linear", "count": count, "spacing": 0.5}, "patterns": []}


def lasting(seconds):
    """A phase-only request that uses all its time."""
    request = json.loads((ROOT / "examples/phase-only/2-rings-two-beams.json").read_text())
    return request | {"max_iterations": 1_000_000, "tolerance_deg": 0, "time_limit_s": seconds, "patterns": []}


class Node:
    def __init__(self, log, command, *flags):
        self.log = log
        with log.open("w") as sink:
            line = [BINARY, command, "--listen", "127.0.0.1:0", "--log-format", "json", *map(str, flags)]
            self.process = subprocess.Popen(line, stderr=sink, cwd=log.parent)
        self.client = None

    @property
    def http(self):
        if not self.client:
            found = until(lambda: re.search(r'(http://[^"]+)"', self.log.read_text()) or self.process.poll())
            assert self.process.poll() is None, self.log.read_text()
            self.client = httpx.Client(base_url=found[1], timeout=90, trust_env=False)
        return self.client

    @property
    def url(self):
        return str(self.http.base_url)

    def said(self, words):
        lines = self.log.read_text().split("\n")[:-1]
        return any(words in json.loads(entry)["message"] for entry in lines)

    def is_ready(self):
        return self.http.get("/readyz").status_code == 200

    def job(self, job_id, wait=0):
        return self.http.get(f"/v1/jobs/{job_id}", params={"wait": wait}).raise_for_status().json()

    def submit(self, path, request, **options):
        return self.http.post(path, json=request, **options).raise_for_status().json()["id"]

    def under_way(self, seconds):
        job_id = self.submit(PHASE_ONLY, lasting(seconds))
        until(lambda: self.job(job_id)["stage"] == "sweeping")
        return job_id

    def kill(self):
        self.process.kill()
        self.process.wait()


class Link:
    """Forwards a port. While it is cut nothing passes and nothing is closed, as with a pulled cable."""

    def __init__(self, target):
        self.target, self.whole = target, threading.Event()
        self.whole.set()
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        while True:
            near, _ = self.listener.accept()
            with suppress(OSError):
                far = socket.create_connection(("127.0.0.1", self.target))
                for ends in ((near, far), (far, near)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                    threading.Thread(target=self.carry, args=ends, daemon=True).start()

    def carry(self, source, sink):
        with suppress(OSError):
            while self.whole.wait() and (data := source.recv(65536)) and self.whole.wait():
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
