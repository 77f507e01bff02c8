"""A store's files as a tar stream. Unpacked, it is a backup folder.

The FORMAT file comes last, so a stream that was cut between two files is not taken for whole.
"""

import io
import shutil
import tarfile
import time
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from swingd.errors import StateError
from swingd.store.folder import DATABASE, FORMAT_FILE, sync

_BUFFER_BYTES = 1 << 20
_MOST_HEADER_BYTES = 1 << 20


def pack(database: Path, version: int, stream: BinaryIO) -> None:
    def add(name: str, content: BinaryIO, size: int) -> None:
        member = tarfile.TarInfo(f"{DATABASE}/{name}")
        member.size, member.mtime, member.mode = size, int(time.time()), 0o600
        archive.addfile(member, content)

    with tarfile.open(fileobj=stream, mode="w|") as archive:
        for file in sorted(set(database.iterdir()) - {database / FORMAT_FILE}):
            with file.open("rb") as content:
                add(file.name, content, file.stat().st_size)
        last = b"%d\n" % version
        add(FORMAT_FILE, io.BytesIO(last), len(last))
    stream.flush()


class _Member(tarfile.TarInfo):
    def _proc_member(self, archive: tarfile.TarFile) -> tarfile.TarInfo:
        """The library's hook for subclasses. It would read a header of any size into memory."""
        if not self.isreg() and self.size > _MOST_HEADER_BYTES:
            raise tarfile.ReadError("a header is too large")
        return super()._proc_member(archive)  # type: ignore[misc, no-any-return]


def unpack(stream: BinaryIO, database: Path) -> None:
    """Into a new folder. Only plain files right in the archive's `rocksdb/` are taken."""
    database.mkdir(parents=True)
    try:
        with tarfile.open(fileobj=stream, mode="r|", tarinfo=_Member) as archive:
            for member in archive:
                path = PurePosixPath(member.name)
                if str(path.parent) != DATABASE:
                    continue
                content = archive.extractfile(member) if member.isreg() else None
                if content is None or member.issparse() or path.name == "..":
                    raise tarfile.ReadError("it has an entry that is no plain file")
                with (database / path.name).open("wb") as file:
                    shutil.copyfileobj(content, file, _BUFFER_BYTES)
                sync(database / path.name)
        if not (database / FORMAT_FILE).exists():
            raise tarfile.ReadError("it is cut short, or holds something else")
    except tarfile.TarError as error:
        raise StateError(
            f"stdin is not a whole backup from `swingd backup -` ({error}), so nothing was "
            "restored. If it was compressed, expand it on the way in"
        ) from None
    while stream.read(_BUFFER_BYTES):  # the padding, or the writer would find its pipe broken
        pass
