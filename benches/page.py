"""The page in Chromium: from letting go of a null to the redrawn pattern."""

import shutil
import statistics
from collections.abc import Iterator

from playwright.sync_api import sync_playwright

from harness import Row, Service

# The null is let go in the same instant as it is moved, so no trial has had a start. The frame after the one that
# follows the new picture's decoding begins only when that picture has been painted.
DROP = """async ([name, across, down]) => {
  const handle = document.querySelector(`[aria-label="${name}"]`), picture = document.querySelector("#picture");
  const image = document.querySelector("#plot"), before = image.src, box = handle.getBoundingClientRect();
  const send = (type, x, y) =>
    handle.dispatchEvent(new PointerEvent(type, { bubbles: true, clientX: box.x + x, clientY: box.y + y }));
  const start = performance.now();
  send("pointerdown", 0, 0);
  send("pointermove", across, down);
  send("pointerup", across, down);
  await new Promise((done) =>
    new MutationObserver(() => picture.ariaBusy === "false" && done()).observe(picture, { attributes: true }));
  await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
  if (image.src === before) throw new Error(document.querySelector("#status").textContent);
  return (performance.now() - start) / 1000;
}"""
# In pixels, at about two to a degree. The null goes round the beam, at a distance.
MOVES = [
    (-15, 0),
    (-15, -20),
    (10, -30),
    (25, -20),
    (40, 0),
    (-60, 10),
    (-10, 50),
    (0, 40),
    (30, 30),
    (40, 10),
    (-45, -70),
]


def run(service: Service) -> Iterator[Row]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--no-proxy-server"])
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(service.url)
        page.wait_for_selector('#picture[aria-busy="false"] .handle')
        times = []
        for move in MOVES:
            page.wait_for_timeout(300)
            times.append(page.evaluate(DROP, ["Null 0 on the map", *move]))
        note = f"the median of {len(times)} places; from {min(times):.2f} to {max(times):.2f} s"
        yield Row("The page: from letting go of a null to its pattern, 12 x 12", statistics.median(times), note=note)
