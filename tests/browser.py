"""Drives `dpsctl explore` in headless Chromium, for the tests, the benchmark and the manual's pictures."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

NO_BROWSER = "no Chromium on PATH; install it, or name it in the environment variable CHROMIUM"
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def chromium_path():
    names = [os.environ["CHROMIUM"]] if "CHROMIUM" in os.environ else ["chromium", "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=_QUIET)
        yield browser
        browser.close()


@contextmanager
def served(*arguments, command=(sys.executable, "-m", "dpsctl"), **options):
    """The address of a running `dpsctl explore`."""
    line = [*map(str, command), "explore", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, **options) as server:
        try:
            yield re.search(r"http://\S+", server.stdout.readline())[0]
        finally:
            server.terminate()  # not Ctrl-C, which a job in the background ignores


class Tab:
    """The page as a user meets it. It records every request, and every error in the browser's console."""

    def __init__(self, browser, address, width=1440, height=900):
        self.page = browser.new_page(viewport={"width": width, "height": height})
        self.page.set_default_timeout(120_000)
        self.requests, self.errors = [], []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        self.page.goto(address)
        self.page.wait_for_selector("#status[data-state=current]")

    @contextmanager
    def redrawn(self):
        """Waits until the work that the block sets off has begun, and has ended or been refused."""
        self.page.evaluate("""() => {
            const status = document.getElementById("status")
            window.began = false
            const watch = (changes) => { began ||= changes.some((change) => change.oldValue == "working") }
            new MutationObserver(watch).observe(status, {attributeFilter: ["data-state"], attributeOldValue: true})
        }""")
        yield
        self.page.wait_for_function("() => began && document.getElementById('status').dataset.state != 'working'")

    def field(self, key):
        return self.page.locator(f'[data-key="{key}"], [data-setting="{key}"]')

    def box(self, key):
        return self.field(key).locator(".bk-input")

    def handle(self, key):
        return self.field(key).get_by_role("slider")

    def type(self, key, text):
        with self.redrawn():
            self.box(key).fill(text)
            self.box(key).blur()

    def choose(self, key, option):
        self._pick(self.box(key), option)

    def add(self, table, key):
        self._pick(self.page.locator(f'[data-add="{table}"] select'), key)

    def _pick(self, select, option):
        labels = select.locator("option").all_text_contents()
        with self.redrawn():
            select.select_option(index=[label.partition(":")[0] for label in labels].index(option))

    def slide(self, key, press="PageUp"):
        with self.redrawn():
            self.handle(key).press(press)

    def click(self, label, within=None):
        with self.redrawn():
            (within or self.page).get_by_role("button", name=label, exact=True).click()

    def start(self, starter):
        self._pick(self.page.locator(".starters select"), starter)

    def upload(self, name, text):
        file = {"name": name, "mimeType": "text/plain", "buffer": text.encode()}
        with self.redrawn():
            self.page.locator("input[type=file]").set_input_files(file)

    def download(self, kind, folder):
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name=f"Download {kind}").click()
        path = folder / download.value.suggested_filename
        download.value.save_as(path)
        return path

    def text(self, panel):
        return self.page.locator(f"#{panel} > .text").inner_text()

    def figures(self, panel):
        """The values in large type, by name."""
        names, values = (self.page.locator(f"#{panel} {tag}").all_inner_texts() for tag in ("dt", "dd"))
        return dict(zip(names, values, strict=True))

    def state(self, panel):
        return self.page.locator(f"#{panel}").get_attribute("data-state")

    def curves(self, plot):
        """The x and y of each line that the browser's own copy of a plot holds, by label."""
        script = """(name) => {
            const plot = Bokeh.documents[0].get_model_by_name(name)
            const {label, x, y} = plot.renderers.find((one) => one.glyph.type == "MultiLine").data_source.data
            return Object.fromEntries(label.map((one, index) => [one, [[...x[index]], [...y[index]]]]))
        }"""
        return self.page.evaluate(script, plot)
