"""A store and score logs that fail, for the simulation."""

import shutil

from swingd.errors import SwingdError
from swingd.store import Store
from swingd.store.score_log import ScoreLog, score_logs
from swingd.store.table import Table


class FaultyTable(Table):
    """Its writes can fail, before or after they land, and a power cut undoes unsynced ones."""

    def reset(self, rng):
        self.rng, self.failing, self._undo = rng, False, []
        super().write({key: None for key, _ in self.scan(b"")}, False)
        Store(self, is_new=True).commit(sync=True)

    def write(self, rows, sync):
        fails = self.failing and self.rng.random() < 0.03
        if not fails or self.rng.random() < 0.5:
            self._undo.append(dict(zip(rows, self.get(list(rows)), strict=True)))
            super().write(rows, False)
        if fails:
            raise SwingdError("a write failed")
        if sync:
            self._undo.clear()

    def cut_power(self):
        for _ in range(self.rng.randint(0, len(self._undo))):
            super().write(self._undo.pop(), False)
        self._undo.clear()


class FaultyLog(ScoreLog):
    """The disk can refuse a frame, and the process can die within one or after a deletion."""

    def __init__(self, path, table):
        super().__init__(path)
        self._table = table

    def _fails(self, chance):
        return self._table.failing and self._table.rng.random() < chance

    def append(self, records, file_bytes):
        super().append(records, file_bytes)
        if self._fails(0.002):
            raise OSError("the disk is full")
        if self._fails(0.01):
            last = max(self.path.iterdir(), key=lambda file: int(file.name))
            last.write_bytes(last.read_bytes()[: -self._table.rng.randint(1, len(records) + 28)])
            raise SwingdError("killed within a frame")

    def delete_a_file(self, before):
        has_more = super().delete_a_file(before)
        if self._fails(0.02):
            raise SwingdError("killed after a deletion")
        return has_more


class FaultyLogs:
    """One worker's score logs. Now and then a start finds a file damaged, gone or of the past."""

    def __init__(self, table, totals):
        self._table, self._totals = table, totals
        self._folder = table.path.with_suffix(".scores")
        self._past = {}
        shutil.rmtree(self._folder, ignore_errors=True)

    def open(self, numbers):
        rng, files = self._table.rng, sorted(self._folder.glob("*/*"))
        # As many draws whatever the files hold, since their frames' names are random.
        chance, which, where, how = rng.random(), rng.random(), rng.random(), rng.randrange(4)
        if files and chance < 0.25:
            self._damage(files[int(which * len(files))], where, how)
        elif chance < 0.5:
            self._past = {file: file.read_bytes() for file in files}
        logs = score_logs(self._folder, numbers)
        return {number: FaultyLog(log.path, self._table) for number, log in logs.items()}

    def _damage(self, file, where, how):
        self._totals["logs_damaged"] += 1
        content = bytearray(file.read_bytes())
        at = int(where * len(content))
        if how == 0:
            file.unlink()
        elif how == 1:
            file.write_bytes(content[:at])
        elif how == 2 and content:
            content[at] ^= 4
            file.write_bytes(content)
        else:
            for old, held in self._past.items():
                old.parent.mkdir(parents=True, exist_ok=True)
                old.write_bytes(held)
