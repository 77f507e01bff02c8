"""The floor for `benchmarks.serving`: uvicorn with a handler that sends one fixed list."""

import sys

import uvicorn

BODY = b"x" * 940  # the size of a list of 20
HEADERS = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(BODY))]


async def app(scope, receive, send):
    await send({"type": "http.response.start", "status": 200, "headers": HEADERS})
    await send({"type": "http.response.body", "body": BODY})


if __name__ == "__main__":
    quiet = {"access_log": False, "server_header": False, "log_level": "error"}
    uvicorn.run(app, port=int(sys.argv[1]), lifespan="off", proxy_headers=False, **quiet)
