"""The limits on a report, each checked before the work that it would cost."""

from afplug import InputError

MOST_PAGES = 200
MOST_SCANNED_PAGES = 50
MOST_PIXELS = 80_000_000  # a page; Wang et al.'s have 62 million
MOST_PAGE_POINTS = 3_000_000
MOST_ROWS = 120  # a page
MOST_BYTES = 500 * 2**20


def check_pages(count: int, *, scanned: bool = False) -> None:
    limit = MOST_SCANNED_PAGES if scanned else MOST_PAGES
    if count > limit:
        raise InputError(
            f"it has more than {limit} {'scanned ' * scanned}pages, which is the limit; split it"
        )


def check_pixels(width: float, height: float) -> None:
    if not width * height <= MOST_PIXELS:
        raise InputError(
            f"a page of {width:.0f} x {height:.0f} pixels is over the limit of "
            f"{MOST_PIXELS // 10**6} million; scan or export it at 300 dpi"
        )
