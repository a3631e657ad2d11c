"""Memory and time on a long CSV file and on one a tenth as long.

It needs Linux or macOS, and 0.6 GB of scratch space for 24 hours.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path


def cost(*arguments: object) -> tuple[float, float]:
    """The CPU seconds and peak megabytes of one taut command."""
    command = [sys.executable, "-P", "-m", "taut.tools", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"taut {arguments[0]} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main(longest: float, reading_only: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        setup, record = Path(folder, "setup.toml"), Path(folder, "record.csv")
        commands: list[tuple[object, ...]] = [("info", record)]
        if not reading_only:
            commands.append(("analyze", setup, record, "--history", Path(folder, "history.csv")))
        cost("init", "stay", "--out", setup)
        # The first, short round compiles the filter and shows what starting costs.
        for hours in (0.02, longest / 10, longest):
            cost("simulate", setup, record, "--seconds", 3600 * hours, "--force")
            for command in commands:
                seconds, megabytes = cost(*command)
                size = f"{hours:5.3g} h, {record.stat().st_size / 1e6:4.0f} MB"
                print(f"{size}  {command[0]:8}{seconds:7.1f} s CPU {megabytes:6.0f} MB peak", flush=True)
