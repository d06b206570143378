"""Digests that change whenever a model's results could: with its settings, code or weights."""

from __future__ import annotations

import ast
import hashlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from joblib.hashing import NumpyHasher
from sklearn.base import clone

from afplug.evaluation._baselines import is_detector
from afplug.models._fitted_model import parts
from afplug.recording._recording import Recording

# These count by their versions. Any other package counts by its source, since an author edits a
# plugin many times under one version.
LIBRARIES = {"afplug", "joblib", "numba", "numpy", "pandas", "scipy", "skbase", "sklearn", "sktime"}
WEIGHT_FILES = ".h5 .joblib .json .npy .npz .onnx .pkl .pt .pth .safetensors .skops .tflite .txt"
BLOCK = 2**20  # samples
_NOT_CODE = {"__dict__", "__doc__", "__firstlineno__", "__slotnames__", "__weakref__", "_abc_impl"}
_sources: dict[str, tuple[Any, str]] = {}


def model_digest(model: Any) -> str | None:
    """None for a model whose state cannot be read, such as one that holds an open file."""
    try:
        model = model if is_detector(model) else clone(model)
        weights = [getattr(part, "weights", None) for part in parts(model)]
        return _Hasher().hash([model, [name for name in weights if isinstance(name, str)]])
    except Exception:
        return None


def data_digest(segments: Iterable[Any], *labels: Any, beats: bool = True) -> str:
    """Of the samples, beats and labels. The beats stand for the detector that found them."""
    digest = hashlib.sha256(repr([np.asarray(column).tolist() for column in labels]).encode())
    for segment in segments:
        for array in _arrays(segment, beats):
            digest.update(repr(np.shape(array)).encode() + np.asarray(array).tobytes())
    return digest.hexdigest()


def _arrays(segment: Any, beats: bool) -> Iterator[Any]:
    if not isinstance(segment, Recording):
        yield np.asarray(segment, dtype=np.float64)
        return
    yield repr([segment.subject, segment.fs, segment.duration, segment.rhythms])
    yield from (segment.beats, segment.gaps) if beats else (segment._given_gaps,)
    if (source := segment._source) is not None:
        for start in range(0, len(source), BLOCK):
            yield source.read(start, min(start + BLOCK, len(source)))


class _Hasher(NumpyHasher):
    """`joblib.hash`, but a class or a function counts by its code, and not by its name alone."""

    def __init__(self) -> None:
        super().__init__()
        self._met: dict[int, Any] = {}
        self._modules: set[str] = set()

    def save(self, value: Any) -> None:
        if isinstance(value, property | staticmethod | classmethod):
            self.save(value.fget if isinstance(value, property) else value.__func__)
        elif isinstance(value, ModuleType):
            self.save([value.__name__, list(self._module_digests(value))])
        elif isinstance(value, CodeType):
            self.save([value.co_code, value.co_names, value.co_consts])
        elif isinstance(value, frozenset):  # whose order differs from process to process
            self.save(set(value))
        elif not isinstance(value, type | FunctionType):
            super().save(value)
        elif id(value) in self._met:
            self.save(value.__qualname__)
        else:
            self._met[id(value)] = value
            self.save([value.__qualname__, *self._definition(value)])

    def _definition(self, value: Any) -> Iterator[Any]:
        is_class = isinstance(value, type)
        name = value.__module__ if is_class else value.__globals__.get("__name__", "")
        module = sys.modules.get(name)
        # In a notebook or a script only what the definition uses counts, not the whole file.
        in_file = name != "__main__" and module is not None
        yield module if in_file else name
        if is_class:
            if not _is_library(name):
                yield value.__bases__
            if not in_file or "<locals>" in value.__qualname__:
                yield {key: item for key, item in vars(value).items() if key not in _NOT_CODE}
            return
        yield [cell.cell_contents for cell in value.__closure__ or ()]
        if not _is_library(name):
            yield from (value.__code__, value.__defaults__, value.__kwdefaults__)
        if not in_file:
            used = _names(value.__code__) & value.__globals__.keys()
            yield {key: value.__globals__[key] for key in used}

    def _module_digests(self, first: ModuleType) -> Iterator[str]:
        """Of the module, the weights beside it, and the modules of its project that it imports."""
        if first.__name__ in self._modules:
            return
        self._modules.add(first.__name__)
        found, waiting = {first.__name__: first}, [first]
        while waiting:
            module = waiting.pop()
            if not _counts_by_source(module, first):
                continue
            for value in list(vars(module).values()):
                name = value.__name__ if isinstance(value, ModuleType) else _home(value)
                if name in sys.modules and name not in found:
                    found[name] = sys.modules[name]
                    waiting.append(found[name])
        digests = {_module_digest(module, first) for module in found.values()}
        yield from sorted(digests)
        if _counts_by_source(first, first) and first.__package__:
            for path in sorted(Path(str(first.__file__)).parent.rglob("*")):
                if path.suffix in WEIGHT_FILES.split() and path.is_file():
                    with path.open("rb") as file:
                        yield hashlib.file_digest(file, "sha256").hexdigest()


def _home(value: Any) -> str | None:
    return getattr(value, "__module__", None) if callable(value) else None


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _is_library(name: str) -> bool:
    package = name.partition(".")[0]
    return package in LIBRARIES or package in sys.stdlib_module_names


def _counts_by_source(module: ModuleType, first: ModuleType) -> bool:
    file = getattr(module, "__file__", None) or ""
    if _is_library(module.__name__) or not file.endswith(".py"):
        return False
    same_package = module.__name__.partition(".")[0] == first.__name__.partition(".")[0]
    return same_package or not {"site-packages", "dist-packages"} & set(Path(file).parts)


def _module_digest(module: ModuleType, first: ModuleType) -> str:
    if not _counts_by_source(module, first):
        package = module.__name__.partition(".")[0]
        return f"{package} {getattr(sys.modules.get(package), '__version__', '')}"
    # A file is read once for each import of it, since a later edit is not the code that runs.
    spec, digest = _sources.get(module.__name__, (False, ""))
    if spec is not module.__spec__:
        tree = ast.parse(Path(str(module.__file__)).read_bytes())
        for node in ast.walk(tree):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = ""  # a docstring
        digest = hashlib.sha256(ast.dump(tree).encode()).hexdigest()
        _sources[module.__name__] = module.__spec__, digest
    return digest
