"""Plugins by name, found through entry points and imported only when asked for."""

from __future__ import annotations

import difflib
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from typing import Any

from afplug._errors import PluginError

KINDS = ("features", "classifiers", "beats", "readers", "detectors")


@dataclass(frozen=True, order=True)
class Plugin:
    """A row of `list_plugins`."""

    name: str
    kind: str
    package: str
    version: str
    _entry_point: metadata.EntryPoint = field(repr=False, compare=False)

    def load(self) -> Any:
        """Import the class or function that makes the plugin."""
        try:
            return self._entry_point.load()
        except (Exception, SystemExit) as error:
            raise PluginError(
                f"the plugin {self.name!r} of the package {self.package} {self.version} cannot be "
                f"loaded ({type(error).__name__}: {error}); upgrade or uninstall that package"
            ) from error


def list_plugins(kind: str | None = None) -> list[Plugin]:
    """The installed plugins, by kind and name, without importing any.

    Args:
        kind: Only "features", "classifiers", "beats", "readers" or "detectors".

    Returns:
        Rows with `name`, `kind`, `package` and `version`.
    """
    if kind is not None and kind not in KINDS:
        raise PluginError(f"there is no plugin kind {kind!r}; the kinds are {', '.join(KINDS)}")
    return [plugin for plugin in _installed() if kind in (None, plugin.kind)]


def make(name: str, /, **params: Any) -> Any:
    """Make the plugin `name`, of any kind, with these parameters.

    Raises:
        PluginError: If the name is unknown or ambiguous, or the plugin cannot be imported.
    """
    return find_plugin(name).load()(**params)


def find_plugin(name: str, kind: str | None = None) -> Plugin:
    """The one plugin with this name, which has to be of `kind` if that is given."""
    matches = [plugin for plugin in _installed() if plugin.name == name]
    if not matches:
        _installed.cache_clear()  # it may have been installed since this process started
        matches = [plugin for plugin in _installed() if plugin.name == name]
    if not matches:
        names = [plugin.name for plugin in list_plugins(kind)]
        near = difflib.get_close_matches(str(name).lower(), names, cutoff=0.5)
        hint = f"did you mean {' or '.join(near)}?" if near else f"installed: {', '.join(names)}"
        raise PluginError(f"there is no plugin {name!r}; {hint}")
    if len(matches) > 1:
        owners = " and ".join(f"{plugin.package} ({plugin.kind})" for plugin in matches)
        raise PluginError(f"the plugin name {name!r} is claimed by {owners}; uninstall one")
    if kind not in (None, matches[0].kind):
        raise PluginError(f"{name!r} is one of the {matches[0].kind}, not of the {kind}")
    return matches[0]


def resolve(plugin: Any, kind: str) -> Any:
    """Make a plugin of `kind` if given its name, and pass on one that is already made."""
    return find_plugin(plugin, kind).load()() if isinstance(plugin, str) else plugin


@cache
def _installed() -> tuple[Plugin, ...]:
    entry_points = metadata.entry_points()
    owners: dict[metadata.Distribution | None, tuple[str, str]] = {None: ("unknown", "")}
    plugins = []
    for kind in KINDS:
        for entry in sorted(entry_points.select(group=f"afplug.{kind}"), key=lambda e: e.name):
            if entry.dist is not None and entry.dist not in owners:  # reading metadata is slow
                owners[entry.dist] = entry.dist.name, entry.dist.version
            plugins.append(Plugin(entry.name, kind, *owners[entry.dist], entry))
    return tuple(plugins)
