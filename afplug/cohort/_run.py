"""Many recordings, on many cores or machines."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import afplug
from afplug._errors import InputError, InputWarning, PluginError
from afplug.cohort._cohort import Cohort
from afplug.cohort._results_file import ResultsFile, Row
from afplug.detection._detect import as_detector, check_settings, detect, weights_of
from afplug.detection._detection import RESULT_FORMAT, Detection
from afplug.io._folders import recordings_in
from afplug.io._read import check_options, read
from afplug.io._readers import NoRecordingError

AnyPath = str | os.PathLike[str]
NO_RECORDING = "no_recording"  # a key of a worker's row, which no user sees


def detect_many(
    paths: AnyPath | Iterable[AnyPath],
    *,
    results: AnyPath | None = None,
    n_jobs: int | None = None,
    progress: bool = True,
    model: Any = None,
    threshold: float | None = None,
    min_duration: float = 0.0,
    **read_options: Any,
) -> list[Row]:
    """Run `detect` on many files. If one cannot be read, the others still are.

    The work goes through joblib, so `joblib.parallel_config(backend="dask")` sends it to a
    cluster. Workers are handed paths, and have to see the same files.

    Args:
        paths: Files, or folders to search. A zip file gives a row for each recording in it, and
            its other members are counted on standard error.
        results: A JSON Lines file that gets each row as it finishes. A rerun skips the files
            that it has, unless they failed or have changed.
        n_jobs: Worker processes, as in joblib.
        progress: Show a progress bar, if there is a terminal to show it in.
        model: As for `detect`.
        threshold: As for `detect`.
        min_duration: As for `detect`.
        **read_options: For `read`, such as `lead` and `fs`.

    Returns:
        A row for each recording, in the order of the files: `Detection.to_dict()` with "file"
        and "warnings", or the verdict "error" with the message under "error".
    """
    job = Job(model, threshold, min_duration, read_options)
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    kept = [] if results is None else [Path(results).expanduser()]
    files = recordings_in([Path(path).expanduser() for path in given], leave_out=kept)
    cohort = Cohort(files, read_options)
    results_file = ResultsFile(kept[0], *job.fingerprints()) if kept else None
    rows = {
        row["file"]: row for row in run_cohort(job, cohort, results_file, n_jobs, progress=progress)
    }
    return cohort.in_order(rows)


@dataclass(frozen=True)
class Job:
    """What a worker does with a file."""

    model: Any
    threshold: float | None
    min_duration: float
    read_options: dict[str, Any]
    write_outputs: Callable[[Detection, Path], None] | None = None

    def __post_init__(self) -> None:
        """A wrong setting fails once, not once a file."""
        check_settings(self.threshold, self.min_duration)
        check_options(self.read_options)
        if self.model is not None:
            as_detector(self.model)

    def fingerprints(self) -> tuple[str, str]:
        """Its settings as a results file notes them, and as 0.1.0 did if its results still hold."""
        from afplug.models._stored_names import stable_hash

        options = sorted((k, repr(v)) for k, v in self.read_options.items() if v is not None)
        settings = self.model, self.threshold, float(self.min_duration), repr(options)
        digest = stable_hash(settings)[:12]
        weights = weights_of(detector := as_detector(self.model))
        own = "/".join(filter(None, [afplug.__version__, digest, weights]))
        retrained = weights and type(detector).__module__.startswith("afplug_detectors.")
        return own, "" if retrained else f"0.1.0/{digest}"

    def __call__(self, file: Path, path: Path) -> Row:
        """`file` is what the user called it, and `path` where it is from any working folder."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            try:
                found = detect(
                    read(file if file.absolute() == path else path, **self.read_options),
                    model=self.model,
                    threshold=self.threshold,
                    min_duration=self.min_duration,
                )
                if self.write_outputs:
                    self.write_outputs(found, file)
            except (InputError, PluginError) as error:
                no_recording = isinstance(error.__cause__, NoRecordingError)
                return failure(file, str(error)) | ({NO_RECORDING: True} if no_recording else {})
            except Exception as error:
                return failure(file, f"unexpected {type(error).__name__}: {error}")
        messages = [str(w.message) for w in caught if issubclass(w.category, InputWarning)]
        return {"file": str(file), **found.to_dict(), "warnings": list(dict.fromkeys(messages))}


def failure(file: Path, message: str) -> Row:
    return {
        "file": str(file),
        "format": RESULT_FORMAT,
        "verdict": "error",
        "error": message if f"{file}: " in message else f"{file}: {message}",
        "burden": None,
        "episodes": [],
    }


def run_cohort(
    job: Job,
    cohort: Cohort,
    results_file: ResultsFile | None,
    n_jobs: int | None,
    *,
    progress: bool,
) -> Iterator[Row]:
    """The rows that the results file has, then the others as they finish."""
    pending = []
    for file in cohort.files:
        if results_file and (row := results_file.finished(file)):
            yield row
        else:
            pending.append(file)
    # Taken before the work, so that a file that changes meanwhile is done again.
    stamps = {str(file): results_file.stamp(file) for file in pending} if results_file else {}
    with closing(_run_isolating_crashes(job, pending, n_jobs)) as rows:
        for row in _with_progress(rows, len(pending)) if progress and len(pending) > 1 else rows:
            if row.pop(NO_RECORDING, False) and cohort.pass_over(row["file"], row["error"]):
                continue
            if results_file:
                row["source"] = stamps[row["file"]]
                results_file.add(row)
            yield row
    if results_file:
        results_file.compact()
    cohort.report_other_members()


def _run_isolating_crashes(
    job: Job, files: list[Path], n_jobs: int | None
) -> Generator[Row, None, None]:
    """When a worker dies, the files that were under way are tried singly to find the cause."""
    if n_jobs == 1:  # spares a single strip the import of joblib
        yield from (job(file, file.absolute()) for file in files)
        return
    import joblib

    from afplug._cluster import resilient

    pending = {str(file): file for file in files}
    suspects = 0
    while pending:
        batch = list(pending.values())[: 1 if suspects else None]
        with resilient():
            parallel = joblib.Parallel(n_jobs, batch_size=1, return_as="generator_unordered")
        try:
            for row in parallel(joblib.delayed(job)(file, file.absolute()) for file in batch):
                del pending[row["file"]]
                yield row
        except Exception as error:
            if not isinstance(error, BrokenExecutor) and type(error).__name__ != "KilledWorker":
                raise
            if not suspects:
                suspects = 2 * joblib.effective_n_jobs(n_jobs)
                continue
            yield failure(pending.pop(str(batch[0])), "its worker died, perhaps for lack of memory")
        suspects = max(0, suspects - 1)


def _with_progress(rows: Iterable[Row], total: int) -> Iterator[Row]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        yield from rows
        return
    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=console,
        transient=True,
        redirect_stdout=os.isatty(1),  # lines for a pipe must stay in the pipe
    ) as bar:
        yield from bar.track(rows, total=total, description="recordings")
