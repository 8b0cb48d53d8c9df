import shutil
import uuid

import pytest
from playwright.sync_api import sync_playwright

import postgres as postgres_server
from nodes import Node


@pytest.fixture
def start(tmp_path):
    nodes = []

    def start(command, *flags, **options):
        nodes.append(Node(tmp_path / f"{len(nodes)}-{command}.log", command, *flags, **options))
        return nodes[-1]

    yield start
    for node in nodes:
        node.kill()


@pytest.fixture(scope="session")
def postgres():
    with postgres_server.running() as server:
        yield server


@pytest.fixture
def database(postgres):
    return postgres.create(uuid.uuid4().hex)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--no-proxy-server"])


@pytest.fixture
def page(browser):
    """Fails its test if a script throws, or if anything is asked of another host."""
    page, faults = browser.new_page(viewport={"width": 1366, "height": 768}), []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
    page.on(
        "request",
        lambda request: "//127.0.0.1:" in request.url or request.url.startswith("data:") or faults.append(request.url),
    )
    yield page
    page.close()
    assert not faults
