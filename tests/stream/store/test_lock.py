"""One writer for each folder."""

import subprocess
import sys

import pytest
from taut.config import UserError
from taut.stream.store.lock import SYSTEM, check_free, holding

HOLD = """
import os, sys
from pathlib import Path
from taut.stream.store.lock import SYSTEM, holding
with holding(Path(sys.argv[1]), SYSTEM, "taut run"):
    print(os.getpid(), flush=True)
    sys.stdin.read()
    os._exit(1)
"""


def test_the_holder_is_named_and_its_crash_blocks_nobody(tmp_path):
    check_free(tmp_path, SYSTEM)
    assert not list(tmp_path.iterdir())
    with subprocess.Popen(
        [sys.executable, "-P", "-c", HOLD, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as first:
        pid = int(first.stdout.readline())
        with (
            pytest.raises(UserError, match=f"in use by `taut run` .process {pid} "),
            holding(tmp_path, SYSTEM, "other"),
        ):
            pass
        with pytest.raises(UserError, match=f"process {pid} "):
            check_free(tmp_path, SYSTEM)
        with holding(tmp_path, "another role", "other"):
            pass
    with holding(tmp_path, SYSTEM, "second", wait=30), pytest.raises(UserError, match="`second`"):
        check_free(tmp_path, SYSTEM)
