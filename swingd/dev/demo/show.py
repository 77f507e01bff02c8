"""Plays the shop's scenes down a route, and tells what came out."""

import time
from urllib.parse import urlencode

from swingd.dev.demo.check import Lists, compare, exact_scores
from swingd.dev.demo.routes import Route
from swingd.dev.demo.screen import Screen
from swingd.dev.demo.shop import UNSOLD, WATCHED, Event, Scene, Shop
from swingd.errors import SwingdError
from swingd.recommending.pooling import best_of, weighted

FRAME_S = 0.05
SETTLE_TIMEOUT_S = 60
DELIVERY_TIMEOUT_S = 10  # from the daemon having published everything to the subscriber having it
VISITS_PER_S = 8  # while serving


class Show:
    def __init__(self, route: Route, screen: Screen) -> None:
        self._route = route
        self._screen = screen
        self._shop = Shop()
        self._sent: list[Event] = []

    def play(self) -> None:
        """Raises SwingdError if the lists after any scene are not the exact ones."""
        scenes = self._shop.scenes()
        exact: Lists = {}
        for number, scene in enumerate(scenes, 1):
            self._screen.heading(f"{number}/{len(scenes)}  {scene.title}")
            for line in scene.remark.splitlines():
                self._screen.say(f"   {line}")
            exact = exact_scores(self._sent + scene.events)
            self._stream(scene)
            settled_s = self._settle(exact)
            self._draw(f"settled {settled_s:.2f} s after the last event", final=True)
            result = compare(self._route.lists(), exact)
            if not result.passed:
                raise SwingdError(
                    f"the lists do not match exact ones: their precision is {result.precision:.2%}"
                    f", and their scores are off by {result.mean_score_error:.2%} on average"
                )
        self._report(exact)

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
            self._draw("streaming")

    def _settle(self, exact: Lists) -> float:
        """Seconds until the daemon has nothing left to do, and its last lists have arrived."""
        started = time.monotonic()
        while not self._daemon_is_idle():
            if time.monotonic() - started > SETTLE_TIMEOUT_S:
                raise self._route.daemon.failure(f"did not settle in {SETTLE_TIMEOUT_S} s")
            self._draw("settling")
            time.sleep(FRAME_S / 2)
        deadline = time.monotonic() + DELIVERY_TIMEOUT_S
        while not compare(self._route.lists(), exact).passed and time.monotonic() < deadline:
            time.sleep(FRAME_S / 2)
        return time.monotonic() - started

    def _daemon_is_idle(self) -> bool:
        status = self._route.daemon.status()
        read = sum(status.get("events", {}).values())
        return read >= len(self._sent) and status["stale_items"] == 0

    def _draw(self, state: str, final: bool = False) -> None:
        lists = self._route.lists()
        caption = f"{len(self._sent):,} events in, {self._route.lists_out:,} lists out, {state}"
        self._screen.draw({item: lists.get(item, []) for item in WATCHED}, caption, final=final)

    def _show_fallback(self) -> None:
        answer = self._route.daemon.ask(f"/v1/similar?{urlencode({'item': UNSOLD, 'fill': 3})}")
        added = (f"{each['item']} ({each['source']})" for each in answer.get("neighbors", ()))
        self._screen.heading(f"Nobody has seen the {UNSOLD} yet, so its list is topped up")
        self._screen.say("   " + ", ".join(added))

    def _report(self, exact: Lists) -> None:
        lists, status = self._route.lists(), self._route.daemon.status()
        basket = WATCHED[:2]
        suggested = best_of(lambda item: lists.get(item, []), weighted(basket), 3, "sum")
        self._screen.heading(f"For a shopper who has the {' and the '.join(basket)}")
        self._screen.say("   " + ", ".join(neighbor.item for neighbor in suggested))

        self._show_fallback()

        result = compare(lists, exact)
        latency = status["publish_latency"]
        figures = {
            "graph": "{users:,} users, {items:,} items, {edges:,} edges".format(**status),
            "freshness": f"{1000 * latency['sum_s'] / max(1, sum(latency['counts'])):.0f} ms "
            "on average from reading an event to publishing its list",
            "precision": f"{result.precision:.2%} over {result.lists} lists, against exact ones",
            "scores": f"{result.mean_score_error:.2%} from exact on average",
        }
        self._screen.heading("Measured")
        for label, figure in figures.items():
            self._screen.say(f"   {label:<11}{figure}")
        self._screen.heading("OK: each scene's lists match exact ones, rebuilt from its events.")
