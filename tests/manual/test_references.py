"""Whatever the manual points to exists."""

import re

import pytest
from benchmarks.cli import benchmark
from support.manual import PAGES, ROOT, commands, prose
from taut.tools.cli.app import build_app
from taut.tools.cli.commands import load_command
from typer.main import get_command

TAUT = get_command(build_app())
TAUT.commands = {name: load_command(name) for name in TAUT.commands}
STUDIES = get_command(benchmark)


def command_of(words, command=TAUT):
    """The command that these words name, and the words that it is given."""
    while hasattr(command, "commands") and words and not words[0].startswith("-"):
        command, words = command.commands[words[0]], words[1:]
    return command, words


def options_of(command):
    own = {name for parameter in command.params for name in (*parameter.opts, *parameter.secondary_opts)}
    return own.union({"--help"}, *map(options_of, getattr(command, "commands", {}).values()))


def anchors_of(path):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", prose(path.stem), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        assert not anchor or anchor in anchors_of(path), f"{target}#{anchor}"


def test_the_readme_leads_to_every_page():
    assert set(re.findall(r"\(docs/([\w-]+)\.md", prose("README"))) == PAGES.keys() - {"README"}


@pytest.mark.parametrize("page", PAGES)
def test_the_command_line_accepts_each_example(page):
    for words in commands(page):
        command, given = command_of(words)
        command.make_context("taut", given)


@pytest.mark.parametrize("page", PAGES)
def test_commands_and_options_in_the_text_exist(page):
    for quoted in re.findall(r"`([^`]+)`", prose(page)):
        if (words := quoted.split())[0] == "taut" or words[0].startswith("--"):
            command, given = command_of(words[words[0] == "taut" :])
            known = options_of(command) | (set() if words[0] == "taut" else options_of(STUDIES))
            assert {word for word in given if re.fullmatch(r"--[\w-]+", word)} <= known, quoted


@pytest.mark.parametrize("page", PAGES)
def test_the_studies_accept_each_example(page):
    for line in re.findall(r"tools/start\.py benchmark\b([^`\n]*)", PAGES[page].read_text(encoding="utf-8")):
        command, given = command_of(line.split(), STUDIES)
        assert {word for word in given if word.startswith("--")} <= options_of(command), line


@pytest.mark.parametrize("page", ["architecture", "contributing", "simulator"])
def test_the_paths_in_the_source_exist(page):
    paths = re.findall(r"`((?:config|daq|filter|stream|tools|tests)/[\w./]*)`", prose(page))
    assert paths and [path for path in paths if not (ROOT / path).exists()] == []
