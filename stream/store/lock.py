"""One writer of a kind for each folder. The system holds the lock, so it ends with its process, however that ends."""

import errno
import json
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ...config import UserError

FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
SYSTEM = "system"  # the role of `taut run` or `taut collect`
ALARMS = "alarms"  # the role of whoever keeps the log of alarms
RECORDER = "recorder-"  # how the role of each `taut record` begins
GLANCE = 0.5  # seconds; another process may hold a lock for an instant, to see whether it is free


def _files(folder: Path, role: str) -> tuple[Path, Path]:
    """Return the lock's file and a second that names the holder, as Windows lets nobody read a locked one."""
    return folder / f".{role}.lock", folder / f".{role}.holder"


def _refusal(folder: Path, role: str) -> UserError:
    try:
        holder = json.loads(_files(folder, role)[1].read_text(encoding="utf-8"))
        who = f"`{holder['command']}` (process {holder['pid']} on {holder['host']}, since {holder['since']})"
    except (OSError, ValueError, KeyError, TypeError):
        who = "another taut"
    return UserError(f"{folder} is in use by {who}; stop that first, or give this one a folder of its own with --out")


@contextmanager
def holding(folder: Path, role: str, command: str, wait: float = GLANCE) -> Iterator[None]:
    """Hold a role in a folder, made if need be. Raise UserError if another still has it after `wait` seconds."""
    path, holder = _files(folder, role)
    lock = FileLock(path, timeout=wait)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise _refusal(folder, role) from None
    except OSError as error:
        if error.errno not in FULL:  # a full disk must not stop the measuring from starting
            raise UserError(f"cannot record in {folder}: {error.strerror}; choose another folder") from None
    since = time.strftime("%Y-%m-%d %H:%M:%S")
    with suppress(OSError):
        about = {"command": command, "pid": os.getpid(), "host": socket.gethostname(), "since": since}
        holder.write_text(json.dumps(about), encoding="utf-8")
    try:
        yield
    finally:
        with suppress(OSError):
            holder.unlink()
        lock.release()


def check_free(folder: Path, role: str) -> None:
    """Raise UserError if the role is held. Writes nothing in a folder where it never was."""
    path, _ = _files(folder, role)
    if path.exists():
        try:
            with FileLock(path, timeout=GLANCE):
                pass
        except Timeout:
            raise _refusal(folder, role) from None
        except OSError:
            pass  # whoever goes on to write there is told


def check_recorders_gone(folder: Path) -> None:
    """Raise UserError if any `taut record` is at work in the folder."""
    for path in folder.glob(f".{RECORDER}*.lock"):
        check_free(folder, path.stem.removeprefix("."))
