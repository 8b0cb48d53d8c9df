"""The page, in Debian's Chromium."""

import json
import os
import re
import shutil
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from nodes import lasting, line, until

expect.set_options(timeout=60_000)
MSI_ROWS = "".join(f"{angle} {min(12 * (min(angle, 360 - angle) / 65) ** 2, 25):.2f}\n" for angle in range(360))


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--no-proxy-server"])


@pytest.fixture
def page(browser):
    """Fails its test if a script throws, or if anything is asked of another host."""
    page, faults = browser.new_page(viewport={"width": 1400, "height": 1000}), []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
    page.on(
        "request",
        lambda request: "//127.0.0.1:" in request.url or request.url.startswith("data:") or faults.append(request.url),
    )
    yield page
    page.close()
    assert not faults


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def drawn(page, words):
    expect(page.locator("#plot")).to_have_attribute("alt", re.compile(words))
    expect(page.locator("#picture")).to_have_attribute("aria-busy", "false")
    until(lambda: page.locator("#plot").evaluate("image => image.naturalWidth"))


def run_json(page, example, request):
    page.get_by_label("Example").select_option(example)
    button(page, "JSON").click()
    page.locator("#json").fill(json.dumps(request))
    button(page, "Run").click()


def test_two_clicks_give_a_plotted_design_and_its_msi_file(page, start):
    page.goto(start("serve").url)
    button(page, "Run").click()
    drawn(page, "Azimuth cut")
    expect(page.locator("#status")).to_contain_text("3 of 3 goals met")
    with page.expect_download() as saved:
        button(page, "Download").click()
    assert saved.value.suggested_filename.endswith(".msi") and "FREQUENCY 3500" in saved.value.path().read_text()

    button(page, "Cuts").click()
    drawn(page, "^Azimuth cut")
    page.locator("#plot").press("ArrowUp")
    expect(page.locator("#reading")).to_contain_text(re.compile(r"Azimuth: 0°\nMask: −25 dB\nPattern: −\d"))
    button(page, "Az-el").click()
    drawn(page, "^Azimuth and elevation\\.")
    page.locator("#plot").hover()
    expect(page.locator("#reading")).to_contain_text(re.compile(r"Azimuth: .*°\nElevation: .*°\nLevel: −\d.* dB"))
    button(page, "3-D").click()
    expect(page.locator("#solid")).to_be_visible()
    before = page.locator("#solid").evaluate("canvas => canvas.toDataURL()")
    page.locator("#solid").press("ArrowRight")
    until(lambda: page.locator("#solid").evaluate("canvas => canvas.toDataURL()") != before)


def test_a_refusal_shows_at_its_field_and_the_form_edits_the_request(page, start):
    page.goto(start("serve").url)
    page.get_by_label("Example").select_option("patterns/steered-panel")
    page.get_by_label("Spacing x").fill("-1")
    button(page, "Run").click()
    expect(page.locator('[data-pointer="/array/spacing_x"] .error')).to_contain_text("must be more than 0")
    expect(page.get_by_label("Spacing x")).to_be_focused()

    page.locator('[id="/array/kind"]').select_option("linear")
    page.get_by_label("Count", exact=True).fill("10")
    for field in ("element", "steer"):
        button(page, f"Remove /{field}").click()
    page.get_by_label("Add to the request").select_option("max_scan_deg")
    page.keyboard.press("Control+Enter")
    expect(page.get_by_role("row", name="Directivity (dBi) 10", exact=True)).to_be_visible()

    button(page, "Copy as curl").click()
    command = page.locator("#curl-text").input_value()
    reply = subprocess.check_output(command, shell=True, env=os.environ | {"no_proxy": "*"})
    assert json.loads(reply)["result"]["metrics"]["directivity_dbi"] == pytest.approx(10)


def test_a_job_shows_progress_and_can_be_cancelled(page, start):
    page.goto(start("serve").url)
    run_json(page, "phase-only/1-square", lasting(600))
    expect(page.locator("#status")).to_contain_text("sweeping")
    button(page, "Cancel").click()
    expect(page.locator("#status")).to_contain_text("cancelled")


def test_a_link_opens_an_earlier_job_with_a_key_and_another_lies_over_it(page, start):
    key = "0123456789abcdef"
    server = start("serve", "--api-keys", key)
    server.http.headers["Authorization"] = f"Bearer {key}"
    first, second = (server.submit("/v1/patterns?wait=60", line(count)) for count in (4, 10))
    page.goto(f"{server.url}/#job={second}")
    expect(page.get_by_label("API key")).to_be_focused()
    page.keyboard.type(f"{key}\n")
    drawn(page, "Theta cut")
    expect(page.get_by_label("Count", exact=True)).to_have_value("10")

    page.get_by_label("Lay over it").select_option(first)
    button(page, "Cuts").press("Enter")
    drawn(page, "^Theta cut")
    page.locator("#plot").press("ArrowUp")
    expect(page.locator("#reading")).to_have_text(f"Theta: 0°\nThis job: 10 dBi\nJob …{first[-6:]}: 6.02 dBi")
    page.locator("#jobs").get_by_role("link", name=first[-6:]).click()
    expect(page.get_by_label("Count", exact=True)).to_have_value("4")
    assert key not in page.url


def test_an_uploaded_element_is_used_and_its_text_stays_text_in_a_narrow_window(page, start):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(start("serve").url)
    page.get_by_label("Example").select_option("mask/column-null-fill")
    markup = "<img src=x onerror=alert(1)>"
    msi = f"NAME {markup}\nFREQUENCY 900\nGAIN 9 dBi\nHORIZONTAL 360\n{MSI_ROWS}VERTICAL 360\n{MSI_ROWS}"
    file = {"name": "<b>.msi", "mimeType": "text/plain", "buffer": msi.encode()}
    page.get_by_label("Element file").set_input_files(file)
    expect(page.locator("#upload-summary")).to_have_text(f"<b>.msi: MSI, {markup}, 9 dBi at 900 MHz.")
    expect(page.locator('[id="/element/kind"]')).to_have_value("file")
    button(page, "Run").click()
    drawn(page, "Elevation cut")
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 360


def test_the_api_reference_loads(page, start):
    page.goto(f"{start('serve').url}/docs")
    expect(page.get_by_text("Meet goals given in decibels")).to_be_visible()
