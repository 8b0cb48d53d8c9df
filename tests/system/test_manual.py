"""The manual's commands, run as they are written, and its links."""

import json
import os
import re
import subprocess
import sys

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
