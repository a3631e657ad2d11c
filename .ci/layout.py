"""Checks which of the five folders import which, and that every package is listed in pyproject.toml."""

import ast
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

MAY_IMPORT = {
    "config": set(),
    "stream": {"config"},
    "daq": {"config", "stream"},
    "filter": {"config", "stream"},
    "tools": {"config", "stream", "daq", "filter"},
}


def imported(node: ast.AST, package: tuple[str, ...]) -> Iterator[tuple[str, bool]]:
    """The first name in each module that a statement imports, and whether the import is relative."""
    if isinstance(node, ast.Import):
        yield from ((alias.name.partition(".")[0], False) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        base = package[: max(len(package) + 1 - node.level, 0)] if node.level else ()
        for alias in node.names:
            yield (*base, *(node.module or alias.name).split("."))[0], node.level > 0


def faults(root: Path) -> Iterator[str]:
    listed = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    for folder, allowed in MAY_IMPORT.items():
        for path in sorted((root / folder).rglob("*.py")):
            where = path.relative_to(root)
            if (package := ".".join(("taut", *where.parent.parts))) not in listed:
                yield f"{where}: {package} is not among the packages in pyproject.toml, so a wheel would lack it"
            for node in ast.walk(ast.parse(path.read_bytes())):
                for name, is_relative in imported(node, where.parent.parts):
                    line = f"{where}:{getattr(node, 'lineno', 0)}"
                    if is_relative and name not in {folder, *allowed}:
                        yield f"{line}: {folder} may not import {name}"
                    elif not is_relative and name in {"taut", *MAY_IMPORT}:
                        yield f"{line}: imports between taut's own folders must be relative"


if __name__ == "__main__":
    found = list(dict.fromkeys(faults(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parent.parent)))
    print("\n".join(found) or "The import rules hold.")
    sys.exit(bool(found))
