import os
from pathlib import Path

import pytest

from tests.release.versions import LATEST, RELEASES, Version, built_release, released_files
from tests.support.shared import ROOT


def _checked(folder, commit=""):
    version = Version(Path(folder).resolve(), commit)
    found = version.python("import swingd; print(swingd.__file__)").strip()
    assert Path(found) == version.folder / "swingd" / "__init__.py"
    return version


@pytest.fixture(scope="session", params=RELEASES)
def old(request):
    """SWINGD_RELEASE may name a folder that holds the latest release's `swingd` package, built."""
    commit = request.param
    given = os.environ.get("SWINGD_RELEASE") if commit == LATEST else None
    version = _checked(given or built_release(commit), commit)
    with released_files(commit, "swingd") as archive:
        for member in archive:
            if member.name.endswith(".py"):
                released = archive.extractfile(member).read()
                assert (version.folder / member.name).read_bytes() == released, "not the release"
    return version


@pytest.fixture(scope="session")
def new():
    return _checked(ROOT)


@pytest.fixture(params=["old-then-new", "new-then-old"])
def both(request, old, new):
    """The two versions, in each order."""
    return (old, new) if request.param == "old-then-new" else (new, old)


@pytest.fixture(scope="session")
def manual(old):
    """The release's pages, by file name."""
    with released_files(old.commit, "README.md", "docs") as archive:
        pages = [member for member in archive if member.name.endswith(".md")]
        return {Path(page.name).name: archive.extractfile(page).read().decode() for page in pages}
