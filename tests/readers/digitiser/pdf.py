"""A small PDF writer, which builds paths as devices do, and a scanner for what it writes."""

import io

import numpy as np
import pypdfium2
from PIL import Image, ImageFilter

MM = 72 / 25.4
A4, LETTER = (210.0, 297.0), (215.9, 279.4)
BLACK, PINK, GREY = (0, 0, 0), (0.95, 0.6, 0.6), (0.72, 0.72, 0.72)


class Page:
    """Places are in mm from the top left corner. `zoom` draws everything larger than it claims."""

    def __init__(self, size, *, rotate=False, zoom=1.0, as_form=False):
        self.size, self.rotate, self.zoom, self.as_form = size, rotate, zoom, as_form
        self.commands = []

    def points(self, x, y):
        x, y = np.multiply(x, self.zoom), np.multiply(y, self.zoom)
        return [f"{a * MM:.3f} {(self.size[1] - b) * MM:.3f}" for a, b in np.broadcast(x, y)]

    def line(self, x, y, colour=BLACK, width=0.6, *, chunk=None, shared=True):
        """In paths of `chunk` segments, of which each starts where the last ended if `shared`."""
        points = self.points(x, y)
        self.commands.append("{} {} {} RG {} w 1 j".format(*colour, width))
        chunk = chunk or len(points)
        for first in range(0, len(points) - 1, chunk):
            start, *rest = points[first : first + chunk + shared]
            self.commands.append(f"{start} m " + "".join(f"{point} l " for point in rest) + "S")

    def grid(self, left, top, width, height, colour=PINK, *, fine=True, dotted=False):
        pale = tuple(round(0.5 + part / 2, 3) for part in colour)
        for step, ink, pen in [(1, pale, 0.3)] * fine + [(5, colour, 0.5)]:
            self.commands.append(f"[0.5 {MM * self.zoom - 0.5:.4f}] 0 d" * dotted)
            for x in left + np.arange(0, width + 0.1, step):
                self.line([x, x], [top, top + height], ink, pen)
            for y in top + np.arange(0, height + 0.1, step):
                self.line([left, left + width], [y, y], ink, pen)
        self.commands.append("[] 0 d")

    def text(self, x, y, words, size=9):
        (place,) = self.points([x], [y])
        self.commands.append(f"0 g BT /F {size} Tf {place} Td ({words}) Tj ET")


def pdf_bytes(pages):
    objects = ["<</Type/Catalog/Pages 2 0 R>>", None]
    objects.append("<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>")
    kids = []

    def add(entries, content=None):
        stream = "" if content is None else f"\nstream\n{content}\nendstream"
        length = "" if content is None else f"/Length {len(content)}"
        objects.append(f"<<{entries}{length}>>{stream}")
        return f"{len(objects)} 0 R"

    for page in pages:
        width, height = (f"{side * MM:.3f}" for side in page.size)
        content, resources = "\n".join(page.commands), "/Font<</F 3 0 R>>"
        if page.as_form:
            form = f"/Subtype/Form/BBox[0 0 {width} {height}]/Matrix[2 0 0 2 0 0]"
            form = add(f"{form}/Resources<<{resources}>>", content)
            content, resources = "0.5 0 0 0.5 0 0 cm /X Do", f"/XObject<</X {form}>>"
        if page.rotate:
            content, width, height = f"0 1 -1 0 {height} 0 cm\n{content}", height, width
        box = f"/MediaBox[0 0 {width} {height}]" + "/Rotate 90" * (page.rotate is True)
        contents = add("", content)
        kids.append(
            add(f"/Type/Page/Parent 2 0 R{box}/Resources<<{resources}>>/Contents {contents}")
        )
    objects[1] = f"<</Type/Pages/Count {len(kids)}/Kids[{' '.join(kids)}]>>"
    body, table = "%PDF-1.4\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, entry in enumerate(objects, start=1):
        table += f"{len(body):010d} 00000 n \n"
        body += f"{number} 0 obj\n{entry}\nendobj\n"
    trailer = f"trailer\n<</Size {len(objects) + 1}/Root 1 0 R>>\nstartxref\n{len(body)}\n%%EOF\n"
    return (body + table + trailer).encode("latin-1")


def scanned(pdf, dpi, *, skew=0.0, blur=0.0):
    """The pages as pictures, turned by `skew` degrees and blurred by `blur` mm."""
    pictures = []
    with pypdfium2.PdfDocument(pdf) as document:
        for page in document:
            picture = page.render(scale=dpi / 72).to_pil().convert("RGB")
            if skew:
                picture = picture.rotate(skew, Image.Resampling.BILINEAR, True, fillcolor="white")
            if blur:
                picture = picture.filter(ImageFilter.GaussianBlur(blur * dpi / 25.4))
            pictures.append(picture)
    return pictures


def jpeg_bytes(pictures, dpi, quality=75):
    """One picture as a JPEG that does not state its resolution; more as a PDF of JPEGs."""
    file = io.BytesIO()
    if len(pictures) == 1:
        pictures[0].save(file, "JPEG", quality=quality)
    else:
        more = {"save_all": True, "append_images": pictures[1:], "resolution": dpi}
        pictures[0].save(file, "PDF", quality=quality, **more)
    return file.getvalue()
