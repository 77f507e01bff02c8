"""Files of the package, as routes."""

from importlib import resources

from swingd.api.messages import Lane, Response, Route, Routes, in_lane


def file_route(package: str, name: str, content_type: str) -> Route:
    """It holds no user's data, so it needs no token."""
    response = Response(resources.files(package).joinpath(name).read_bytes(), content_type.encode())
    return in_lane(Lane.AT_ONCE, lambda _: response, is_open=True)


def document_routes() -> Routes:
    return {"/v1/openapi.json": file_route("swingd.api", "openapi.json", "application/json")}
