"""Classifiers, one module a classifier."""
