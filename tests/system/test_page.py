"""The page, in Debian's Chromium."""

import json
import os
import re
import subprocess
import sys

import pytest
from playwright.sync_api import expect

from browsing import button, choose, drawn, listed, opened, run_json
from nodes import lasting, line, until

MSI_ROWS = "".join(f"{angle} {min(12 * (min(angle, 360 - angle) / 65) ** 2, 25):.2f}\n" for angle in range(360))


def test_the_page_opens_on_a_solved_design_and_one_click_gives_its_msi_file(page, start):
    page.goto(start("serve").url)
    drawn(page, "Azimuth cut")
    expect(page.locator("#status")).to_contain_text("3 of 3 goals met")
    null = page.locator("#goals li").nth(1)
    expect(null).to_contain_text("Null over azimuth −30° to −15°, elevation −10° to 0°")
    expect(null).to_contain_text(re.compile(r"Wantedat most −50 dBAchieved−5\d"))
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
    opened(page, start("serve"))
    choose(page, "patterns/steered-panel")
    page.get_by_label("Spacing x").fill("-1")
    button(page, "Run and keep").click()
    expect(page.locator('[data-pointer="/array/spacing_x"] .error')).to_contain_text("must be more than 0")
    expect(page.get_by_label("Spacing x")).to_be_focused()

    page.locator('[id="/array/kind"]').select_option("linear")
    page.get_by_label("Count", exact=True).fill("10")
    for field in ("element", "steer"):
        button(page, f"Remove /{field}").click()
    page.get_by_label("Add to the request").select_option("max_scan_deg")
    page.keyboard.press("Control+Enter")
    expect(page.get_by_role("row", name="Directivity 10 dBi", exact=True)).to_be_visible()

    button(page, "Copy as curl").click()
    command = page.locator("#copied").input_value()
    reply = subprocess.check_output(command, shell=True, env=os.environ | {"no_proxy": "*"})
    assert json.loads(reply)["result"]["metrics"]["directivity_dbi"] == pytest.approx(10)

    page.keyboard.press("Escape")
    button(page, "JSON").click()
    page.locator("#json").fill(json.dumps(line(10) | {"steer": None}))
    button(page, "Copy as Python").click()
    program = page.locator("#copied").input_value() + "assert len(result['excitations']) == 10"
    said = subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"no_proxy": "*"}, text=True)
    assert re.search(r"Directivity +10 dBi", said)


def test_a_job_shows_progress_and_can_be_cancelled(page, start):
    opened(page, start("serve"))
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
    opened(page, start("serve"))
    choose(page, "mask/column-null-fill")
    markup = "<img src=x onerror=alert(1)>"
    msi = f"NAME {markup}\nFREQUENCY 900\nGAIN 9 dBi\nHORIZONTAL 360\n{MSI_ROWS}VERTICAL 360\n{MSI_ROWS}"
    file = {"name": "<b>.msi", "mimeType": "text/plain", "buffer": msi.encode()}
    page.get_by_label("Element file").set_input_files(file)
    expect(page.locator("#upload-summary")).to_have_text(f"<b>.msi: MSI, {markup}, 9 dBi at 900 MHz.")
    expect(page.locator('[id="/element/kind"]')).to_have_value("file")
    button(page, "Run and keep").click()
    drawn(page, "Elevation cut")
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 360


def test_a_file_that_is_dropped_on_the_page_becomes_the_element(page, start):
    server = opened(page, start("serve"))
    msi = f"NAME Patch\nFREQUENCY 3500\nGAIN 9 dBi\nHORIZONTAL 360\n{MSI_ROWS}VERTICAL 360\n{MSI_ROWS}"
    make = "text => { const data = new DataTransfer(); data.items.add(new File([text], 'patch.msi')); return data; }"
    page.locator("#plot").dispatch_event("drop", {"dataTransfer": page.evaluate_handle(make, msi)})
    expect(page.locator("#upload-summary")).to_contain_text("patch.msi: MSI, Patch, 9 dBi")
    until(lambda: "%22file%22" in page.evaluate("location.hash"))
    [job] = until(lambda: len(jobs := listed(server)) == 1 and jobs)
    assert server.http.get(f"/v1/jobs/{job}/request").json()["element"]["kind"] == "file"


def test_every_task_of_the_gallery_has_an_example_that_draws(page, start):
    server = opened(page, start("serve"))
    cards = page.locator("#gallery .cards button")
    assert cards.count() == len(server.http.get("/page/examples.json").json())
    expect(page.locator("#gallery")).not_to_contain_text("undefined")
    for task in page.locator("#gallery .cards").all():
        choose(page, task.locator("button").first.get_attribute("value"))
        expect(page.locator("#status")).to_contain_text("It took")
        expect(page.locator("#notice")).to_be_hidden()


def test_the_api_reference_loads(page, start):
    page.goto(f"{start('serve').url}/docs")
    expect(page.get_by_text("Meet goals given in decibels")).to_be_visible()
