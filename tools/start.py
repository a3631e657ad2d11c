"""Run taut from a checkout with nothing but Python 3.11 or later. It keeps its own environment in .venv.

python tools/start.py demo       any taut command, with its arguments
python tools/start.py test       the tests; further arguments go to pytest
python tools/start.py lint       ruff, pyright and the import rules
python tools/start.py benchmark  the studies of speed and accuracy in tests/benchmarks
"""

import sys

if __name__ == "__main__":
    if sys.hexversion < 0x030B0000:
        sys.exit("taut needs Python 3.11 or later, and this is Python " + sys.version.split()[0])
    if not sys.flags.safe_path:
        del sys.path[0]  # this folder, whose modules must not hide the standard library's

import hashlib
import os
import signal
import subprocess
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
EXTRAS = {"test": "test", "lint": "lint", "benchmark": "test"}  # what each task needs installed
NEVER_BUILT = "numba,llvmlite,numpy,scipy,h5py,pymseed,python-calamine"  # without a wheel, each ends in a compiler


def module(*arguments: str) -> list[str]:
    """Return a command. -P keeps the checkout, with its folders `config` and `filter`, off the import path."""
    return [str(PYTHON), "-P", "-m", *arguments]


def prepare(extra: str) -> None:
    """Install what is needed, unless it is there for this pyproject.toml in this place."""
    fingerprint = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = ENVIRONMENT / f"taut-{extra or 'core'}.stamp"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == fingerprint:
        return
    print(f"Installing into {ENVIRONMENT}. This takes a minute or two, once.", file=sys.stderr, flush=True)
    if not PYTHON.exists() or subprocess.run(module("pip", "--version"), capture_output=True).returncode:
        try:
            venv.create(ENVIRONMENT, clear=True, symlinks=os.name != "nt", with_pip=True)
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"Cannot make {ENVIRONMENT}: {error}\nOn Debian and Ubuntu, install python3-venv first.")
    options = "--quiet", "--disable-pip-version-check", "--prefer-binary", f"--only-binary={NEVER_BUILT}"
    install = module("pip", "install", *options, "--editable", f".[{extra}]" if extra else ".")
    if subprocess.run(install, cwd=ROOT, stdout=sys.stderr).returncode:
        sys.exit(
            "The installation failed; see pip's message above. It needs a connection to a package index, and one of "
            "the 64-bit Pythons that docs/platforms.md lists."
        )
    for done in (stamp, ENVIRONMENT / "taut-core.stamp"):
        done.write_text(fingerprint)


def hand_over(command: list[str]) -> int:
    """Run a command in our place, so that signals reach it and it can stop cleanly."""
    if os.name != "nt":
        os.execv(command[0], command)
    signal.signal(signal.SIGINT, lambda *_: None)  # Windows gives Ctrl-C to every process on the console
    return subprocess.call(command)


def main(arguments: list[str]) -> int:
    task = arguments[0] if arguments and arguments[0] in EXTRAS else ""
    prepare(EXTRAS.get(task, ""))
    os.environ["PATH"] = os.pathsep.join([str(SCRIPTS), os.environ.get("PATH", "")])
    os.environ["PYTHONSAFEPATH"] = "1"
    if not task:
        return hand_over(module("taut.tools", *arguments))
    if task == "benchmark":
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT / "tests"), os.environ.get("PYTHONPATH")]))
        return hand_over(module("benchmarks", *arguments[1:]))
    os.chdir(ROOT)
    if task == "test":
        # More workers than a small machine has cores, as many tests mostly wait on sockets.
        return hand_over(module("pytest", "-n", "4", "--dist=worksteal", *arguments[1:]))
    checks = (("ruff", "check"), ("ruff", "format", "--check"), ("pyright", "--pythonpath", str(PYTHON)))
    commands = [*(module(*check) for check in checks), [str(SCRIPTS / "lint-imports"), "--no-cache"]]
    return max([subprocess.call(command) != 0 for command in commands])


if __name__ == "__main__":
    sys.exit(int(main(sys.argv[1:])))
