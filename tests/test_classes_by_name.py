"""Every built-in class can be imported from its package, which loads nothing before that."""

import importlib
import inspect
import subprocess
import sys

import afplug

PACKAGES = ("beats", "classifiers", "detectors", "features", "readers")


def test_every_built_in_class_is_in_its_package_and_in_that_of_its_kind():
    missing = []
    for plugin in afplug.list_plugins():
        if plugin.package == "afplug" and plugin.kind in PACKAGES:
            made = plugin.load()
            homes = {made.__module__.partition(".")[0], f"afplug_{plugin.kind}"}
            for home in homes if inspect.isclass(made) else ():
                if getattr(importlib.import_module(home), made.__name__, None) is not made:
                    missing.append(f"{made.__name__} in plugins/{home}/__init__.pyi")
    assert missing == []


def test_importing_a_package_loads_no_plugin():
    imports = ", ".join(f"afplug_{kind}" for kind in PACKAGES)
    code = f"import sys, {imports}; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
