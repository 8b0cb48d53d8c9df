"""The manual's commands, run as they are written, and its links."""

import json
import os
import re
import subprocess
import sys
import zipfile

import pytest

from nodes import BINARY, ROOT


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)


def follow(script, program, folder, server=None):
    script = script.replace("http://localhost:8080", server.url) if server else script
    environment = os.environ | {"no_proxy": "*", "PATH": f"{os.path.dirname(BINARY)}:{os.environ['PATH']}"}
    return subprocess.check_output([*program, script], cwd=folder, env=environment, text=True)


def assert_shows(shown, printed):
    """The words must be the same, and so must the levels achieved. The other numbers depend on the processor, as
    does which of several equal lobes is the worst."""
    shown, printed = (" ".join(text.split()) for text in (shown, printed))
    number = r"\d+(?:\.\d+)?"
    assert re.sub(number, "#", shown) in re.sub(number, "#", printed)
    ours, theirs = (list(map(float, re.findall(f"achieved −?({number})", text))) for text in (shown, printed))
    assert theirs[: len(ours)] == pytest.approx(ours, abs=0.1)
    assert shown.split(" met.")[0] in printed


@pytest.mark.parametrize(("language", "program"), [("sh", ["sh", "-ec"]), ("python", [sys.executable, "-c"])])
def test_the_tutorial_goes_from_an_empty_folder_to_a_tilted_column(start, tmp_path, language, program):
    printed = follow("".join(blocks("docs/tutorial.md", language)), program, tmp_path, start("serve"))
    assert_shows(blocks("docs/tutorial.md", "text")[0], printed)
    assert "4 of 4 goals met" in printed
    rows = (tmp_path / "column.msi").read_text().split("VERTICAL 360")[1].split()
    losses = list(map(float, rows[1::2]))
    assert losses.index(min(losses)) == 6 and max(losses[6:26]) < 20 and min(losses[320:358]) > 18
    assert (tmp_path / "shaped.png").read_bytes().startswith(b"\x89PNG")


def test_the_page_on_missed_goals_shows_what_its_commands_print(tmp_path):
    page = "docs/goal-not-met.md"
    for command, shown in zip(blocks(page, "sh"), blocks(page, "text"), strict=True):
        assert_shows(shown, follow(command, ["sh", "-ec"], tmp_path))


def test_the_site_page_gives_a_footprint_that_gdal_finds_where_the_map_has_it(tmp_path):
    follow("".join(blocks("docs/site.md", "sh")), ["sh", "-ec"], tmp_path)
    result = json.loads((tmp_path / "result.json").read_text())
    assert all(goal["met"] for goal in result["goals"])
    assert (tmp_path / "footprint.png").read_bytes().startswith(b"\x89PNG")
    assert "antenna.paf" in zipfile.ZipFile(tmp_path / "town.pafx").namelist()

    # GDAL itself turns the map's metres into degrees, and says which contours hold each point.
    [ground] = result["patterns"]
    top, checked = max(map(max, ground["pfd_dbw_m2"])), 0
    points = [(row, column) for row in range(100, 220, 17) for column in range(125, 230, 19)]
    degrees = subprocess.check_output(
        [
            "gdaltransform",
            "-output_xy",
            "-s_srs",
            "+proj=aeqd +lat_0=48.1 +lon_0=11.6 +datum=WGS84",
            "-t_srs",
            "EPSG:4326",
        ],
        input="".join(f"{ground['east_m'][column]} {ground['north_m'][row]}\n" for row, column in points),
        text=True,
    )
    for (row, column), line in zip(points, degrees.splitlines(), strict=True):
        level, place = ground["pfd_dbw_m2"][row][column], line.split()
        if level > top - 45 and 0.1 < level % 5 < 4.9:
            found = subprocess.check_output(
                ["ogrinfo", "-q", "-al", "-geom=NO", "-spat", *place, *place, tmp_path / "footprint.geojson"], text=True
            )
            assert max(map(float, re.findall(r"pfd_dbw_m2 \(\w+\) = (\S+)", found))) == level // 5 * 5
            checked += 1
    assert checked > 25


def test_the_readmes_request_gives_its_reply(start, tmp_path):
    def assert_within(shown, whole):
        if isinstance(shown, dict):
            for name, value in shown.items():
                assert_within(value, whole[name])
        elif isinstance(shown, list):
            for value, entry in zip(shown, whole, strict=False):
                assert_within(value, entry)
        else:
            assert whole == (pytest.approx(shown, abs=0.15) if isinstance(shown, float) else shown)

    [command] = [block for block in blocks("README.md", "sh") if block.startswith("curl")]
    reply = follow(command, ["sh", "-ec"], tmp_path, start("serve"))
    assert_within(json.loads(blocks("README.md", "json")[0]), json.loads(reply))


def test_every_link_in_the_manual_leads_to_a_file_and_a_heading():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings], page.name
