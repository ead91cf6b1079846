"""Make the manual's pictures of the interactive page and of the report, in headless Chromium.

Usage: python tools/screenshots.py
"""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "tests"))

from browser import NO_BROWSER, Tab, chromium, chromium_path, served  # noqa: E402

FOLDER = ROOT / "docs/pictures/explore"


def save(page, name):
    page.mouse.move(0, 0)
    page.wait_for_timeout(700)  # for the plots to paint
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(FOLDER / name, optimize=True)


def main():
    if not chromium_path():
        sys.exit(NO_BROWSER)
    FOLDER.mkdir(exist_ok=True)
    with served() as address, chromium() as browser, tempfile.TemporaryDirectory() as scratch:
        tab = Tab(browser, address, height=840)
        tab.choose("model", "reduced")
        save(tab.page, "plant.png")

        tab.click("Tuning")
        tab.type("lag", "5 s")
        tab.type("delay", "3 s")
        tab.choose("tuning", "PID")
        save(tab.page, "tuning.png")
        report = browser.new_page(viewport={"width": 1200, "height": 1250})
        report.goto(tab.download("report", Path(scratch)).as_uri())
        save(report, "report.png")

        tab.click("Plant")
        tab.start("slab")
        tab.click("add layer 1")
        tab.choose("layer.1.material.name", "mineral wool")
        tab.type("layer.1.thickness", "80 mm")
        tab.choose("outside.film", "forced convection")
        tab.choose("output", "q_outside")
        tab.page.locator("aside").evaluate("(form) => { form.scrollTop = 0 }")
        save(tab.page, "wall.png")

        tab.start("bypass_loop")
        save(tab.page, "network.png")


if __name__ == "__main__":
    main()
