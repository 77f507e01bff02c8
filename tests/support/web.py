"""A daemon's view with set answers, and a client for the routes."""

import http.client
import json
from typing import NamedTuple
from urllib.parse import urlencode

from prometheus_client.parser import text_string_to_metric_families

from swingd.attributes import Rules
from swingd.daemon.search import Matches
from swingd.daemon.status import Status
from swingd.engine.reasons import Reason, Why
from swingd.engine.view import ItemState

# Markup, quotes, a URL's own punctuation, a line break, and text beyond ASCII.
AWKWARD_ID = '<b id="x">a&b=c</b> \'+%41#?/\n茶🍵'


class SetFacts:
    def __init__(self, popular, attributes=(), hidden=(), published=(), **rules):
        self.rules = Rules(**rules)
        self.published = self.rules.with_names(published)
        self._popular, self.attribute_table, self._hidden = popular, dict(attributes), hidden

    def knows(self, item):
        return item in self.attribute_table

    def popular(self, category):
        return self._popular.get(category, [])

    def is_visible(self, item):
        return item not in self._hidden


class SetView:
    def __init__(self, lists=(), **status):
        self.lists = dict(lists)
        self.indexes = {"default": self}
        self.known_titles = {}
        self.is_indexed = True
        self.nearness_share = None  # of each score
        self.now = Status(**status)
        self.known_facts = SetFacts({None: ["top", "hidden", "second"]}, hidden={"hidden"})

    def status(self):
        return self.now

    def record(self, item):
        if item not in self.lists:
            return None
        neighbors = [{"item": other, "score": score} for other, score in self.lists[item]]
        record = {"item": item, "neighbors": neighbors, "exact": True, "updated_at": 1766311200123}
        return json.dumps(record).encode()

    def shared_users(self, item, others):
        return [len(item) + len(other) for other in others]

    def nearness_parts(self, item, neighbors):
        share = self.nearness_share
        return None if share is None else [share * score for _, score in neighbors]

    def titles(self, items):
        return [self.known_titles.get(item) for item in items]

    def facts(self):
        return self.known_facts

    def _items(self):
        listed = (other for neighbors in self.lists.values() for other, _ in neighbors)
        return dict.fromkeys([*self.lists, *listed, *self.known_titles])

    def state(self, item):
        known = item in self._items()
        return ItemState(item, self.known_titles.get(item), known, len(item) * known, False, True)

    def search(self, text, n):
        states = map(self.state, self._items())
        found = [each for each in states if text in each.item or text in (each.title or "")]
        best = [(each, text in (each.item, each.title)) for each in found]
        best.sort(key=lambda match: not match[1])
        return Matches(best[:n], len(best) > n, self.is_indexed)

    def why(self, item, other):
        return Why(self.state(item), self.state(other), [Reason("rule", other)], shared_users=1)


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    def json(self):
        return json.loads(self.body)


def fetch(address, path, method="GET", body=None, headers=(), **query):
    connection = http.client.HTTPConnection(address, timeout=10)
    try:
        target = f"{path}?{urlencode(query, doseq=True)}" if query else path
        connection.request(method, target, body, dict(headers))
        response = connection.getresponse()
        return Reply(response.status, response.headers, response.read())
    finally:
        connection.close()


def post(address, path, **fields):
    return fetch(address, path, "POST", json.dumps(fields), {"Content-Type": "application/json"})


def samples(address):
    """The metrics' values, keyed by (name, each label's value)."""
    families = text_string_to_metric_families(fetch(address, "/metrics").body.decode())
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}
