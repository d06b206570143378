"""Find atrial fibrillation in ECG and RR-interval recordings. A research tool, not a device."""

import lazy_loader

# The public names are in __init__.pyi. Each is imported on first use, to keep start-up quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.2.0"
