import contextlib
import io
import itertools
import re
import runpy
import shlex
from pathlib import Path

import pytest

from cosserat_model.shipped import shipped_names
from softrod.cli import parser as cli
from softrod.loop.configuration import load_configuration

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_settings_page_is_current():
    script = runpy.run_path(str(ROOT / "docs" / "settings_page.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), (
        "run docs/settings_page.py"
    )


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def commands_of(page):
    """Every command in a code block, however it is indented, and every one in running text."""
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    blocks = re.findall(r"^ *```.*?\n(.*?)^ *```", text, re.MULTILINE | re.DOTALL)
    start = r"(?:\w+=\S+ +)*(?:softrod|\./run) +(?!test\b|#)"
    whole = re.findall(rf"^ *{start}(\S.*)", "\n".join(blocks), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in whole], re.findall(
        rf"`{start}([^`]+)`", text
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_in_the_docs_have_valid_flags_and_keys(page):
    whole, mentioned = commands_of(page)
    for words in whole:
        args = cli._parse(words)
        robot = args.robot if (ROOT / "config/robots" / f"{args.robot}.yaml").exists() else None
        presets = [each for each in args.preset if each in shipped_names("presets")]
        assert all(each in presets or "." in each for each in args.preset)
        load_configuration(robot, presets, args.set)
    for mention in mentioned:  # these may leave out what is required
        words = shlex.split(mention)
        command = list(itertools.takewhile(lambda word: word[0] != "-", words))[:2]
        assert not command or command[0] in cli.COMMANDS, mention
        flags = {word.partition("=")[0] for word in words if word.startswith("--")}
        assert flags <= set(re.findall(r"--[\w-]+", help_of(command))), mention


def help_of(command):
    with contextlib.redirect_stdout(io.StringIO()) as text, pytest.raises(SystemExit, match="0"):
        cli._parse([*command, "--help"])
    return text.getvalue()


def test_an_indented_command_and_an_unknown_one_are_checked(tmp_path):
    (page := tmp_path / "page.md").write_text("1. Go\n\n   ```sh\n   softrod fly --far\n   ```\n")
    with pytest.raises(SystemExit, match="2"):
        test_commands_in_the_docs_have_valid_flags_and_keys(page)
    assert sum(len(commands_of(each)[0]) for each in PAGES) > 20
