"""The command line."""

from afplug.cli._app import main

__all__ = ["main"]
