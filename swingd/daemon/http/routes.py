"""All the daemon's routes."""

from contextlib import AbstractContextManager

from swingd.api import server
from swingd.api.app import App
from swingd.api.files import document_routes, file_route
from swingd.api.lookups import Lookups
from swingd.api.messages import Query, Routes
from swingd.api.probes import probe_routes
from swingd.api.queries import index_in
from swingd.config import HttpSettings
from swingd.daemon.http.inspecting import Inspection
from swingd.daemon.http.metrics import registry_of
from swingd.daemon.http.stored import StoredLists
from swingd.daemon.status import DaemonView, Status

_SCRIPTS = ("page", "address", "asking", "charts", "dom", "figures", "list", "search", "words")
_PAGE_FILES = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    **{f"/{name}.js": (f"{name}.js", "text/javascript") for name in _SCRIPTS},
}


def routes_of(view: DaemonView) -> Routes:
    def status(query: Query) -> Status:
        whole = view.status()
        if "index" not in query:
            return whole
        return whole.indexes.get(index_in(query, view.indexes), whole)

    lookups = Lookups(view.indexes, lambda name: StoredLists(view.indexes[name]))
    page = {
        path: file_route("swingd.daemon.http.page", name, f"{media_type}; charset=utf-8")
        for path, (name, media_type) in _PAGE_FILES.items()
    }
    probes = probe_routes(status, registry_of(view))
    return {
        **page,
        **probes,
        **lookups.routes,
        **Inspection(view, lookups).routes,
        **document_routes(),
    }


def serve(
    listen: str, view: DaemonView, settings: HttpSettings | None = None
) -> AbstractContextManager[str]:
    return server.serve(listen, App(routes_of(view), settings or HttpSettings()))
