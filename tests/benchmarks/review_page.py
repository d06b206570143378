"""The review page of a day of ECG: `python -m tests.benchmarks.review_page [PAGE.html]`.

The day is mitdb's first leads end to end. It needs `AFPLUG_DATA`, playwright and Chromium.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import afplug
from tests.report.browser import LAPTOP, chromium

N_FRAMES = 120
SCROLL = """async (frames) => {
  for (let i = 0; i < frames; i++) {
    dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowRight"}));
    await new Promise(requestAnimationFrame);
  }
}"""


def write_day(path):
    day = np.concatenate([record.ecg for record in afplug.datasets.load("mitdb", lead=0)])
    found = afplug.detect(afplug.Recording.from_ecg(day, 360))
    began = time.process_time()
    afplug.report.write_review(found, path)
    print(f"written in {time.process_time() - began:.1f} s of CPU")


def measure(browser, path):
    """The CPU time is that of all the browser's processes."""
    session = browser.new_browser_cdp_session()

    def clocks():
        processes = session.send("SystemInfo.getProcessInfo")["processInfo"]
        return np.array([time.perf_counter(), sum(process["cpuTime"] for process in processes)])

    page = browser.new_page(viewport=LAPTOP)
    page.wait_for_timeout(5000)  # until the browser has finished starting
    began = clocks()
    page.goto(path.as_uri())
    page.wait_for_selector("#burden:not(:empty)")
    page.evaluate(SCROLL, 2)
    wall, cpu = clocks() - began
    print(f"{path.stat().st_size / 1e6:.1f} MB, opens in {wall:.2f} s ({cpu:.2f} s of CPU)")
    for name, zooms in {"12.5 s of ECG": 0, "200 s of ECG": 4, "1.8 h of intervals": 5}.items():
        for _ in range(zooms):
            page.keyboard.press("-")
        began = clocks()
        page.evaluate(SCROLL, N_FRAMES)
        wall, cpu = 1000 * (clocks() - began) / N_FRAMES
        print(f"scrolling {name}: {wall:.0f} ms a frame ({cpu:.0f} ms of CPU)")


def main():
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        path = Path(sys.argv[1] if sys.argv[1:] else f"{folder}/day.html").absolute()
        if not path.exists():
            write_day(path)
        measure(browser, path)
    print(f"{os.cpu_count()} cores at a load of {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
