"""Makes the manual's picture of the review page: `python -m tests.report.review_screenshot`."""

import tempfile
from pathlib import Path

import afplug
from tests.report.browser import Tab, chromium

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "review.png"


def main():
    (recording,) = afplug.datasets.load("mitdb", records=["201"])
    found = afplug.detect(recording.with_beats())
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        afplug.report.write_review(found, path := Path(folder, "review.html"))
        screen = browser.new_context(
            viewport={"width": 1280, "height": 720}, device_scale_factor=1.25
        )
        tab = Tab(screen).open(path)
        tab.press("a n ArrowRight")
        tab.page.wait_for_timeout(1000)  # for the ECG to be unpacked
        tab.page.screenshot(path=PICTURE)


if __name__ == "__main__":
    main()
