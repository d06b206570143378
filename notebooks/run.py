"""Run notebooks, and store their outputs.

    python notebooks/run.py papers            # all four in full
    python notebooks/run.py papers --quick    # a check that they run; stores nothing
    python notebooks/run.py tutorials
    python notebooks/run.py notebooks/papers/wang-2021-iqpso-svm.ipynb

A notebook sees `--quick` as the environment variable AFPLUG_QUICK.
"""

from __future__ import annotations

import argparse
import os
import re
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, DeadKernelError

HERE = Path(__file__).resolve().parent
# Python prints a warning after the path of its source, and then that line of source.
WARNING = re.compile(r"^\S[^\n]*?:\d+: (\w*Warning: [^\n]*\n)(?:  [^\n]*\n)?", re.MULTILINE)


def notebooks_in(target: str) -> list[Path]:
    for path in (HERE / target, Path(target)):
        found = [path] if path.is_file() else sorted(path.glob("*.ipynb"))
        if found:
            return found
    sys.exit(f"{target}: no notebook there; name papers, tutorials or a notebook's path")


def run(path: Path, *, quick: bool) -> None:
    notebook = nbformat.read(path, as_version=4)
    environment = os.environ | {"AFPLUG_QUICK": "1" if quick else ""}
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


def remove_paths(notebook: nbformat.NotebookNode, data: str | None) -> None:
    """Keep this machine's folders out of what is printed."""
    names = {data: "$AFPLUG_DATA", sys.prefix: "<python>", str(HERE.parent): "."}
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.output_type == "stream":
                output.text = WARNING.sub(r"\1", output.text)
                for folder, name in names.items():
                    output.text = output.text.replace(folder, name) if folder else output.text


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("targets", nargs="+", help="papers, tutorials or a notebook's path")
    parser.add_argument("--quick", action="store_true", help="run on a little data; store nothing")
    arguments = parser.parse_args()
    failed = False
    for path in [path for target in arguments.targets for path in notebooks_in(target)]:
        start = time.monotonic()
        try:
            run(path, quick=arguments.quick)
        except (CellExecutionError, DeadKernelError) as error:
            print(f"{path.name} failed, and is unchanged:\n{error}", file=sys.stderr)
            failed = True
        else:
            print(f"{path.name}: {time.monotonic() - start:.0f} s", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
