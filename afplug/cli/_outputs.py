"""The files that `afplug detect` writes for each recording."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import TYPE_CHECKING

from afplug._errors import InputError

if TYPE_CHECKING:
    from afplug.detection._detection import Detection

PLACEHOLDER = "{name}"


@dataclass(frozen=True)
class Outputs:
    """Paths in which `{name}` stands for the input's name, less its suffix."""

    plot: Path | None = None
    report: Path | None = None
    episodes: Path | None = None
    annotations: Path | None = None
    findings: Path | None = None
    review: Path | None = None
    names: Mapping[Path, str] = field(default_factory=dict)  # where the plain one would not do
    in_labels: Mapping[Path, str] = field(default_factory=dict)  # likewise, for a review's table

    def for_files(self, files: list[Path]) -> Outputs:
        """Checked, and with their folders and suffixes in the names of files that share one."""
        self.check(len(files))
        counts = Counter(map(_stem, files))
        if not self._asked() or not (alike := [file for file in files if counts[_stem(file)] > 1]):
            return self
        names = _distinct_names([file.absolute() for file in alike])
        counts = Counter(file.name for file in alike)
        same = [file for file in alike if counts[file.name] > 1]
        paths = map("/".join, _below_shared([file.absolute() for file in same])) if same else ()
        in_labels = dict(zip(same, paths, strict=True))
        return replace(self, names=dict(zip(alike, names, strict=True)), in_labels=in_labels)

    def check(self, n_files: int) -> None:
        for option, template in self._asked().items():
            if n_files > 1 and PLACEHOLDER not in template.name:
                example = template.with_name(PLACEHOLDER + template.suffix)
                raise InputError(
                    f"with several files, name each one's output: --{option} {example}"
                )
            if not template.parent.is_dir():
                raise InputError(f"--{option}: {template.parent} does not exist; make that folder")

    def paths(self, file: Path) -> dict[str, Path]:
        name = self.names.get(file, _stem(file))
        return {
            option: template.with_name(template.name.replace(PLACEHOLDER, name))
            for option, template in self._asked().items()
        }

    def __call__(self, found: Detection, file: Path) -> None:
        from afplug import report

        for option, path in self.paths(file).items():
            write = getattr(report, "write_html" if option == "report" else f"write_{option}")
            named = {"file": self.in_labels.get(file, file.name)} if option == "review" else {}
            write(found, path, **named)

    def _asked(self) -> dict[str, Path]:
        return {option: path for option, path in vars(self).items() if isinstance(path, Path)}


def _distinct_names(files: Sequence[PurePath]) -> list[str]:
    joined = ("-".join(parts).lstrip("\\/") for parts in _below_shared(files))
    return [re.sub(r"[:\\/]+-?|\.", "-", name) for name in joined]


def _below_shared(files: Sequence[PurePath]) -> list[tuple[str, ...]]:
    """Each absolute path below the folder that all share. Paths on two drives share none."""
    shared = (top for top in files[0].parents if all(top in file.parents for file in files))
    depth = len(next(shared, PurePath()).parts)
    return [file.parts[depth:] for file in files]


def _stem(file: Path) -> str:
    return Path(file.stem).stem if file.suffix.lower() == ".gz" else file.stem
