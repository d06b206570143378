"""Drives the review page in the system's Chromium."""

import csv
import shutil
from contextlib import contextmanager

import pytest

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync", "--no-first-run"]
LAPTOP = {"width": 1366, "height": 650}  # a screen of 1366 by 768, less the browser's own bars
GUTTER, MARGIN = 84, 8  # as in panel.js
# Keeps the text that each canvas shows, which is otherwise only pixels.
RECORD_TEXT = """
const pen = CanvasRenderingContext2D.prototype, {fillText, clearRect} = pen;
pen.clearRect = function (...all) { this.canvas.texts = []; clearRect.apply(this, all); };
pen.fillText = function (...all) { this.canvas.texts.push(all[0]); fillText.apply(this, all); };
"""


@contextmanager
def chromium():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is in the extra dev")
    if not (program := next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip("put chromium on the PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


class Tab:
    """A browser tab. It notes errors, requests and dialogs, and agrees to leave a page."""

    def __init__(self, context):
        self.page = self.frame = context.new_page()
        self.errors, self.requests, self.dialogs = [], [], []
        self.page.set_default_timeout(60_000)
        self.page.add_init_script(RECORD_TEXT)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", lambda m: m.type == "error" and self.errors.append(m.text))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("dialog", lambda dialog: (self.dialogs.append(dialog.type), dialog.accept()))

    def open(self, path):
        self.page.goto(path.as_uri())
        return self.ready()

    def reload(self):
        self.page.reload()
        return self.ready()

    def ready(self):
        self.frame.wait_for_selector("#burden:not(:empty)")
        return self

    def evaluate(self, expression):
        """Its value, once what was done so far has been drawn."""
        return self.frame.evaluate(f"new Promise(requestAnimationFrame).then(() => {expression})")

    def text(self, name):
        return self.evaluate(f"document.getElementById('{name}').textContent")

    def drawn(self, canvas="detail"):
        return self.evaluate(f"document.getElementById('{canvas}').texts")

    def press(self, keys):
        for key in keys.split():
            self.page.keyboard.press(key)
        self.evaluate("null")

    def point(self, canvas, share, y):
        """The point so far along a canvas's time axis, and `y` pixels below its top."""
        box = self.frame.locator(f"#{canvas}").bounding_box()
        return box["x"] + GUTTER + share * (box["width"] - GUTTER - MARGIN), box["y"] + y

    def click(self, canvas, share, y=100):
        self.page.mouse.click(*self.point(canvas, share, y))
        self.evaluate("null")

    def drag(self, canvas, start, end, y=100):
        self.page.mouse.move(*self.point(canvas, start, y))
        self.page.mouse.down()
        self.page.mouse.move(*self.point(canvas, end, y), steps=2)
        self.page.mouse.up()
        self.evaluate("null")

    def save(self, folder):
        """The path of the table, and its rows."""
        with self.page.expect_download() as download:
            self.frame.get_by_role("button", name="Save labels").click()
        download.value.save_as(path := folder / download.value.suggested_filename)
        with path.open(encoding="utf-8-sig", newline="") as file:
            return path, list(csv.DictReader(file))

    def open_table(self, path):
        """The page's message about it."""
        self.frame.evaluate("document.getElementById('message').textContent = ''")
        self.frame.set_input_files("#table", path)
        self.frame.wait_for_selector("#message:not(:empty)")
        return self.text("message")
