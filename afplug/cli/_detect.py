"""The commands `detect` and `demo`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import afplug
from afplug._text import elapsed
from afplug.cli import _options
from afplug.cli._models import open_model
from afplug.cli._options import complain, option, plain_errors, refuse_overwriting, workers
from afplug.cli._outputs import Outputs
from afplug.cli._summary import summary

if TYPE_CHECKING:
    from afplug.cohort._results_file import ResultsFile

AsJson = Annotated[bool, typer.Option("--json", help="Print each result as a line of JSON.")]
Plot = Annotated[Path | None, option("Draw the rhythm and the episodes.", "OUT.png")]
Report = Annotated[Path | None, option("Write a report for the browser.", "OUT.html")]

DEMO_EPISODES = [(180.0, 420.0), (840.0, 885.0)]


def detect(
    files: Annotated[
        list[Path],
        typer.Argument(help="Recordings, folders or zips.", metavar="FILES", readable=False),
    ],
    as_json: AsJson = False,
    lead: _options.Lead = None,
    fs: _options.Rate = None,
    unit: _options.Unit = None,
    content: _options.Content = None,
    speed: _options.Speed = None,
    gain: _options.Gain = None,
    reader: _options.ReaderName = None,
    threshold: Annotated[
        float | None,
        option("The probability that counts as AF, usually 0.5. Lower finds more.", "P"),
    ] = None,
    min_duration: Annotated[
        float, option("Leave out shorter episodes. The clinical minimum is 30.", "SECONDS")
    ] = 0.0,
    model: Annotated[str | None, option("A saved model, or a detector's name.", "FILE")] = None,
    trusted: Annotated[
        list[str] | None,
        option("Another package's class that the model may use. Repeat it for more.", "TYPE"),
    ] = None,
    plot: Plot = None,
    report: Report = None,
    review: Annotated[
        Path | None, option("Write a page to correct the result and save labels.", "OUT.html")
    ] = None,
    episodes: Annotated[Path | None, option("Write the episodes as a table.", "OUT.csv")] = None,
    findings: Annotated[Path | None, option("Write the findings as a table.", "OUT.csv")] = None,
    annotations: Annotated[Path | None, option("Write WFDB rhythm annotations.", "OUT.af")] = None,
    table: Annotated[
        Path | None,
        typer.Option("--summary", help="Write one row for each recording.", metavar="OUT.csv"),
    ] = None,
    results: Annotated[
        Path | None, option("Keep each result as it comes; a rerun goes on from it.", "OUT.jsonl")
    ] = None,
    jobs: _options.Jobs = 1,
    scheduler: _options.Scheduler = None,
) -> None:
    """Find the AF episodes and the burden in recordings.

    With several recordings, put {name} in the name of each one's output: --report "{name}.html".
    The exit status is 1 if a file could not be read, and 0 whatever the verdict.
    """
    from afplug.cli._compiling import compiling_ahead
    from afplug.cohort._cohort import Cohort
    from afplug.cohort._run import Job, run_cohort
    from afplug.detection._detection import DISCLAIMER
    from afplug.io._folders import recordings_in

    with plain_errors():
        files = [file.expanduser() for file in files]
        table, results = _absolute(table), _absolute(results)
        options = {"lead": lead, "fs": fs, "unit": unit, "content": content}
        options |= {"speed": speed, "gain": gain, "reader": reader}
        cohort = Cohort(recordings_in(files, leave_out=[results] if results else []), options)
        recordings = cohort.files
        outputs = Outputs(
            plot=_absolute(plot),
            report=_absolute(report),
            episodes=_absolute(episodes),
            findings=_absolute(findings),
            annotations=_absolute(annotations),
            review=_absolute(review),
        )
        outputs = outputs.for_files(recordings)
        inputs = recordings + ([Path(model)] if model else [])
        _check_outputs(inputs, [outputs.paths(file) for file in recordings], table, results)
        job = Job(open_model(model, trusted), threshold, min_duration, options, outputs)
        is_cohort = bool(cohort.members) or any(file.is_dir() for file in files)
        results_file = (
            _results_file(results, files, job.fingerprints()) if results or is_cohort else None
        )
        if results_file:
            results_file.forget(
                r for r in recordings if not all(map(Path.exists, outputs.paths(r).values()))
            )
        rows = {}
        with workers(jobs, scheduler) as n_jobs, compiling_ahead():
            for row in run_cohort(job, cohort, results_file, n_jobs, progress=True):
                rows[row["file"]] = row
                _show(row, as_json=as_json, brief=is_cohort)
        if table:
            afplug.report.write_summary(cohort.in_order(rows), table)
        if results_file and not results:
            results_file.path.unlink()
    failures = sum(row["verdict"] == "error" for row in rows.values())
    if not as_json and failures < len(rows):
        print(DISCLAIMER)
    raise typer.Exit(1 if failures else 0)


def demo(as_json: AsJson = False, plot: Plot = None, report: Report = None) -> None:
    """Find the two AF episodes in a simulated recording."""
    from afplug.cli._compiling import compiling_ahead
    from afplug.detection._detection import DISCLAIMER

    with plain_errors(), compiling_ahead():
        outputs = Outputs(_absolute(plot), _absolute(report))
        outputs.check(n_files=1)
        refuse_overwriting([plot, report], [])
        truth = " and ".join(f"{elapsed(a)} to {elapsed(b)}" for a, b in DEMO_EPISODES)
        recording = afplug.simulate(1200, af=DEMO_EPISODES, ectopy=0.03).with_beats()
        notes = [f"simulated, not a patient: with premature beats, and AF from {truth}"]
        found = afplug.detect(recording.with_details(notes=notes))
        _show({"file": "simulated recording", **found.to_dict()}, as_json=as_json, brief=False)
        outputs(found, Path("simulated"))
    if not as_json:
        print(DISCLAIMER)


def _check_outputs(
    inputs: list[Path], per_file: list[dict[str, Path]], table: Path | None, results: Path | None
) -> None:
    from afplug.io._folders import is_output

    if table and not table.parent.is_dir():
        raise afplug.InputError(f"--summary: {table.parent} does not exist; make that folder")
    refuse_overwriting([*(p for paths in per_file for p in paths.values()), table, results], inputs)
    # In `--summary *.csv`, a recording would be taken for the output.
    for path in [
        table,
        *(paths.get(kind) for paths in per_file for kind in ("episodes", "findings")),
    ]:
        if path and path.is_file() and path.stat().st_size and not is_output(path):
            raise afplug.InputError(
                f"{path} is not a table of ours to replace; choose another name"
            )


def _absolute(path: Path | None) -> Path | None:
    """The same place for every check, and for workers that start in another folder."""
    return path and path.expanduser().absolute()


def _results_file(
    results: Path | None, files: list[Path], settings: tuple[str, str]
) -> ResultsFile:
    """Without `--results`, a folder's results wait in the user's cache until all are there."""
    import joblib
    import platformdirs

    from afplug.cohort._results_file import ResultsFile

    if results is None:
        key = joblib.hash(([str(file.resolve()) for file in files], settings[0]))
        results = platformdirs.user_cache_path("afplug") / "unfinished" / f"{key}.jsonl"
        try:
            results.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        except OSError as error:
            message = f"{results.parent} cannot be written; name a file for them with --results"
            raise afplug.InputError(f"results cannot be kept: {message}") from error
    return ResultsFile(results, *settings)


def _show(row: dict[str, Any], *, as_json: bool, brief: bool) -> None:
    for warning in row.get("warnings", ()):
        complain(warning, "warning")
    if row["verdict"] == "error":
        complain(row["error"])
    if as_json:
        print(json.dumps({key: row[key] for key in row if key != "source"}), flush=True)
    elif row["verdict"] != "error":
        print(summary(row, brief=brief), flush=True)
