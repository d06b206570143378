"""The plugin contract: what an author subclasses or implements, for each of the six kinds."""

import lazy_loader

# Lazy, so that a reader or a beat detector does not pay for importing scikit-learn.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
