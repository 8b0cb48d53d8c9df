"""TLS, crowds, proxies and large bodies."""

import http.client
import json
import os
import resource
import shutil
import ssl
import subprocess

import httpx
import pytest

from loads import ask_and_do_not_read
from nodes import BINARY, PHASE_ONLY, certificate, lasting, line, until
from postgres import free_port

KEY = "0123456789abcdef"


def test_with_a_certificate_only_health_is_served_without_tls(start, tmp_path):
    cert, key = certificate(tmp_path, "service")
    server = start("serve", "--tls-cert", cert, "--tls-key", key, "--api-keys", KEY)
    trust, headers = ssl.create_default_context(cafile=cert), {"Authorization": f"Bearer {KEY}"}
    with httpx.Client(base_url=server.url, verify=trust, headers=headers, trust_env=False) as client:
        assert client.post("/v1/patterns?wait=60", json=line(4000)).json()["state"] == "succeeded"
        assert client.post("/v1/patterns", content=bytes(40 << 20)).status_code == 413
        plain = server.url.replace("https", "http").rstrip("/")
        assert client.get(f"{plain}/v1/jobs").json()["code"] == "tls_required"
    subprocess.check_call([BINARY, "health", "--listen", plain.removeprefix("http://")])

    wrong = start("serve", "--tls-cert", cert, "--tls-key", certificate(tmp_path, "other")[1])
    assert wrong.process.wait() == 1 and "other.key" in wrong.log.read_text()


@pytest.mark.parametrize("limits", ["1024:1024", "1024:4096"])
def test_more_waiting_clients_than_descriptors_do_not_silence_the_service(start, limits):
    resource.setrlimit(resource.RLIMIT_NOFILE, [resource.getrlimit(resource.RLIMIT_NOFILE)[1]] * 2)
    server = start("serve", before=["prlimit", f"--nofile={limits}"])
    job_id = server.under_way(600)
    waiting = [ask_and_do_not_read(server.url, f"/v1/jobs/{job_id}?wait=600") for _ in range(1100)]
    with httpx.Client(base_url=server.url, timeout=20, trust_env=False) as newcomer:
        assert newcomer.get("/healthz").is_success and newcomer.get("/readyz").is_success
        reply = newcomer.get("/v1/jobs")
        assert reply.is_success if limits == "1024:4096" else reply.json()["code"] == "overloaded"
        server.http.post(f"/v1/jobs/{job_id}/cancel")
        assert waiting[0].recv(12) == b"HTTP/1.1 200"
        for link in waiting:
            link.close()
        until(lambda: newcomer.get("/v1/jobs").is_success)


def test_events_pass_a_default_nginx(start, tmp_path):
    server, port = start("serve"), free_port()
    paths = " ".join(f"{kind}_temp_path {tmp_path};" for kind in ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"])
    site = f"server {{ listen 127.0.0.1:{port}; location / {{ proxy_pass {server.url}; }} }}"
    settings = (
        f"daemon off; master_process off; pid {tmp_path}/pid; events {{}} http {{ access_log off; {paths} {site} }}"
    )
    (tmp_path / "nginx.conf").write_text(settings)
    with subprocess.Popen(
        [shutil.which("nginx") or "/usr/sbin/nginx", "-e", "stderr", "-c", tmp_path / "nginx.conf"]
    ) as nginx:
        try:
            job_id = server.under_way(600)
            until((tmp_path / "pid").exists)
            # A queued job's one event would never fill a buffer.
            waiting = [server.submit(PHASE_ONLY, lasting(600)) for _ in range(4)][-1]
            with server.http.stream("GET", f"http://127.0.0.1:{port}/v1/jobs/{waiting}/events", timeout=10) as events:
                assert next(events.iter_lines()) == "event: queued" and server.job(job_id)["state"] == "running"
        finally:
            nginx.terminate()


@pytest.mark.parametrize(
    ("path", "key", "status"), [("/v1/patterns", KEY, 413), ("/v1/files", "wrong", 401), ("/v1/none", KEY, 404)]
)
def test_a_client_that_sends_a_large_body_before_it_reads_sees_the_refusal(start, path, key, status):
    link = http.client.HTTPConnection(httpx.URL(start("serve", "--api-keys", KEY).url).netloc.decode())
    link.request("POST", path, bytes(100 << 20), {"Authorization": f"Bearer {key}"})
    assert json.load(link.getresponse())["status"] == status


def test_a_form_has_room_for_the_largest_file(start):
    server, largest = start("serve"), b"x\n0\n".ljust(64 << 20, b"\n")
    assert server.http.post("/v1/files", files={"file": ("a.csv", largest)}).json()["size_bytes"] == 64 << 20
    assert server.http.post("/v1/files", files={"file": ("a.csv", largest + b"\n")}).status_code == 413


def test_too_many_values_are_too_large_and_not_wrong(start):
    reply = start("serve").http.post("/v1/patterns", json=[0] * 2_000_001).json()
    assert reply["code"] == "body_too_large" and "JSON values" in reply["detail"]


def test_empty_keys_are_warned_of(start):
    server = start("serve", before=["env", "BEAMSMITH_API_KEYS="])
    assert server.is_ready() and server.said("anyone who can reach the service may use it")


@pytest.mark.parametrize("store", ["sqlite", "postgres"])
def test_a_retry_gives_the_first_job_when_what_it_names_is_gone(start, database, store):
    server = start("serve", *(["--database", database] if store == "postgres" else []))
    file, earlier = server.upload("a.csv", "amplitude\n1\n0.5\n"), server.submit("/v1/patterns?wait=60", line(2))
    request, key = {"array": {"kind": "job", "id": earlier}, "excitations": {"id": file}}, {"Idempotency-Key": "k"}
    first = server.submit("/v1/patterns", request, headers=key)
    assert server.http.delete(f"/v1/files/{file}").is_success and server.http.delete(f"/v1/jobs/{earlier}").is_success
    assert server.submit("/v1/patterns", dict(reversed(request.items())), headers=key) == first
    assert server.http.post("/v1/patterns", json=line(3), headers=key).json()["code"] == "idempotency_key_reused"


def test_the_command_line_trusts_only_the_root_that_it_is_given(start, tmp_path):
    cert, key = certificate(tmp_path, "service")
    server = start("serve", "--tls-cert", cert, "--tls-key", key)

    def run(root):
        command = [BINARY, "run", "patterns", "-", "--server", server.url]
        environment = os.environ | {"no_proxy": "*", "SSL_CERT_FILE": str(root)}
        return subprocess.run(command, input=json.dumps(line(10)), env=environment, capture_output=True, text=True)

    assert json.loads(run(cert).stdout)["metrics"]["directivity_dbi"] == pytest.approx(10)
    assert "certificate" in run(certificate(tmp_path, "other")[0]).stderr
