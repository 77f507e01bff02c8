"""Refuses tables whose deleted and replaced rows only their own metadata tells from the rest."""

import os
import re
from collections.abc import Iterable
from functools import cache
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from swingd.errors import UsageError

_LISTED_NAMES = 100_000  # of one folder. Any table shows its sign among far fewer
# A file that a table may own. A CSV file that someone has left beside those is not one.
_DATA_FILE = re.compile(r".*=.*|.*\.(parquet|orc|avro)|(.*/)?(part-[^/]*|[^/.]+)")


class _Format(NamedTuple):
    name: str
    sign_below: str  # a path that gives it away, from any folder above
    data: str  # where it keeps its rows, from its own folder
    sign_folder: str  # likewise, where it has an entry that gives it away
    sign_name: str  # that entry


_FORMATS = (
    _Format("a Delta Lake", r"_delta_log/.*", ".*", "_delta_log", ".*"),
    _Format("a Hudi", r"\.hoodie/.*", ".*", ".hoodie", ".*"),
    _Format(
        "an Iceberg",
        r"metadata/.*\.metadata\.json(\.gz)?",
        r"(data|[^/]*=[^/]*)/.*|[^/]*",
        "metadata",
        r"v?\d+(-[-\w]+)?(\.gz)?\.metadata\.json(\.gz)?",
    ),
    _Format(
        "a transactional Hive",
        r"delete_delta_\d+.*",
        r"(base|delta|delete_delta)_\d+.*|\d+_\d+[^/]*",
        ".",
        r"delete_delta_\d+.*",
    ),
)


def refuse_sign_of_table(path: str) -> None:
    """`path` is that of a file in a folder or an archive."""
    for each in _FORMATS:
        if re.fullmatch(f"(.*/)?{each.sign_below}", path):
            raise UsageError(
                f"it is {each.name} table, whose files include deleted rows; "
                "export the table to plain Parquet first"
            )


def refuse_files_of_tables(files: Iterable[Path]) -> None:
    """Looks above each file: both where it is named, and where its links lead."""

    @cache
    def tables_at(folder: Path) -> list[tuple[Path, _Format]]:
        return [(folder, each) for each in _FORMATS if _is_table(folder, each)]

    paths = (way(file) for file in files for way in (os.path.realpath, os.path.abspath))
    for path in map(Path, dict.fromkeys(paths)):
        for folder, form in chain.from_iterable(map(tables_at, path.parents)):
            inside = path.relative_to(folder).as_posix()
            if re.fullmatch(form.data, inside) and _DATA_FILE.fullmatch(inside):
                raise UsageError(
                    f"it belongs to {form.name} table, {folder}, whose files include deleted "
                    "rows; export the table to plain Parquet in another folder first"
                )


def _is_table(folder: Path, form: _Format) -> bool:
    try:
        with os.scandir(folder / form.sign_folder) as entries:
            listed = islice(entries, _LISTED_NAMES)
            return any(re.fullmatch(form.sign_name, entry.name) for entry in listed)
    except OSError:  # it is not there, or not ours to read
        return False
