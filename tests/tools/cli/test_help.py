"""`taut --help` leads each reader to the commands for their job."""

import pkgutil
import re
import subprocess
import sys

import pytest
from commands import invoke
from taut.tools.cli import commands
from taut.tools.cli.app import GROUPS


def test_each_command_is_listed_once_under_its_heading():
    sections = dict(re.findall(r"^(\S.*):\n((?:  .*\n)+)", invoke("--help").stdout, re.MULTILINE))
    listed = {heading: tuple(re.findall(r"^  ([a-z-]+) +\w", sections[heading], re.MULTILINE)) for heading in GROUPS}
    assert listed == GROUPS
    modules = [module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__)]
    assert sorted(name for names in listed.values() for name in names) == sorted(modules)


@pytest.mark.slow
def test_the_module_that_services_start_is_the_command():
    done = subprocess.run([sys.executable, "-P", "-m", "taut.tools", "--version"], capture_output=True, text=True)
    assert done.stdout == invoke("--version").stdout
