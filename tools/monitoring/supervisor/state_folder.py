"""Where a cable's state is saved by default. Two projects may each have a cable of the same name."""

import hashlib
import os
import sys
from contextlib import suppress
from pathlib import Path

from ....config import Setup
from ....stream.filenames import slug


def default_folder() -> Path:
    """Return this user's place for state that is worth keeping but can be rebuilt."""
    given = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_STATE_HOME")
    return Path(given or os.path.expanduser("~/.local/state")) / "taut"


def project_folder(setup_path: Path, source: str) -> Path:
    """Return a folder for one setup file and one source of its samples, which no other has."""
    identity = os.fsencode(os.path.normcase(setup_path.resolve()))
    return default_folder() / f"{slug(setup_path.stem)}-{source}-{hashlib.sha256(identity).hexdigest()[:12]}"


def claim_folder(setup_path: Path, setup: Setup) -> Path:
    """Return the folder for a cable's state: the default one for the first project with that name, or else its own.

    So what an earlier release saved is taken up where it lies.
    """
    own = project_folder(setup_path, "measured" if setup.daq.is_device else setup.daq.source)
    claim = default_folder() / f"owner-{slug(setup.name)}.txt"
    with suppress(OSError):  # it is claimed already; or nothing can be saved, which the saver tells of
        claim.parent.mkdir(parents=True, exist_ok=True)
        if not own.exists():
            with claim.open("x", encoding="ascii") as file:
                file.write(own.name)
    with suppress(OSError, ValueError):
        if claim.read_text(encoding="ascii") == own.name:
            return claim.parent
    return own
