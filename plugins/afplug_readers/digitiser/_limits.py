"""The limits on a report, each checked before the work that it would cost."""

from afplug import InputError

MOST_PAGES = 200
MOST_SCANNED_PAGES = 50
MOST_PIXELS = 80_000_000  # a page; Wang et al.'s have 62 million
MOST_PAGE_POINTS = 3_000_000
MOST_ROWS = 200  # a page
MOST_HOURS = 48
MOST_BYTES = 500 * 2**20

_INSTEAD = "export the recording itself, as EDF"


def check_pages(count: int, *, scanned: bool = False) -> None:
    limit = MOST_SCANNED_PAGES if scanned else MOST_PAGES
    if count > limit:
        raise InputError(
            f"it has more than {limit} {'scanned ' * scanned}pages, which is the limit; split it"
        )


def check_rows(count: int) -> None:
    if count > MOST_ROWS:
        raise InputError(f"a page has more than {MOST_ROWS} rows, which is the limit; {_INSTEAD}")


def check_points(count: int) -> None:
    if count > MOST_PAGE_POINTS:
        raise InputError(f"a page is over the limit of {MOST_PAGE_POINTS:,} points; {_INSTEAD}")


def check_seconds(seconds: float) -> None:
    if not seconds <= 3600 * MOST_HOURS:
        raise InputError(f"it shows over {MOST_HOURS} hours, which is the limit; {_INSTEAD}")


def check_pixels(width: float, height: float) -> None:
    if not width * height <= MOST_PIXELS:
        raise InputError(
            f"a page of {width:.0f} x {height:.0f} pixels is over the limit of "
            f"{MOST_PIXELS // 10**6} million; scan or export it at 300 dpi"
        )
