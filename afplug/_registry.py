"""Plugins by name, found through entry points and imported only when asked for."""

from __future__ import annotations

import difflib
import warnings
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from typing import Any

from afplug._errors import InputWarning, PluginError

KINDS = ("features", "classifiers", "beats", "readers", "detectors", "datasets")
# The built-in names of release 0.1.0. A third party may have been using any other name first.
_FIRST_RELEASE = {
    "features": "beat_shape dsa hos p_wave rr_context rr_irregularity rr_stats srqa ulbp "
    "wavelet wavelet_psd",
    "classifiers": "adaboost cnn iqpso_svm knn logistic random_forest rotation_forest svm "
    "waterfall",
    "beats": "pan_tompkins qrs_net",
    "readers": "apple_watch digitiser edf ishne kardia matlab npy polar_hrm polar_logger "
    "table wfdb wfdb_annotations",
    "detectors": "pretrained",
    "datasets": "afdb afpdb aftdb challenge-2017 code-test ltafdb ludb mitdb nsrdb nstdb",
}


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
        kind: Only "features", "classifiers", "beats", "readers", "detectors" or "datasets".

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
    """The one plugin with this name, which has to be of `kind` if that is given.

    Databases have a namespace of their own, and the other kinds share one.
    """
    matches = _named(name) if is_installed(name, kind) or is_installed(name) else []
    matches = [p for p in matches if (p.kind == "datasets") == (kind == "datasets")] or matches
    if not matches:
        names = [plugin.name for plugin in list_plugins(kind)]
        near = difflib.get_close_matches(str(name).lower(), names, cutoff=0.5)
        hint = f"did you mean {' or '.join(near)}?" if near else f"installed: {', '.join(names)}"
        raise PluginError(f"there is no plugin {name!r}; {hint}")
    if len(matches) > 1 and (newer := next(filter(is_newer_built_in, matches), None)):
        matches.remove(newer)
        if newer.kind == kind and all(plugin.kind != kind for plugin in matches):
            return newer
        if len(matches) == 1:
            warnings.warn(
                f"the plugin {name!r} of the package {matches[0].package} is used in place of "
                "afplug's own of that name",
                InputWarning,
                stacklevel=3,
            )
    if len(matches) > 1:
        owners = " and ".join(f"{plugin.package} ({plugin.kind})" for plugin in matches)
        raise PluginError(f"the plugin name {name!r} is claimed by {owners}; uninstall one")
    if kind not in (None, matches[0].kind):
        raise PluginError(f"{name!r} is one of the {matches[0].kind}, not of the {kind}")
    return matches[0]


def is_installed(name: str, kind: str | None = None) -> bool:
    """Whether there is such a plugin, also if it was installed since this process started."""
    if not any(kind in (None, plugin.kind) for plugin in _named(name)):
        _installed.cache_clear()
    return any(kind in (None, plugin.kind) for plugin in _named(name))


def is_newer_built_in(plugin: Plugin) -> bool:
    """Whether it gives way to a third party's plugin that has its name or accepts its files."""
    return plugin.package == "afplug" and plugin.name not in _FIRST_RELEASE[plugin.kind].split()


def name_clashes() -> list[str]:
    """A message for each name that several plugins in one namespace have."""
    claims: dict[tuple[str, bool], list[Plugin]] = {}
    for plugin in _installed():
        claims.setdefault((plugin.name, plugin.kind == "datasets"), []).append(plugin)
    messages = []
    for (name, _), plugins in claims.items():
        if len(plugins) > 1:
            rest = [plugin for plugin in plugins if not is_newer_built_in(plugin)]
            outcome = f"that of {rest[0].package} is used" if len(rest) == 1 else "uninstall one"
            owners = " and ".join(plugin.package for plugin in plugins)
            messages.append(f"the name {name!r} is claimed by {owners}; {outcome}")
    return messages


def resolve(plugin: Any, kind: str) -> Any:
    """Make a plugin of `kind` if given its name, and pass on one that is already made."""
    return find_plugin(plugin, kind).load()() if isinstance(plugin, str) else plugin


def _named(name: str) -> list[Plugin]:
    return [plugin for plugin in _installed() if plugin.name == name]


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
