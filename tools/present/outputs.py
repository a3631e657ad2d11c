"""The files that a command writes, and what becomes of those that are in their way."""

import filecmp
import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from enum import Enum
from pathlib import Path

from ...config import UserError
from ...config.drafts import replacing
from ...config.text import read_bytes
from .terminal.display import say

_HEAD = 1 << 14  # bytes that tell a file's kind
_SETUP = re.compile(rb"(?m)^\[(cable|structure|bridge|\[channel\]|\[bridge\.cable\])\]")
_SURVEY = re.compile(rb": cable tension survey</title>|\A.*\brepeat_sd\b")  # a report's title, or a CSV's headings


class Kind(Enum):
    """What a file holds. Only a result can be made again at any time."""

    RESULT = "a result"
    SETUP = "a setup"
    SURVEY = "a survey or a workbook"

    @classmethod
    def of(cls, path: Path) -> "Kind":
        """Return the kind of a file that exists. Whatever is no setup and no survey counts as a result."""
        head = read_bytes(path, _HEAD)
        suffix = path.suffix.lower()
        if suffix == ".xlsx" or _SURVEY.search(head):
            return cls.SURVEY
        return cls.SETUP if suffix == ".toml" or _SETUP.search(head) else cls.RESULT


@contextmanager
def writing(outputs: Iterable[tuple[Path | None, Kind]], inputs: Collection[Path]) -> Iterator[dict[Path, Path]]:
    """Yield a draft for each output that has a path. Enter it before the long work, as it finds what is in the way.

    A file takes the place only of one of its own kind. An earlier setup or survey is kept under a dated name.
    """
    wanted = [(path, kind) for path, kind in outputs if path]
    for (one, _), (other, _) in itertools.combinations(wanted, 2):
        if one.resolve() == other.resolve():
            raise UserError(f"{other}: two outputs cannot be one file; give each its own name")
    with ExitStack() as stack:
        drafts = {path: stack.enter_context(replacing(path, inputs)) for path, _ in wanted}
        for path, kind in wanted:
            if _holds_something(path) and (found := Kind.of(path)) is not kind:
                what = f"not {kind.value}" if found is Kind.RESULT else found.value
                raise UserError(f"{path}: it is {what}, so it is not replaced; give this output another name")
        yield drafts
        earlier = [path for path, kind in wanted if kind is not Kind.RESULT and _holds_something(path)]
        if not all(filecmp.cmp(path, drafts[path], shallow=False) for path in earlier):
            for path, kept in keep_aside(earlier):
                say(f"The earlier {path} is kept as {kept}.")


def refuse_existing(path: Path, force: bool, advice: str = "choose another name") -> None:
    """Raise UserError if a command that has --force would replace a file without it."""
    if path.exists() and not force:
        raise UserError(f"{path}: it exists; {advice}, or add --force")


def _holds_something(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def keep_aside(paths: Sequence[Path]) -> list[tuple[Path, Path]]:
    """Rename all the files or none, each after the time when it was written. Return each old name with the new."""
    paths = [path.resolve() if path.is_symlink() else path for path in paths]  # as a draft replaces a link's target
    stems = {path: f"{path.stem}-{datetime.fromtimestamp(path.stat().st_mtime):%Y-%m-%d-%H%M}" for path in paths}
    endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    names = ([path.with_stem(stems[path] + ending) for path in paths] for ending in endings)
    moves = list(zip(paths, next(new for new in names if not any(map(Path.exists, new))), strict=True))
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
