"""Finds the parts in a folder or an archive, and the columns that their paths give them."""

import os
import re
import tarfile
import zipfile
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

from swingd.errors import SwingdError, UsageError
from swingd.events.streams import Blocks, read_blocks
from swingd.history.reading.contents import ZIP_DAMAGE, Container
from swingd.history.reading.lake_tables import refuse_sign_of_table

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
# The last is the lock that Excel keeps beside an open workbook.
_NOT_DATA = re.compile(
    r"(readme|licen[cs]e|manifest)(\..*)?|.*\.crc|.*_\$folder\$|~\$.*", re.IGNORECASE
)
_SHEET_PATTERN = re.compile(r"(.*\.xls[xm])/([^/]+)", re.IGNORECASE)
_DAMAGE = (*ZIP_DAMAGE, tarfile.TarError)
_Members = Iterator[tuple[str, Blocks]]


def is_part(path: str, pattern: str | None) -> bool:
    """As for Spark, a name that starts with _ or . is no data, unless it is a partition's."""
    refuse_sign_of_table(path)
    names = PurePosixPath(path).parts
    if not names or any(name.startswith(("_", ".")) and "=" not in name for name in names):
        return False
    if pattern is not None:
        patterns = (pattern, files_and_sheets(pattern)[0])
        return any(fnmatchcase(each, one) for each in (path, names[-1]) for one in patterns)
    return not _NOT_DATA.fullmatch(names[-1])


def files_and_sheets(pattern: str) -> tuple[str, str | None]:
    """Splits a pattern such as *.xlsx/Orders. Any other says nothing of sheets."""
    found = _SHEET_PATTERN.fullmatch(pattern)
    return (found[1], found[2]) if found else (pattern, None)


def partition_of(path: str) -> dict[str, str]:
    pairs = (folder.partition("=") for folder in PurePosixPath(path).parts[:-1])
    return {
        unquote(name): "" if value == _HIVE_NULL else unquote(value)
        for name, equals, value in pairs
        if name and equals
    }


def parts_in_folder(folder: Path, pattern: str | None) -> list[str]:
    """Their paths from the folder, in order."""

    def fail(error: OSError) -> None:
        raise UsageError(f"cannot read {error.filename}: {error.strerror}")

    found, visited = [], set()
    for place, folders, files in os.walk(folder, onerror=fail, followlinks=True):
        if (real := Path(place).resolve()) in visited:  # a link that leads back
            folders.clear()
            continue
        visited.add(real)
        found += [Path(place, name).relative_to(folder).as_posix() for name in files]
    return sorted(path for path in found if is_part(path, pattern))


def parts_in_archive(container: Container, pattern: str | None) -> _Members:
    return (_parts_in_zip if container.kind == "zip" else _parts_in_tar)(container, pattern)


def _parts_in_zip(container: Container, pattern: str | None) -> _Members:
    file, size = container.file, container.file.seek(0, os.SEEK_END)

    def reported(blocks: Blocks) -> Blocks:
        for block in blocks:
            container.report(file.tell() / size)
            yield block

    try:
        with zipfile.ZipFile(file) as archive:
            names = sorted(set(archive.namelist()))
            if "[Content_Types].xml" in names or "mimetype" in names:
                raise UsageError(
                    "it is an office file other than Excel's .xlsx; save it as that or CSV"
                )
            for name in [name for name in names if name[-1:] != "/" and is_part(name, pattern)]:
                with archive.open(name) as member:
                    yield name, reported(_blocks_of(member))
    except _DAMAGE as error:
        raise SwingdError(f"cannot read it as a zip archive or Excel workbook: {error}") from None


def _parts_in_tar(container: Container, pattern: str | None) -> _Members:
    try:
        with tarfile.open(fileobj=container.file, mode="r|") as archive:
            for member in archive:
                if not member.isdir() and is_part(member.name, pattern):
                    if not member.isfile():
                        raise UsageError(f"{member.name} is a link; unpack the archive first")
                    yield member.name, _blocks_of(archive.extractfile(member))
    except _DAMAGE as error:
        raise SwingdError(f"cannot read it as a tar archive: {error}") from None
    for _ in read_blocks(container.file):  # a compressed stream has its checksum at the end
        pass


def _blocks_of(member: Any) -> Blocks:
    try:
        yield from read_blocks(member)
    except _DAMAGE as error:
        raise SwingdError(f"the archive is damaged or cut short: {error}") from None
