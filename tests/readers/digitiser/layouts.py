"""Recordings drawn as devices lay them out.

Each layout takes leads (name to millivolts) and their rate, and gives pages. These follow
descriptions of the devices' files: none was compared with a real one.
"""

import numpy as np

from tests.readers.digitiser.pdf import A4, BLACK, GREY, LETTER, PINK, Page

TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


def trace(ecg, fs, start, end, left, baseline, *, rate=None, speed=25, gain=10):
    """The x and y of the samples from `start` to `end` seconds, taken `rate` times a second."""
    rate, end = rate or fs, min(end, len(ecg) / fs)
    times = np.arange(np.ceil(start * rate - 1e-6), np.ceil(end * rate - 1e-6)) / rate
    millivolts = np.interp(times, np.arange(len(ecg)) / fs, ecg - np.median(ecg))
    return left + (times - start) * speed, baseline - gain * millivolts


def pulse(left, baseline, width=5.0, height=10.0):
    x = left + np.array([0, 1, 1, 1 + width, 1 + width, 2 + width])
    return x, baseline - height * np.array([0, 0, 1, 1, 0, 0])


def heading(page, title):
    page.text(12, 14, "Erika Mustermann", 15)
    page.text(12, 20, "Date of birth: 12 Aug 1964")
    page.text(100, 14, "Recorded on 3 Mar 2024 at 09:41:07")
    page.text(12, 28, title, 12)


def apple(leads, fs):
    (ecg,) = leads.values()
    page, red = Page(LETTER[::-1]), (0.8, 0.04, 0.13)
    heading(page, "Sinus Rhythm - 72 BPM Average")
    for row in range(3):
        top = 55 + 42 * row
        page.grid(14, top, 250, 35, (0.8, 0.8, 0.8))
        for second in range(10):
            page.line([14 + 25 * second] * 2, [top, top + 38], GREY)
            page.text(14.6 + 25 * second, top + 38, f"{10 * row + second}s", 7)
        if row == 0:
            page.line(*pulse(7, top + 20), red, 1)
        line = trace(ecg, fs, 10 * row, 10 * row + 10, 14, top + 20, rate=512.4)
        page.line(*line, red, 1, chunk=127)
    page.text(14, 188, "25 mm/s, 10 mm/mV, Lead I, 512Hz, iOS 17.1, watchOS 10.1, Watch6,2", 7)
    return [page]


def _kardia_summary():
    page = Page(LETTER)
    heading(page, "Instant Analysis: Normal Sinus Rhythm")
    page.text(12, 40, "I felt fine. This report is no diagnosis: ask your physician about it.")
    logo = np.array([0, 0, 1, -3, 4, -1, 0, 0.5, 0, 0.2, 0, 0.1])
    page.line(180 + np.arange(12) * 1.5, 14 + logo, (0.1, 0.6, 0.5), 1.5)
    return page


def _kardia_paper():
    page = Page(LETTER)
    heading(page, "Normal Sinus Rhythm")
    page.text(100, 33, "Enhanced Filter, Mains Filter: 50Hz    Scale: 25mm/s, 10mm/mV", 7)
    page.grid(8, 35, 200, 230, GREY)
    for second in range(9):
        page.line([8 + 25 * second] * 2, [35, 265], (0.4, 0.4, 0.4), 0.4)
    return page


def kardia(leads, fs):
    (ecg,) = leads.values()
    page = _kardia_paper()
    for row, start in enumerate([0, 7.6, 15.6, 23.6]):
        baseline = 65 + 55 * row
        x, y = trace(ecg, fs, start, 7.6 + 8 * row, 8 + 10 * (row == 0), baseline, rate=300)
        if row == 0:  # in one line with the trace
            x, y = (np.r_[a, b] for a, b in zip(pulse(11, baseline), (x, y), strict=True))
        page.line(x, y, BLACK, 0.4, chunk=127)
        for mark in np.arange(20, 200, 21.0):
            page.line([mark, mark], [baseline + 22, baseline + 24], BLACK, 0.4)
    return [_kardia_summary(), page]


