"""Pins the public names and signatures. `python -m tests.test_public_api` adds new ones.

The pin has a line for each name and each parameter, so adding to the API adds lines, and a line
that goes missing is a broken promise.
"""

import inspect
from dataclasses import fields, is_dataclass
from pathlib import Path

import typer.main

import afplug
from afplug.cli._app import app
from afplug_features import preprocessing

PIN = Path(__file__).with_name("public_api.txt")


def parameters(name, function):
    yield name
    for position, p in enumerate(inspect.signature(function).parameters.values()):
        if not p.name.startswith("_") and p.name not in ("self", "cls"):
            place = "keyword" if p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) else f"#{position}"
            default = "" if p.default is p.empty else f"={p.default!r}"
            yield f"{name}({place} {'**' * (p.kind is p.VAR_KEYWORD)}{p.name}{default})"


def describe(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from describe(f"{name}.{member}", getattr(thing, member))
    elif inspect.isfunction(thing):
        yield from parameters(name, thing)
    elif inspect.isclass(thing) and thing.__module__.startswith("afplug"):
        ours = [base for base in thing.__mro__ if base.__module__.startswith("afplug")]
        has_init = any("__init__" in vars(base) for base in ours)
        yield from parameters(name, thing) if has_init and not is_dataclass(thing) else [name]
        members = {member for base in ours for member in vars(base)}
        members |= {field.name for field in fields(thing)} if is_dataclass(thing) else set()
        for member in members:
            if not member.startswith("_") and not member.endswith("_request"):
                value = getattr(thing, member, None)
                is_method = inspect.isfunction(value) or inspect.ismethod(value)
                yield from (
                    parameters(f"{name}.{member}", value) if is_method else [f"{name}.{member}"]
                )
    else:
        yield name


def public_api():
    lines = {*describe("afplug", afplug), *describe(preprocessing.__name__, preprocessing)}
    for plugin in afplug.list_plugins():
        if plugin.package == "afplug" and plugin.kind == "datasets":
            lines.add(f"datasets:{plugin.name}")  # used by name alone
        elif plugin.package == "afplug":
            made = plugin.load()
            lines |= {*describe(f"{plugin.kind}:{plugin.name}", made)}
            if hasattr(made, "fit"):  # saved models name an estimator by its module
                lines.add(f"{made.__module__}.{made.__name__}")
            module = inspect.getmodule(made)
            for name in {*getattr(module, "__all__", ())} - {made.__name__}:
                lines |= {*describe(f"{module.__name__}.{name}", getattr(module, name))}
    for name, command in typer.main.get_command(app).commands.items():
        lines |= {f"afplug {name} {option}" for p in command.params for option in p.opts}
    return lines


def test_nothing_public_has_gone_or_changed():
    assert sorted(set(PIN.read_text().splitlines()) - public_api()) == []


def test_nothing_became_public_unnoticed():
    assert sorted(public_api() - set(PIN.read_text().splitlines())) == []


if __name__ == "__main__":
    pinned = set(PIN.read_text().splitlines()) if PIN.exists() else set()
    PIN.write_text("\n".join(sorted(pinned | public_api())) + "\n")
