"""Plays the shop's scenes down a route, and tells what came out."""

import time
from collections.abc import Sequence
from urllib.parse import urlencode

from swingd.dev.demo.check import Comparison, compare, exact_scores
from swingd.dev.demo.routes import Route
from swingd.dev.demo.screen import Screen
from swingd.dev.demo.shop import BEST_SELLERS, NAMES, UNSOLD, Event, Scene, Shop
from swingd.dev.demo.widgets import SETTINGS, TITLES, Widgets
from swingd.neighbor import Neighbor
from swingd.recommending.pooling import best_of, weighted

FRAME_S = 0.05
SETTLE_TIMEOUT_S = 60
VISITS_PER_S = 8  # while serving


def _named(neighbors: Sequence[Neighbor]) -> list[Neighbor]:
    return [Neighbor(NAMES[item], score) for item, score in neighbors]


class Show:
    def __init__(self, route: Route, screen: Screen) -> None:
        self._route = route
        self._screen = screen
        self._shop = Shop()
        self._sent: list[Event] = []

    def play(self) -> None:
        """Raises SwingdError if the lists after any scene are not the exact ones."""
        scenes = self._shop.scenes()
        for number, scene in enumerate(scenes, 1):
            self._screen.heading(f"{number}/{len(scenes)}  {scene.title}")
            for line in scene.remark.splitlines():
                self._screen.say(f"   {line}")
            events = self._sent + scene.events
            exact = {name: exact_scores(events, index) for name, index in SETTINGS.indexes.items()}
            self._stream(scene)
            started = time.monotonic()
            results = self._settle(scene, exact)
            settled_s = time.monotonic() - started
            self._draw(scene, f"settled {settled_s:.2f} s after the last event", final=True)
        self._report(results)

    def serve(self) -> None:
        """Until it is interrupted."""
        for events in self._shop.endless():
            self._route.send(events)
            self._route.daemon.status()  # raises if it has stopped
            time.sleep(1 / VISITS_PER_S)

    def _stream(self, scene: Scene) -> None:
        frames = max(1, round(scene.seconds / FRAME_S))
        started = time.monotonic()
        for frame in range(frames):
            time.sleep(max(0, started + frame * FRAME_S - time.monotonic()))
            start, end = (len(scene.events) * at // frames for at in (frame, frame + 1))
            self._route.send(scene.events[start:end])
            self._sent += scene.events[start:end]
            self._draw(scene, "streaming")

    def _settle(self, scene: Scene, exact: Widgets) -> dict[str, Comparison]:
        """Waits until the daemon has nothing left to do, and the right lists have arrived."""
        deadline = time.monotonic() + SETTLE_TIMEOUT_S
        while True:
            fault = "did not settle"
            status = self._route.daemon.status()
            if status.get("lag") == 0 and status["stale_items"] == 0:
                seen = self._route.widgets()
                results = {name: compare(seen[name], exact[name]) for name in exact}
                wrong = [f"{name}: {each}" for name, each in results.items() if not each.passed]
                if not wrong:
                    return results
                fault = f"did not publish the exact lists ({'; '.join(wrong)})"
            if time.monotonic() > deadline:
                raise self._route.daemon.failure(f"{fault} in {SETTLE_TIMEOUT_S} s")
            self._draw(scene, "settling")
            time.sleep(FRAME_S)

    def _draw(self, scene: Scene, state: str, final: bool = False) -> None:
        widgets = self._route.widgets()
        lists = {title: _named(widgets[name].get(scene.item, ())) for name, title in TITLES.items()}
        caption = f"{len(self._sent):,} events in, {self._route.lists_out:,} lists out, {state}"
        self._screen.draw(NAMES[scene.item], lists, caption, final=final)

    def _show_cart(self) -> None:
        lists = self._route.widgets()["together"]
        suggested = best_of(lists, weighted(BEST_SELLERS), 3, "sum")
        cart = " and the ".join(NAMES[item] for item in BEST_SELLERS)
        self._screen.heading(f"For a shopper whose cart has the {cart}")
        self._screen.say("   " + ", ".join(NAMES[neighbor.item] for neighbor in suggested))

    def _show_fallback(self) -> None:
        query = urlencode({"item": UNSOLD, "index": "viewed", "fill": 3})
        answer = self._route.daemon.ask(f"/v1/similar?{query}")
        added = (
            f"{NAMES[each['item']]} ({each['source']})" for each in answer.get("neighbors", ())
        )
        self._screen.heading(f"Nobody has seen the {NAMES[UNSOLD]} yet, so its list is topped up")
        self._screen.say("   " + ", ".join(added))

    def _report(self, results: dict[str, Comparison]) -> None:
        self._show_cart()
        self._show_fallback()
        status = self._route.daemon.status()
        latency = status["publish_latency"]
        figures = {
            "graphs": "{users:,} users and {edges:,} edges in all".format(**status),
            "freshness": f"{1000 * latency['sum_s'] / max(1, sum(latency['counts'])):.0f} ms "
            "on average from reading an event to publishing its list",
            **results,
        }
        self._screen.heading("Measured")
        for label, figure in figures.items():
            self._screen.say(f"   {label:<11}{figure}")
        self._screen.heading("OK: each scene's lists match exact ones, rebuilt from its events.")
