"""Conformance checks for plugins of every kind."""

from afplug.testing._run import check_plugin, parametrize_with_checks

__all__ = ["check_plugin", "parametrize_with_checks"]
