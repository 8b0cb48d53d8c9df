"""The service under load, on each store. The callers run on the same machine, and take their share of it."""

import contextlib
import json
import socket
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import postgres
from harness import Json, Row, Service, example, service

SMALL = {"array": {"kind": "linear", "count": 8, "spacing": 0.5}, "patterns": []}


def fixed_work(sweeps: int) -> Json:
    return example("phase-only/2-rings-two-beams") | {"max_iterations": sweeps, "tolerance_deg": 0, "patterns": []}


def caller(node: Service, path: str, request: Json | None, count: int, pause_s: float = 0) -> list[float]:
    """The time of each of some calls on one connection. Python's own HTTP client would cost as much as a small job."""
    body = json.dumps(request) if request else ""
    text = f"{'POST' if request else 'GET'} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
    times = []
    with socket.create_connection(("127.0.0.1", int(node.url.rsplit(":", 1)[1]))) as link, link.makefile("rb") as reply:
        for _ in range(count):
            start = time.perf_counter()
            link.sendall((text + body).encode())
            head = list(iter(reply.readline, b"\r\n"))
            answer = reply.read(next(int(line[15:]) for line in head if line.startswith(b"content-length:")))
            times.append(time.perf_counter() - start)
            if b'"state":"failed"' in answer or b" 200" not in head[0] and "wait" in path:
                raise RuntimeError(answer)
            if pause_s:
                time.sleep(pause_s)
    return times


def crowd(node: Service, path: str, request: Json, callers: int, each: int) -> tuple[float, list[float]]:
    """Jobs a second, and the time of each."""
    start = time.perf_counter()
    with ThreadPoolExecutor(callers) as pool:
        parts = list(pool.map(lambda _: caller(node, f"{path}?wait=600", request, each), range(callers)))
    return callers * each / (time.perf_counter() - start), [seconds for part in parts for seconds in part]


def timed(case: str, times: list[float], note: str = "") -> Row:
    return Row(case, float(np.median(times)), note=f"p99 {1e3 * np.percentile(times, 99):.1f} ms{note}")


def small_jobs(node: Service, store: str) -> Iterator[Row]:
    yield timed(f"A waited small job, {store}, one caller", crowd(node, "/v1/patterns", SMALL, 1, 1000)[1])
    memory = node.peak_megabytes()
    rate, times = crowd(node, "/v1/patterns", SMALL, 8, 1125)
    note = f"; {rate:.0f} a second; {memory:.0f} MB after 1,000 jobs and {node.peak_megabytes():.0f} after 10,000"
    yield timed(f"A waited small job, {store}, eight callers", times, note)
    yield batch(node, store)


def batch(node: Service, store: str) -> Row:
    """The requests differ, so that none shares a job."""
    angles = [row / 50 for row in range(1000)]
    alone_s = sum(crowd(node, "/v1/patterns", SMALL | {"steer": {"theta_deg": 10}}, 1, len(angles))[1])
    request = {"kind": "patterns", "base": SMALL, "vary": {"/steer/theta_deg": angles}}
    together_s = min(caller(node, "/v1/batches?wait=600", request, 3))
    return Row(f"A batch of 1,000 small jobs, {store}", together_s, "one by one", alone_s)


def while_busy(node: Service) -> Iterator[Row]:
    caller(node, "/v1/synthesis/phase-only", fixed_work(1_000_000), 8)
    yield timed("/healthz beside four long jobs", caller(node, "/healthz", None, 1000, pause_s=0.005))
    yield timed("A waited small job beside four long jobs", crowd(node, "/v1/patterns", SMALL, 1, 300)[1])


def workers(database: str) -> Iterator[Row]:
    with contextlib.ExitStack() as nodes:
        api = nodes.enter_context(service("serve", "--database", database, "--workers", "0"))
        for count in ("One single-threaded worker", "Two single-threaded workers"):
            flags = ("--database", database, "--workers", "1", "--short-workers", "0", "--threads", "1")
            nodes.enter_context(service("worker", *flags))
            rate, _ = crowd(api, "/v1/synthesis/phase-only", fixed_work(4000), 4, 10)
            yield Row(f"{count}, phase-only example 2", 1 / rate, note=f"{rate:.1f} a second")


def run(sqlite: Service) -> Iterator[Row]:
    yield from small_jobs(sqlite, "SQLite")
    with service() as busy:
        yield from while_busy(busy)
    with postgres.running(durable=True) as server:
        with service("serve", "--database", server.create("small")) as node:
            yield from small_jobs(node, "PostgreSQL")
        yield from workers(server.create("workers"))
