"""What the checks of all kinds share."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import joblib
import numpy as np


class Check(NamedTuple):
    """One rule for one plugin. `run` raises if it is broken."""

    name: str
    run: Callable[[], object]


def bound(rules: list[Callable[..., None]], *arguments: Any) -> list[Check]:
    return [Check(rule.__name__, partial(rule, *arguments)) for rule in rules]


def require(condition: object, message: str) -> None:
    """Unlike `assert`, this holds under `python -O`."""
    if not condition:
        raise AssertionError(message)


def require_same(first: Any, second: Any, message: str) -> None:
    """Equal, but for the rounding of single precision."""
    first, second = np.asarray(first), np.asarray(second)
    require(first.shape == second.shape, f"{message} (shapes {first.shape} and {second.shape})")
    if first.dtype.kind == second.dtype.kind == "f":
        require(np.allclose(first, second, rtol=1e-5, atol=1e-6, equal_nan=True), message)
    else:
        require(np.array_equal(first, second), message)


@contextmanager
def given(what: str) -> Iterator[None]:
    """Say which input an error came from."""
    try:
        yield
    except Exception as error:
        raise AssertionError(f"given {what}: {described(error)}") from error


def described(error: BaseException) -> str:
    text = " ".join(str(error).split())
    return text if type(error) is AssertionError and text else f"{type(error).__name__}: {text}"


def sent(value: Any) -> Any:
    """The value as another process receives it from joblib."""
    return pickle.loads(pickle.dumps(joblib.wrap_non_picklable_objects(value, keep_wrapper=False)))
