import re
import runpy
import shlex
from pathlib import Path

import pytest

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


def test_commands_in_the_docs_have_valid_flags_and_keys():
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES).replace("\\\n", " ")
    lines = re.findall(r"^(?:softrod|\./run) (?!test)(.+)", text, re.MULTILINE)
    commands = [words for line in lines if (words := shlex.split(line, comments=True))]
    commands = [words for words in commands if words[0] in cli.COMMANDS]
    assert len(commands) > 20
    for words in commands:
        args = cli._parse(words)
        robot = args.robot if (ROOT / "config/robots" / f"{args.robot}.yaml").exists() else None
        load_configuration(robot, changes=args.set)
