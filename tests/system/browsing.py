"""Steps that the tests of the page share."""

import json
import re

from playwright.sync_api import expect

from nodes import until

expect.set_options(timeout=60_000)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def drawn(page, words):
    expect(page.locator("#plot")).to_have_attribute("alt", re.compile(words))
    expect(page.locator("#picture")).to_have_attribute("aria-busy", "false")
    until(lambda: page.locator("#plot").evaluate("image => image.naturalWidth"))


def opened(page, server):
    page.goto(server.url)
    drawn(page, "Azimuth cut")
    return server


def choose(page, example):
    button(page, "Examples").click()
    page.locator(f'#gallery button[value="{example}"]').click()
    drawn(page, ".")


def listed(server):
    return [job["id"] for job in server.http.get("/v1/jobs").json()["jobs"]]


def run_json(page, example, request):
    choose(page, example)
    button(page, "JSON").click()
    page.locator("#json").fill(json.dumps(request))
    button(page, "Run and keep").click()
