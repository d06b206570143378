"""Run notebooks, and store their outputs.

    python notebooks/run.py papers            # all four in full, with the stored long results
    python notebooks/run.py papers --fresh    # computes those too; the same command resumes it
    python notebooks/run.py papers --quick    # a check that they run; stores nothing
    python notebooks/run.py tutorials
    python notebooks/run.py notebooks/papers/wang-2021-iqpso-svm.ipynb

A notebook sees each option as an environment variable: `--quick` as AFPLUG_QUICK, and so on.
"""

from __future__ import annotations

import argparse
import math
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, DeadKernelError

HERE = Path(__file__).resolve().parent
# Python prints a warning after the path of its source, and then that line of source.
WARNING = re.compile(r"^\S[^\n]*?:\d+: (\w*Warning: [^\n]*\n)(?:  [^\n]*\n)?", re.MULTILINE)
COMPILING = re.compile(r"^afplug: compiling, once.*\n", re.MULTILINE)
ORIGIN = re.compile(r"^(?:Read|Computed) results/.*", re.MULTILINE)
# Otherwise glibc gives each large array back to the system, and must fetch its pages again.
ALLOCATOR = {"MALLOC_MMAP_THRESHOLD_": str(2**30), "MALLOC_TRIM_THRESHOLD_": str(2**31)}


def notebooks_in(target: str) -> list[Path]:
    for path in (HERE / target, Path(target)):
        found = [path] if path.is_file() else sorted(path.glob("*.ipynb"))
        if found:
            return found
    sys.exit(f"{target}: no notebook there; name papers, tutorials or a notebook's path")


def run(path: Path, *, quick: bool, **options: object) -> list[str]:
    """Run one notebook, and return the lines that say where its long results came from."""
    notebook = nbformat.read(path, as_version=4)
    environment = ALLOCATOR | os.environ
    for name, value in {"quick": quick, **options}.items():
        environment[f"AFPLUG_{name.upper()}"] = "1" if value is True else str(value or "")
    environment.pop("MPLBACKEND", None)  # figures must come inline
    if data := environment.get("AFPLUG_DATA"):  # the kernel works in the notebook's folder
        environment["AFPLUG_DATA"] = str(Path(data).expanduser().resolve())
    with tempfile.TemporaryDirectory() as sockets:
        client = NotebookClient(
            notebook,
            kernel_name="python3",
            timeout=None,
            record_timing=False,
            coalesce_streams=True,
            resources={"metadata": {"path": path.parent}},
        )
        if os.name == "posix":  # so that the kernel opens no port
            client.km = client.create_kernel_manager()
            client.km.transport, client.km.ip = "ipc", f"{sockets}/kernel"
        client.execute(env=environment, cleanup_kc=True)
    if not quick:
        remove_paths(notebook, environment.get("AFPLUG_DATA"))
        partial = path.with_suffix(".partial")
        nbformat.write(notebook, partial)
        partial.replace(path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return [line for output in outputs for line in ORIGIN.findall(output.get("text", ""))]


def remove_unfinished(path: Path) -> None:
    """Delete the parts that a fresh run of this notebook kept, so that the next starts anew."""
    for folder in path.parent.glob(f"results/unfinished/{path.stem.split('-')[0]}-*"):
        shutil.rmtree(folder)


def positive(kind: type) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not 0 < (value := kind(text)) < math.inf:
            raise argparse.ArgumentTypeError(f"must be above 0, not {text}")
        return value

    return number


def remove_paths(notebook: nbformat.NotebookNode, data: str | None) -> None:
    """Keep this machine's folders, and its notice of compiling, out of what is printed."""
    names = {data: "$AFPLUG_DATA", sys.prefix: "<python>", str(HERE.parent): "."}
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.output_type == "stream":
                output.text = WARNING.sub(r"\1", COMPILING.sub("", output.text))
                for folder, name in names.items():
                    output.text = output.text.replace(folder, name) if folder else output.text
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if output.get("text") != ""]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("targets", nargs="+", help="papers, tutorials or a notebook's path")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="run on a little data; store nothing")
    mode.add_argument("--fresh", action="store_true", help="compute the stored tables again")
    parser.add_argument("--jobs", type=positive(int), help="worker processes (default: all cores)")
    parser.add_argument(
        "--network-minutes",
        type=positive(float),
        metavar="N",
        help="the CPU time at which Montenegro's network stops, if it is trained (default: 120)",
    )
    options = vars(parser.parse_args())
    paths = [path for target in options.pop("targets") for path in notebooks_in(target)]
    failed = False
    for path in paths:
        start = time.monotonic()
        try:
            origins = run(path, **options)
        except CellExecutionError as error:
            print(f"{path.name} failed, and is unchanged:\n{error}", file=sys.stderr)
            failed = True
        except (DeadKernelError, KeyboardInterrupt):  # on Ctrl-C, nbclient ends the kernel
            sys.exit(f"{path.name} was interrupted, and is unchanged; the same command resumes it")
        else:
            print(
                f"{path.name}: {time.monotonic() - start:.0f} s", *origins, sep="\n  ", flush=True
            )
    if options["fresh"] and not failed:
        for path in paths:
            remove_unfinished(path)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
