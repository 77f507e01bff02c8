"""The manual's examples run, its names can be imported, and its links lead somewhere."""

import pkgutil
import re
import subprocess
import sys
import tomllib

import pytest

from swingd.cli.main import _parser
from tests.release.versions import RELEASES
from tests.support.kafka import create_topic, produce
from tests.support.shared import ROOT
from tests.support.shell import swingd_calls

FILES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES = {page: page.read_text() for page in FILES}
DEFAULT_BROKER = "127.0.0.1:9092"
RECORD = b'{"item":"i9","neighbors":[{"item":"i4","score":1.5}],"exact":true,"updated_at":1}'


def blocks(language):
    return [
        pytest.param(code, id=f"{page.name}-{number}")
        for page, text in PAGES.items()
        for number, code in enumerate(re.findall(f"```{language}\n(.*?)```", text, re.DOTALL))
        if "pyspark" not in code  # tests/spark runs that one
    ]


@pytest.fixture(scope="module")
def broker_with_lists(broker):
    for index in ("", ".viewed", ".together", ".next", ".bought"):
        create_topic(broker, f"similar-items{index}")
        produce(broker, f"similar-items{index}", [("i9", RECORD)])
    create_topic(broker, "similar-items.fallback")
    produce(broker, "similar-items.fallback", [('["rules"]', {"attributes": ["category"]})])
    return broker


@pytest.mark.parametrize("code", blocks("python"))
def test_a_python_example_runs(code, request, tmp_path):
    if "Subscriber" in code:
        assert DEFAULT_BROKER in code
        code = code.replace(DEFAULT_BROKER, request.getfixturevalue("broker_with_lists"))
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize("code", [block for block in blocks("sh") if "swingd " in block.values[0]])
def test_the_commands_in_a_shell_example_are_accepted(code):
    for words in swingd_calls(code):
        assert _parser(words[0]).parse_args(words).handler


def test_documented_names_can_be_imported():
    """Those of the release stay, even if the manual stops naming them."""
    names = {"swingd.Graph", "swingd.Subscriber", "swingd.Neighbor", "swingd.errors.SwingdError"}
    # Headers, loggers and files are also called swingd.something, but with no capital letter.
    names.update(re.findall(r"`(swingd(?:\.[a-z_]+)*\.[A-Z][\w.]*)", "".join(PAGES.values())))
    for name in names:
        assert pkgutil.resolve_name(name), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        file = (page.parent / target).resolve() if target else page
        assert file.exists()
        if heading:
            titles = re.findall(r"^#+ (.*)", PAGES[file], re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.name not in ("upgrading.md", "CONTRIBUTING.md")],
    ids=lambda page: page.name,
)
def test_only_the_page_on_upgrading_speaks_of_earlier_versions(page):
    earlier = [r"the\s+((first|second)\s+)?release", r"0\.1\.0", *RELEASES]
    pattern = re.compile(rf"\b({'|'.join(earlier)})\b", re.IGNORECASE)
    assert [found[0] for found in pattern.finditer(PAGES[page])] == []


def test_the_page_on_upgrading_names_this_version_and_every_release():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    for name in (f"This is swingd {version}.", *RELEASES):
        assert name in PAGES[ROOT / "docs" / "upgrading.md"]
