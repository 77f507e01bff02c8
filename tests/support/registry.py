"""A schema registry for tests: franz-go's srfake, and a proxy that answers as others do."""

import re
import shutil
import ssl
import subprocess
import threading
import urllib.error
import urllib.request
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote

import orjson

from tests.support.shared import unavailable


@contextmanager
def running_registry(folder):
    """Builds it into the folder, and gives its URL."""
    if not shutil.which("go"):
        unavailable("the schema registry needs Go")
    program = Path(folder, "srfake")
    built = subprocess.run(
        ["go", "build", "-buildvcs=false", "-o", program],
        cwd=Path(__file__).with_name("srfake"),
        capture_output=True,
        text=True,
    )
    if built.returncode:
        unavailable(f"cannot build the schema registry: {built.stderr}")
    with subprocess.Popen([program], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        yield server.stdout.readline().decode().strip()


class Proxy:
    """In front of a registry. `answer(request)` may give a (status, body) in place of its own."""

    def __init__(self, registry_url, tls: ssl.SSLContext | None = None):
        self.answer = lambda request: None
        self.paths = []
        self._registry_url, self._tls = registry_url, tls
        self._port, self._server = 0, None

    @property
    def url(self):
        return f"{'https' if self._tls else 'http'}://127.0.0.1:{self._port}"

    def start(self):
        """Again on the same port, if it was stopped."""
        self._server = ThreadingHTTPServer(("127.0.0.1", self._port), _Handler)
        self._server.proxy, self._port = self, self._server.server_port
        if self._tls:
            self._server.socket = self._tls.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    def forward(self, path):
        try:
            with urllib.request.urlopen(self._registry_url + path) as response:
                return response.status, response.read()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read()


def as_karapace(proxy, may_read=lambda schema_id: True, refuses_subjects=False):
    """It has no contexts, fails to serialize most Protobuf, and hides ids that may not be read."""

    def answer(request):
        path, _, query = request.path.partition("?")
        asked = re.match(r"/schemas/ids/(\d+)", path)
        if asked and not may_read(int(asked[1])):
            return 404, b'{"error_code": 40403, "message": "Schema not found"}'
        if refuses_subjects and path.startswith("/subjects/"):
            return 403, b'{"message": "Forbidden"}'
        if path == "/contexts":
            return 404, b'{"detail": "Not Found"}'
        if "format=serialized" in query:
            return 500, b"Internal Server Error"
        return proxy.forward(path)

    proxy.answer = answer
    return proxy.url


def as_apicurio(proxy, artifacts):
    """`artifacts` has (name, text, names referred to). Global ids count up, and content ids down.

    Its Confluent API takes content ids, and gives no Base64 for a serialized schema.
    """
    places = {}
    for number, artifact in enumerate(artifacts):
        places[f"/ids/globalIds/{number + 1}"] = artifact
        places[f"/ids/contentIds/{len(artifacts) - number}"] = artifact
        places[f"/groups/default/artifacts/{artifact[0]}/versions/1"] = artifact

    def own_api(path):
        if not (artifact := places.get(path.removesuffix("/references"))):
            return 404, b'{"error_code": 404, "name": "ArtifactNotFoundException"}'
        listed = [{"artifactId": name, "version": "1", "name": name} for name in artifact[2]]
        return 200, orjson.dumps(listed) if path.endswith("/references") else artifact[1].encode()

    def answer(request):
        path, _, query = unquote(request.path).partition("?")
        if path.startswith("/apis/registry/v2/"):
            return own_api(path.removeprefix("/apis/registry/v2"))
        path = path.replace("/apis/ccompat/v7/schemas/ids/", "/ids/contentIds/")
        path = path.replace("/apis/ccompat/v7/subjects/", "/groups/default/artifacts/")
        if path not in places:
            return 404, orjson.dumps({"error_code": 40403 if path[-1].isdigit() else 0})
        _, text, names = places[path]
        found = {
            "schema": "\n\x07a.proto" if "format=serialized" in query else text,
            "schemaType": "AVRO" if text.startswith("{") else "PROTOBUF",
            "references": [{"name": name, "subject": name, "version": 1} for name in names],
        }
        return 200, orjson.dumps(found)

    proxy.answer = answer
    return f"{proxy.url}/apis/ccompat/v7"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        proxy = self.server.proxy
        proxy.paths.append(self.path)
        status, body = proxy.answer(self) or proxy.forward(self.path)
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
