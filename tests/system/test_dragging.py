"""Designing by hand on the page. What it solved is checked by a plain sum of the excitations."""

import json
from urllib.parse import parse_qs, urlencode, urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from browsing import button, choose, drawn, listed, opened, run_json
from nodes import lasting, until


def middle(page, name):
    handle = button(page, name)
    handle.scroll_into_view_if_needed()
    box = handle.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def drag(page, name, by, release=True):
    start = middle(page, name)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*(start + by), steps=8)
    if release:
        page.mouse.up()
        drawn(page, ".")


def request_of(page):
    return json.loads(parse_qs(urlsplit(page.evaluate("location.href")).fragment)["request"][0])


def levels_db(server, directions):
    """Of the one job that is left, toward each azimuth and elevation, for cosine elements."""
    [job] = until(lambda: len(jobs := listed(server)) == 1 and jobs)
    result, (azimuth, elevation) = server.job(job)["result"], np.radians(directions).T
    weights = [a["amplitude"] * np.exp(1j * np.radians(a["phase_deg"])) for a in result["excitations"]]
    r = np.stack([np.cos(elevation) * np.sin(azimuth), np.sin(elevation), np.cos(elevation) * np.cos(azimuth)], -1)
    return 10 * np.log10(r[:, 2] * abs(np.exp(2j * np.pi * r @ np.transpose(result["positions"])) @ weights) ** 2)


def test_the_pattern_follows_the_null_and_the_beam_on_the_map_and_no_trials_are_left(page, start):
    server = opened(page, start("serve"))
    # The beam is at azimuth 20, and the null's middle at -22.5.
    degree = (middle(page, "Beam 0 on the map") - middle(page, "Null 0 on the map"))[0] / 42.5
    before = page.locator("#plot").get_attribute("src")
    drag(page, "Null 0 on the map", [-20 * degree, -30 * degree], release=False)
    expect(page.locator("#plot")).not_to_have_attribute("src", before)
    page.mouse.up()
    drawn(page, ".")
    drag(page, "Beam 0 on the map", [-15 * degree, 0])
    drag(page, "Null 0, right edge on the map", [6 * degree, 0])

    request = request_of(page)
    beam, region = request["beams"][0]["direction"], request["nulls"][0]["region"]
    assert [beam["azimuth_deg"], beam["elevation_deg"]] == pytest.approx([5, -6], abs=0.7)
    assert region["azimuth_deg"] + region["elevation_deg"] == pytest.approx([-50, -29, 20, 30], abs=1)
    inside = [
        [az, el] for az in np.linspace(*region["azimuth_deg"], 22) for el in np.linspace(*region["elevation_deg"], 11)
    ]
    on_beam, *in_null = levels_db(server, [list(beam.values()), *inside])
    assert max(in_null) - on_beam < -49.99
    expect(page.locator("#jobs li")).to_have_count(0)
    page.goto("about:blank")
    until(lambda: not listed(server))


def test_levels_and_edges_move_on_a_cut_by_pointer_and_by_keyboard(page, start):
    server = opened(page, start("serve"))
    button(page, "Cuts").click()
    drawn(page, "^Azimuth cut")
    decibel = (middle(page, "Null 0 on the azimuth cut") - middle(page, "Sidelobe level on the azimuth cut"))[1] / 25
    drag(page, "Sidelobe level on the azimuth cut", [0, 3 * decibel])
    button(page, "Null 0 on the azimuth cut").press("Shift+ArrowDown")
    button(page, "Null 0, left edge on the azimuth cut").press("Shift+ArrowLeft")
    drawn(page, ".")
    page.keyboard.press("ArrowLeft")
    drawn(page, ".")

    request = request_of(page)
    assert request["sidelobes"]["max_db"] == pytest.approx(-28, abs=0.5)
    assert request["nulls"] == [
        {"region": {"kind": "box", "azimuth_deg": [-36, -15], "elevation_deg": [-10, 0]}, "max_db": -55}
    ]
    on_beam, *in_null = levels_db(server, [[20, -6], *([az, -6] for az in np.linspace(-36, -15, 85))])
    assert max(in_null) - on_beam < -54.99


def test_a_missed_goal_is_marked_where_it_is_worst_with_what_to_relax(page, start):
    arc = {"kind": "arc", "from": {"theta_deg": 12}, "to": {"theta_deg": 20}}
    request = {
        "array": {"kind": "linear", "count": 16, "spacing": 0.5},
        "beams": [{"direction": {"theta_deg": 0}}],
        "nulls": [{"region": arc, "max_db": -50}],
        "sidelobes": {"max_db": -30, "outside": {"kind": "cone", "center": {"theta_deg": 0}, "radius_deg": 9}},
    }
    page.goto(f"{start('serve').url}/#{urlencode({'kind': 'mask', 'request': json.dumps(request)})}")
    drawn(page, "Theta cut")
    expect(page.locator("#status")).to_contain_text("It is proved that no design meets them all")
    expect(page.locator("#goals li").nth(2)).to_contain_text("Proven bound")
    expect(page.locator("#marks")).to_contain_text("or “null”")
    ends = [middle(page, f"Null 0, {end} on the theta cut")[0] for end in ("start", "end")]
    assert ends[0] - 2 < page.locator("#marks .badge").first.bounding_box()["x"] < ends[1] + 2

    # An arc that crosses boresight stays straight, and the main lobe's room goes with the beam.
    for _ in range(8):
        button(page, "Beam 0 on the theta cut").press("Shift+ArrowRight")
    for _ in range(3):
        button(page, "Null 0 on the theta cut").press("Shift+ArrowLeft")
    drawn(page, ".")
    moved = request_of(page)
    assert [moved["nulls"][0]["region"][end] for end in ("from", "to")] == [
        {"theta_deg": theta, "phi_deg": 0} for theta in (-3, 5)
    ]
    assert moved["sidelobes"]["outside"]["center"] == moved["beams"][0]["direction"] == {"theta_deg": 40, "phi_deg": 0}


def test_a_pinned_design_stays_beside_the_next_and_a_link_restores_that(page, start):
    server = opened(page, start("serve"))
    button(page, "Pin to compare").click()
    button(page, "Beam 0 on the map").press("Shift+ArrowRight")
    drawn(page, "Elevation cut at azimuth 25")
    expect(page.locator("#goals li").first).to_contain_text("Pinned")
    expect(page.get_by_role("row", name="Peak")).to_contain_text("azimuth 19.")
    until(lambda: len(listed(server)) == 2)
    button(page, "Unpin").click()
    until(lambda: len(listed(server)) == 1)

    button(page, "Copy link").click()
    link = page.locator("#copied").input_value()
    page.goto("about:blank")
    page.goto(link)
    drawn(page, "Elevation cut at azimuth 25")


def test_a_newer_request_stops_an_older_trial_but_not_a_job_that_is_kept(page, start):
    server = opened(page, start("serve"))
    run_json(page, "phase-only/1-square", lasting(600))
    expect(page.locator("#status")).to_contain_text("sweeping")
    page.locator("#json").fill(json.dumps(lasting(601)))
    page.locator("#json").blur()
    until(lambda: server.metric("jobs_running") == 2)
    choose(page, "patterns/steered-panel")
    until(lambda: server.metric("jobs_running") == 1)
    until(lambda: sorted(server.job(job)["state"] for job in listed(server)) == ["running", "succeeded"])
