"""How long the page takes from a slider's move until Chromium has painted the last panel. Run with PYTHONPATH=tests."""

import statistics
import sys

from browser import NO_BROWSER, Tab, chromium, chromium_path, served

TARGET = 0.3  # s, for the cooler
MOVES = 20
# The starter, the view and the slider.
SLIDERS = [
    ("cooler", "Plant", "shell.flow"),
    ("cooler", "Plant", "length"),
    ("cooler", "Tuning", "Kc"),
    ("cooler", "Tuning", "ms"),
    ("cooler", "Tuning", "shell.flow"),
    ("slab", "Plant", "layer.0.thickness"),
    ("bypass_loop", "Plant", "source.oil.flow"),
    ("oil_cooler", "Plant", "tube.flow"),
    ("cross_flow", "Plant", "hot.flow"),
]
# Timed inside the browser. Plots paint in the frame after their data have come, so it waits for that frame's end.
STOPWATCH = """() => {
    const status = document.getElementById("status")
    window.timed = new Promise((resolve) => {
        let pressed, working
        addEventListener("keydown", () => { pressed = performance.now() }, {once: true, capture: true})
        const watcher = new MutationObserver(() => {
            if (status.dataset.state == "working") working ??= performance.now()
            if (!working || status.dataset.state != "current") return
            watcher.disconnect()
            requestAnimationFrame(() => setTimeout(() => resolve([working - pressed, performance.now() - pressed])))
        })
        watcher.observe(status, {attributeFilter: ["data-state"]})
    })
}"""


def move(tab, slider):
    """The times [s] until the page says that it is working, and until it has redrawn. No value comes twice."""
    tab.page.evaluate(STOPWATCH)
    tab.handle(slider).press("ArrowRight")
    return [milliseconds / 1e3 for milliseconds in tab.page.evaluate("timed")]


def main():
    if not chromium_path():
        sys.exit(NO_BROWSER)
    missed = []
    print(f"{'starter':12} {'view':7} {'slider':18} {'working [s]':>11} {'median [s]':>11} {'slowest [s]':>11}")
    with served() as address, chromium() as browser:
        tab, shown = Tab(browser, address), "Plant"
        for starter, view, slider in SLIDERS:
            if view != shown:
                tab.click(shown := view)
            tab.start(starter)
            working, redrawn = zip(
                *(move(tab, slider) for _ in range(MOVES if starter == "cooler" else 5)), strict=True
            )
            median = statistics.median(redrawn)
            print(f"{starter:12} {view:7} {slider:18} {max(working):11.2f} {median:11.2f} {max(redrawn):11.2f}")
            if starter == "cooler" and median > TARGET:
                missed.append(f"{view}, {slider}")
    if missed:
        sys.exit(f"slower than {TARGET} s: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
