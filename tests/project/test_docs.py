"""The manual's examples run, and nothing is left out of it."""

import json
import re
from contextlib import aclosing

import typer.main

from resolvers.execution.operations import prepare
from resolvers.execution.streams import answers
from server import demo
from server.cli import app
from server.settings import PREFIX, Settings
from tests.release.surface import commands
from tests.support.directory import open_directory
from tests.support.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


async def test_every_graphql_example_runs_on_the_demo(location):
    found = [re.findall(r"```graphql\n(.*?)```|whoswhere query '(.*?)'", page.read_text(), re.DOTALL) for page in PAGES]
    examples = ["".join(groups) for page in found for groups in page]
    assert len(examples) > 8
    async with open_directory(location, demo=True) as directory:
        start = await directory.one("{ feedCursor }")
        await demo.fill(directory.db, directory.services.ingestor, directory.services.verifier)
        given = {
            "after": start,
            "target": (await directory.one('{ resolve(text: "Night shift") { match { id } } }'))["match"]["id"],
        }
        for example in examples:
            operation = prepare(
                directory.schema, example, {name: value for name, value in given.items() if f"${name}" in example}
            )
            async with aclosing(answers(operation, directory.services, directory.viewer)) as stream:
                answer = json.loads((await anext(stream))[0].json)
            assert "errors" not in answer and not re.search(
                r'"userErrors": \[\{|"match": null|DENY', json.dumps(answer)
            ), example


def test_every_setting_is_documented():
    documented = set(re.findall(r"WHOSWHERE_\w+", (ROOT / "docs/settings.md").read_text()))
    assert documented == {PREFIX + name.upper() for name in Settings.model_fields}


def test_every_command_and_option_is_documented():
    page = (ROOT / "docs/commands.md").read_text()
    everything = commands(typer.main.get_command(app))
    names = {words for words, _ in everything}
    names |= {
        name for _, command in everything for parameter in command.params for name in parameter.opts if "--" in name
    }
    assert len(names) > 50
    assert [name for name in names if not re.search(rf"{name}[` ]", page)] == []


def test_every_link_leads_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], (page.name, anchor)
