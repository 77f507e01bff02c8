"""The routes do what the OpenAPI document says, and nothing that it leaves out."""

import threading
from importlib import resources

import jsonschema
import openapi_spec_validator
import orjson
import pytest

from swingd.api.messages import Refusal
from swingd.config import load_settings
from swingd.daemon.http import serve
from swingd.daemon.http.routes import routes_of
from swingd.serving.counts import RequestCounts, bytes_needed
from swingd.serving.readers import ReaderStatus
from swingd.serving.server import Front
from tests.support.web import SetFacts, SetView, fetch, post

DOCUMENT = orjson.loads(resources.files("swingd.api").joinpath("openapi.json").read_bytes())
PATHS = DOCUMENT["paths"]
TABLES = {"blend": "default", "only": "brand", "without": "brand", "at_most": "brand"}
# A value for each parameter, by its name in the document's components.
EXAMPLES = {
    "item": "A", "batch": ["A", "none"], "history": ["A"], "weight": [2], "decay": 0.5,
    "pool": "max", "n": 5, "cut": 5, "fill": 4, "top_up": True, "index": "default",
    "exclude": ["y"], "blend": 2, "only": "acme", "without": "acme", "at_most": 1,
    "q": "A", "matches": 5, "other": "B",
}  # fmt: skip


def new_view():
    view = SetView({"A": [("B", 2.0), ("y", 1.0)]}, ready=True)
    view.known_facts = SetFacts({None: ["top"]}, {"B": {"brand": ["acme"]}}, published=["brand"])
    view.known_titles, view.nearness_share = {"A": "An A", "B": "A B"}, 0.5
    return view


@pytest.fixture(scope="module")
def address():
    with serve("127.0.0.1:0", new_view()) as bound:
        yield bound


def resolved(value, is_strict=False):
    """With no references. If strict, an object may have only the properties that it lists."""
    if isinstance(value, list):
        return [resolved(each, is_strict) for each in value]
    if not isinstance(value, dict):
        return value
    if "$ref" in value:
        _, _, kind, name = value["$ref"].split("/")
        return resolved(DOCUMENT["components"][kind][name], is_strict)
    closed = {"additionalProperties": False} if is_strict and "properties" in value else {}
    return closed | {key: resolved(inner, is_strict) for key, inner in value.items()}


def requests_to(path):
    """The parameters that are needed, and then those with each other one. By name, as in JSON."""
    described = [
        (resolved(each), EXAMPLES[each["$ref"].rpartition("/")[2]])
        for each in PATHS[path]["get"].get("parameters", ())
    ]
    needed = {
        p["name"]: value for p, value in described if p.get("required") or p["name"] == "item"
    }
    yield needed
    for parameter, value in described:
        name = parameter["name"]
        value = {TABLES[name]: value} if parameter.get("style") == "deepObject" else value
        jsonschema.validate(value, parameter["schema"])
        yield needed | {name: value}


def as_query(request):
    query = {}
    for name, value in request.items():
        if name in TABLES:
            name, value = f"{name}[{TABLES[name]}]", value[TABLES[name]]
        values = value if isinstance(value, list) else [value]
        query[name] = ["true" if each is True else str(each) for each in values]
    return query


def assert_described(reply, operation, is_strict=True):
    responses = resolved(operation["responses"], is_strict)
    ((media_type, content),) = responses.get(str(reply.status), responses["default"])[
        "content"
    ].items()
    assert reply.headers["Content-Type"].startswith(media_type)
    if media_type == "application/json":
        jsonschema.validate(reply.json(), content["schema"])


def test_it_is_valid_and_is_served(address):
    openapi_spec_validator.validate(DOCUMENT)
    assert fetch(address, "/v1/openapi.json").json() == DOCUMENT


def test_it_has_every_route_with_its_methods_and_its_need_for_a_token():
    counts = RequestCounts(bytearray(bytes_needed(1)), 0)
    server = Front(load_settings(environ={}), ["default"], counts, ReaderStatus, threading.Event())
    daemons = routes_of(SetView())
    page = {path for path in daemons if path == "/" or path.endswith((".js", ".css"))}
    assert set(PATHS) == daemons.keys() - page
    assert {path for path in PATHS if "tags" not in PATHS[path]["get"]} == server.routes.keys()
    for path, route in {**daemons, **server.routes}.items():
        if path not in page:
            assert list(PATHS[path]) == ["get", "post"][: 1 + bool(route.json_fields)]
            assert (PATHS[path]["get"].get("security") == []) == route.is_open


@pytest.mark.parametrize("path", PATHS)
def test_a_route_looks_at_exactly_the_listed_parameters(path):
    looked_at = set()

    class Watched(dict):
        def __contains__(self, name):
            looked_at.add(name)
            return super().__contains__(name)

        def get(self, name, default=None):
            looked_at.add(name)
            return super().get(name, default)

    route = routes_of(new_view())[path]
    needed, *others = requests_to(path)
    for request in (needed, *others):
        route.plan(Watched(as_query(request))).do()
    for table in TABLES:  # it is looked at if a wrong one is refused, and a right one is not
        try:
            route.plan(as_query(needed) | {f"{table}[wrong]": ["1"]}).do()
        except Refusal as refusal:
            looked_at.update([table] * ("one index" not in str(refusal)))
    listed = {name for request in (needed, *others) for name in request}
    assert {name.partition("[")[0] for name in looked_at} == listed


@pytest.mark.parametrize("path", PATHS)
def test_answers_and_refusals_have_the_described_shapes(address, path):
    for request in requests_to(path):
        reply = fetch(address, path, **as_query(request))
        assert reply.status == 200, request
        assert_described(reply, PATHS[path]["get"], is_strict=path != "/v1/status")
    assert_described(fetch(address, f"{path}?%ff"), PATHS[path]["get"])


@pytest.mark.parametrize("path", [path for path in PATHS if "post" in PATHS[path]])
def test_a_post_takes_exactly_the_described_fields(address, path):
    schema = resolved(PATHS[path]["post"]["requestBody"])["content"]["application/json"]["schema"]
    assert schema["properties"].keys() == set(routes_of(SetView())[path].json_fields)
    tried = set()
    for request in requests_to(path):
        body = {name + "s" * (name not in schema["properties"]): request[name] for name in request}
        jsonschema.validate(body, schema)
        assert (
            post(address, path, **body).json() == fetch(address, path, **as_query(request)).json()
        )
        tried |= body.keys()
    assert tried == schema["properties"].keys()
