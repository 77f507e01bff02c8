"""The bearer token, and other origins' pages."""

import pytest

from swingd.config import load_settings
from swingd.daemon.http import serve
from swingd.daemon.http.routes import routes_of
from swingd.errors import UsageError
from tests.support.browser import chromium
from tests.support.web import SetView, fetch

TOKEN = "t0ken"
LISTS = {"A": [("B", 1.0)]}
# Gives the answer's status and item, or the name of the browser's refusal.
ASK = """
const [url, options, done] = arguments;
fetch(url, options).then(async (r) => done([r.status, (await r.json()).item]), (e) => done(e.name));
"""


def guarded(*settings, **variables):
    http = load_settings(None, settings, variables).http
    return serve("127.0.0.1:0", SetView(LISTS, ready=True), http)


def test_all_but_the_probes_and_the_packages_own_files_need_the_token():
    with guarded(SWINGD_HTTP__TOKEN=TOKEN) as address:
        open_ones = {path for path in routes_of(SetView()) if fetch(address, path).status != 401}
        scripts = {path for path in open_ones if path.endswith((".js", ".css"))}
        assert open_ones - scripts == {"/", "/healthz", "/readyz", "/v1/openapi.json"}

        def asked(header):
            return fetch(address, "/v1/similar?item=A", headers={"Authorization": header})

        assert asked(f"Bearer {TOKEN}").status == asked(f"bearer  {TOKEN}").status == 200
        for wrong in (TOKEN, f"Basic {TOKEN}", "Bearer", f"Bearer {TOKEN}x", "Bearer é"):
            assert (asked(wrong).status, asked(wrong).headers["WWW-Authenticate"]) == (
                401,
                "Bearer",
            )
        assert fetch(address, "/v1/similar", "POST", b'{"item": "A"}').status == 401


def test_a_browser_lets_only_a_listed_origin_read_and_only_look_ups():
    with guarded() as shop, guarded() as stranger, chromium() as browser:
        origins = f"http.cors_origins=https://other.example,HTTP://{shop}/"
        with guarded(origins, SWINGD_HTTP__TOKEN=TOKEN) as address:
            headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"}
            post = {"method": "POST", "headers": headers, "body": '{"item": "A"}'}

            def ask(path, options):
                return browser.execute_async_script(ASK, f"http://{address}{path}", options)

            browser.execute_cdp_cmd("Page.setBypassCSP", {"enabled": True})  # the stand-in shop's
            browser.get(f"http://{shop}/healthz")
            assert ask("/v1/similar", post) == [200, "A"]
            assert ask("/v1/similar?item=A", {}) == [401, None]
            assert ask("/v1/status", {"headers": headers}) == "TypeError"
            browser.get(f"http://{stranger}/healthz")
            assert ask("/v1/similar", post) == "TypeError"
            assert browser.execute_async_script(ASK, f"http://{shop}/v1/similar", {}) == "TypeError"


def test_a_star_lets_any_origin_read():
    with guarded("http.cors_origins=*") as address:
        reply = fetch(address, "/v1/similar?item=A", headers={"Origin": "https://any.example"})
        assert reply.headers["Access-Control-Allow-Origin"] == "*"


def test_origins_are_spelled_as_browsers_spell_them_and_bad_settings_are_refused():
    given = "http.cors_origins=https://Shop.example:443/,http://a:8080"
    assert load_settings(None, [given], {}).http.cors_origins == (
        "https://shop.example", "http://a:8080",
    )  # fmt: skip
    for origin in ("shop.example", "https://shop.example/cart", "https://*.example"):
        with pytest.raises(UsageError, match="origins such as"):
            load_settings(None, [f"http.cors_origins={origin}"], {})
    with pytest.raises(UsageError, match="cannot be a flag"):
        load_settings(None, ["http.token=secret"], {})
    with pytest.raises(UsageError, match="no spaces"):
        load_settings(None, [], {"SWINGD_HTTP__TOKEN": "two words"})
