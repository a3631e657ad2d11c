"""A class name means one thing in the whole source, so that a search for it finds one definition."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_two_classes_have_the_same_name():
    places = defaultdict(list)
    for folder in ("config", "daq", "filter", "stream", "tools"):
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.ClassDef):
                    places[node.name.lstrip("_")].append(path.relative_to(ROOT).as_posix())
    assert places["Estimator"] == ["filter/estimator.py"]
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}
