"""An earlier survey's files make way for a new one's, and are never lost."""

import itertools
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

from ....config import UserError


def keep_aside(paths: Sequence[Path]) -> list[tuple[Path, Path]]:
    """Renames all that exist, or none, after the time when they were written. Returns each old name with the new."""
    old = [path for path in paths if path.is_file()]
    if not old:
        return []
    written = datetime.fromtimestamp(max(path.stat().st_mtime for path in old)).strftime("%Y-%m-%d-%H%M")
    labels = itertools.chain([written], (f"{written}-{number}" for number in itertools.count(2)))
    names = ([path.with_stem(f"{path.stem}-{label}") for path in old] for label in labels)
    moves = list(zip(old, next(new for new in names if not any(map(Path.exists, new))), strict=True))
    with ExitStack() as undo:
        for path, kept in moves:
            try:
                path.rename(kept)
            except OSError as error:
                raise UserError(
                    f"{path}: cannot be moved aside: {error.strerror}; close any program that has it open"
                ) from None
            undo.callback(kept.rename, path)
        undo.pop_all()
    return moves
