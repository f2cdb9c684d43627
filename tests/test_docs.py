"""The manual's links lead somewhere, and its commands are ones that cratedig takes."""

import re
import shlex
from pathlib import Path

import click
import pytest

from cratedig.cli.main import cratedig as group

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "THIRD-PARTY.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"```(\w*)\n(.*?)```", re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def commands():
    for page in PAGES:
        for kind, text in BLOCK.findall(page.read_text()):
            prompt = {"sh": "", "console": r"\$ "}.get(kind)
            if prompt is not None:
                yield from re.findall(rf"(?:^{prompt}|&& )cratedig ([^&\n]*)", text.replace("\\\n", ""), re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\((docs/[\w-]+\.md)", PAGES[0].read_text())) == {f"docs/{page.name}" for page in PAGES[2:]}


def test_every_command_parses():
    lines = list(commands())
    assert len(lines) > 30
    for line in lines:
        name, *arguments = shlex.split(line, comments=True)
        group.get_command(click.Context(group), name).make_context(name, arguments)
