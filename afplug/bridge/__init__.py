"""Our estimators and detectors as sktime's."""
