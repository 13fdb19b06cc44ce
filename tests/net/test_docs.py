"""What the README and docs/ point to exists, and their configurations load."""

import fnmatch
import re
from pathlib import Path

from tests.lab.namespace import run
from tests.lab.router import XPIMD

ROOT = Path(__file__).parents[2]
PAGES = {page: page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*/*.md")]}


def found(pattern, flags=0):
    """Each match in any page, with the page."""
    matches = [(page, match) for page, text in PAGES.items()
               for match in re.findall(pattern, text, flags)]
    assert matches
    return matches


def anchors(page):
    prose = re.sub(r"^```.*?^```", "", PAGES[page], flags=re.M | re.S)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose, re.M)}


def test_links_lead_somewhere():
    def leads_somewhere(page, link):
        path, _, anchor = link.partition("#")
        target = (page.parent / path).resolve() if path else page
        return target.exists() and (not anchor or anchor in anchors(target))

    links = found(r"\]\((?!https?:)([^)]+)\)")
    assert [(page.name, link) for page, link in links if not leads_somewhere(page, link)] == []


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", PAGES[ROOT / "README.md"], re.M)
    assert sorted(listed) == sorted(f"{page.parent.name}/{page.name}"
                                    for page in ROOT.glob("docs/**/*.md"))


def test_every_example_loads(tmp_path):
    examples = found(r"^```yaml\n(.*?)^```", re.M | re.S)
    for number, (page, text) in enumerate(examples):
        (tmp_path / f"{page.stem}-{number}.yaml").write_text(text)
    for path in [*tmp_path.iterdir(), *ROOT.glob("deploy/**/xpimd.yaml")]:
        run(XPIMD, "--check", "-c", path)


def test_the_files_and_targets_that_are_named_exist():
    paths = found(r"`((?:agent|bpf|deploy|include|mk|scripts|tests|\.ci)/[\w./*-]*)`")
    assert [path for _, path in paths if not any(ROOT.glob(path))] == []
    modules = {path.name for path in ROOT.glob("tests/**/test_*.py")}
    assert {name for _, name in found(r"`(test_\w+\.py)`")} - modules == set()

    rules = "".join(path.read_text() for path in [ROOT / "Makefile", *ROOT.glob("mk/*.mk")])
    targets = set(re.findall(r"^([a-z-]+):.*##", rules, re.M))
    named = {name for _, name in found(r"(?:`|sudo |^)make ([a-z-]+)[ `\n]", re.M)}
    assert named - targets == set()


def test_the_tests_that_are_named_exist():
    """They are written `suite/test`, with globs."""
    sources = "".join(path.read_text() for path in ROOT.glob("tests/**/*.c"))
    heads = re.findall(r"^\w+\((?:[^()\n]*\*\w+, )?(\w+),\s+(\w+)", sources, re.M)
    tests = [f"{suite}/{name}" for suite, name in heads]
    named = [name for _, name in found(r"`(?!build/|suite/)([a-z_*]+/[a-z0-9_*]+)`")
             if not any(ROOT.glob(name))]
    assert len(named) > 100
    assert [name for name in named if not fnmatch.filter(tests, name)] == []


def test_the_bounds_of_recovery_are_those_of_the_chaos_test():
    stated = re.findall(r"^\| (.*?) \| (?:\+ )?([\d.]+) s \|",
                        PAGES[ROOT / "docs/guides/recovery.md"], re.M)
    tested = re.findall(r'= {"(.*)", (\d+)}', (ROOT / "tests/chaos/bounds.c").read_text())
    assert tested
    assert [(fault, float(seconds) * 1000) for fault, seconds in stated] == \
        [(fault, int(ms)) for fault, ms in tested]