def kardia_six(leads, fs):
    pages = [_kardia_summary()]
    for start in np.arange(0, len(leads["II"]) / fs, 8):
        pages.append(page := _kardia_paper())
        for row, name in enumerate(TWELVE[:6]):
            page.text(9, 44 + 37 * row, name)
            line = trace(leads[name], fs, start, start + 8, 8, 57 + 37 * row, rate=300)
            page.line(*line, BLACK, 0.4, chunk=127)
    return pages


def fitbit(leads, fs):
    (ecg,) = leads.values()
    page, edges = Page(LETTER, zoom=25.6 / 25), [0, 7.332, 14.896, 22.424, 30]
    heading(page, "Normal sinus rhythm")
    for row in range(4):
        page.grid(10, 50 + 50 * row, 190, 40, (0.78, 0.8, 0.83))
        line = trace(ecg, fs, edges[row], edges[row + 1], 10, 73 + 50 * row, rate=250)
        page.line(*line, (0.1, 0.3, 0.75), 0.8)
    page.text(10, 250, "25 mm/s, 10 mm/mV, 250 Hz", 7)
    return [page]


def _six_a_page(leads, fs, speed, rate, footer, uneven):
    pages = []
    for names in (TWELVE[:6], TWELVE[6:]):
        pages.append(page := Page(A4[::-1], rotate=True))
        heading(page, "Ruhe-EKG")
        page.grid(12, 32, 270, 165, PINK, dotted=uneven)
        for row, name in enumerate(names):
            baseline = 50 + 26 * row
            page.text(28, baseline - 8, name)
            page.line(*pulse(13, baseline, speed / 5))
            x, y = trace(leads[name], fs, 0, 250 / speed, 28, baseline, rate=rate, speed=speed)
            if uneven:  # on a printer's raster, and without the points that add nothing
                x, y = (np.rint(values * 600 / 25.4) * 25.4 / 600 for values in (x, y))
                bends = np.r_[True, np.abs(np.diff(y, 2)) > 1e-6, True]
                x, y = x[bends], y[bends]
            page.line(x, y)
        page.text(12, 202, footer, 7)
    return pages


def cardiosoft(leads, fs):
    return _six_a_page(leads, fs, 50, 500, "GE CardioSoft V6.73  50mm/s 10mm/mV 0,01-150Hz", True)


def schiller(leads, fs):
    return _six_a_page(leads, fs, 25, 500 / 7, "25 mm/s, 10 mm/mV   Seite 1 von 2", False)


def twelve_lead(leads, fs, columns=4, rhythm=("II",)):
    page, depth = Page(A4[::-1]), 12 // columns
    heading(page, "12-lead ECG")
    page.grid(12, 32, 270, 165)
    pitch, seconds = 160 // (depth + len(rhythm)), 10 / columns
    for row, names in enumerate([*(TWELVE[n::depth] for n in range(depth)), *zip(rhythm)]):
        baseline = 32 + pitch * (row + 0.6)
        page.line(*pulse(13, baseline))
        for column, name in enumerate(names):
            start, end = (0, 10) if row >= depth else (column * seconds, (column + 1) * seconds)
            page.text(24 + 25 * start, baseline + 7, name)
            page.line(*trace(leads[name], fs, start, end, 22 + 25 * start, baseline))
    page.text(12, 202, "25mm/s  10mm/mV  150Hz", 7)
    return [page]


def holter(leads, fs, skip=0):
    """Two leads in pairs of rows of 7.5 s, five pairs a page. `skip` leaves out some pairs."""
    pages = []
    starts = np.arange(0, len(next(iter(leads.values()))) / fs, 7.5)[:: skip + 1]
    for number, start in enumerate(starts):
        if number % 5 == 0:
            pages.append(page := Page(A4))
            heading(page, "Holter report")
            page.grid(10, 35, 190, 250)
            page.text(10, 290, "25 mm/s  10 mm/mV", 7)
        top = 35 + 50 * (number % 5)
        page.text(11, top + 3.5, f"10:{int(start) // 60:02d}:{int(start) % 60:02d}", 7)
        for row, (name, ecg) in enumerate(leads.items()):
            page.text(2, top + 17 + 22 * row, name, 7)
            page.line(*trace(ecg, fs, start, start + 7.5, 11, top + 17 + 22 * row), width=0.5)
    return pages
