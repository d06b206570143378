"""The files that `afplug detect` writes for each recording."""

from __future__ import annotations

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING

from afplug._errors import InputError

if TYPE_CHECKING:
    from afplug._detection import Detection

PLACEHOLDER = "{name}"


@dataclass(frozen=True)
class Outputs:
    """Paths in which `{name}` stands for the input's name, less its suffix."""

    plot: Path | None = None
    report: Path | None = None
    episodes: Path | None = None
    annotations: Path | None = None

    def check(self, n_files: int) -> None:
        for option, template in self._asked().items():
            if n_files > 1 and PLACEHOLDER not in template.name:
                example = template.with_name(PLACEHOLDER + template.suffix)
                raise InputError(
                    f"with several files, name each one's output: --{option} {example}"
                )
            if not template.parent.is_dir():
                raise InputError(f"--{option}: the folder {template.parent} does not exist")

    def paths(self, file: Path) -> dict[str, Path]:
        return {
            option: template.with_name(template.name.replace(PLACEHOLDER, file.stem))
            for option, template in self._asked().items()
        }

    def __call__(self, found: Detection, file: Path) -> None:
        from afplug import report

        for option, path in self.paths(file).items():
            getattr(report, "write_html" if option == "report" else f"write_{option}")(found, path)

    def _asked(self) -> dict[str, Path]:
        templates = {field.name: getattr(self, field.name) for field in fields(self)}
        return {option: path for option, path in templates.items() if path is not None}
