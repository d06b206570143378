import os
import subprocess
import sys

import pytest

SOURCE = """
from afplug.base import compiled

@compiled
def double(x):
    return 2 * x

print(double(21))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is moved by XDG_CACHE_HOME")
def test_it_compiles_once_and_says_so_even_from_a_read_only_install(tmp_path):
    (tmp_path / "plugin.py").write_text(SOURCE)
    (tmp_path / "__pycache__").touch()  # not even root can write below a file
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    first, second = (
        subprocess.run(
            [sys.executable, tmp_path / "plugin.py"],
            env=environment,
            capture_output=True,
            text=True,
        )
        for _ in range(2)
    )
    assert first.stdout == second.stdout == "42\n"
    assert ("compiling, once" in first.stderr, second.stderr) == (True, "")
