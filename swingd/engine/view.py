"""What readers may know of an index. Any thread may ask, and nothing here changes it."""

from collections.abc import Sequence
from functools import partial

from swingd.engine.catalog import titles_of
from swingd.engine.facts import EngineFacts
from swingd.engine.list_settings import rules_of
from swingd.kernels._live import Inquiries
from swingd.store import CatalogRows, IndexRows, ListSettings


class IndexView:
    def __init__(
        self,
        inquiries: Inquiries,
        catalog: CatalogRows,
        sent: IndexRows,
        list_settings: ListSettings,
        attributes: Sequence[str],
    ) -> None:
        self._inquiries = inquiries
        self.list_settings = dict(list_settings)
        self.facts = EngineFacts(inquiries, catalog, rules_of(list_settings), attributes)
        self.titles = partial(titles_of, catalog)
        self.sent_lists = sent.lists
        self.shared_users = inquiries.shared_users
        self.nearness_part = inquiries.nearness_part

    def query(self, item: bytes, method: str | None = None, k: int | None = None) -> bytes | None:
        """The record that the item would get now: by default, under the index's own settings."""
        own = self.list_settings
        return self._inquiries.query(item, method or own["swing.method"], k or own["swing.k"])
