"""Exits 0 if the daemon in this container passes /healthz. The image has no curl."""

import os
import sys
from http.client import HTTPConnection, HTTPException

listen = os.environ["SWINGD_HTTP__LISTEN"]
if listen.lower() == "off":
    sys.exit("http.listen is off, so health is unknown; run the container with --no-healthcheck")

connection = HTTPConnection(
    listen.replace("0.0.0.0", "127.0.0.1").replace("[::]", "[::1]"), timeout=5
)
try:
    connection.request("GET", "/healthz")
    status = connection.getresponse().status
except (OSError, HTTPException) as error:
    sys.exit(f"no answer from {listen}: {error}")
if status != 200:
    sys.exit(f"/healthz answered {status}")
