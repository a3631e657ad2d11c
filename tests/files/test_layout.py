"""The check of the import rules can fail."""

import subprocess
import sys
from pathlib import Path

CHECK = Path(__file__).parents[2] / ".ci" / "layout.py"


def test_each_kind_of_breach_is_found(tmp_path):
    (tmp_path / "pyproject.toml").write_text('[tool.setuptools]\npackages = ["taut.daq", "taut.daq.files"]')
    sources = {
        "daq/fine.py": "import os\nfrom ..config import Setup\nfrom . import files\nfrom .files.x import y",
        "daq/a.py": "from .. import filter",
        "daq/files/b.py": "def late():\n    from ...tools.cli import main",
        "daq/c.py": "import taut.config",
        "daq/new/d.py": "",
    }
    for name, text in sources.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    done = subprocess.run([sys.executable, CHECK, tmp_path], capture_output=True, text=True)
    assert done.returncode == 1
    assert {Path(line.partition(":")[0]).stem for line in done.stdout.splitlines()} == set("abcd")
