"""A result as a page, a picture, a table or annotations, and a recording on ECG paper."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
