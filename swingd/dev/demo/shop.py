"""A made-up shop. A shopper browses along one shelf, and some place two orders from it."""

import itertools
import random
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from swingd.attributes import TITLE

Event = dict[str, Any]

# Products that stand close on a shelf go together, and the first ones sell best.
_SHELVES = (
    "Tent, Sleeping bag, Sleeping mat, Camp stove, Headlamp, Lantern, Backpack, Hiking boots, "
    "Wool socks, Rain jacket, Trekking poles, Trail map, Compass, Water filter, First-aid kit",
    "Espresso machine, Coffee beans, Burr grinder, Milk frother, Tamper, Espresso cups, Descaler, "
    "Coffee scale, Kettle, Paper filters, Travel mug, Teapot, Green tea, Tea strainer, Honey",
    "Dutch oven, Bread flour, Proofing basket, Dough scraper, Bread knife, Mixing bowl, Whisk, "
    "Stand mixer, Cake tin, Rolling pin, Vanilla pods, Piping bags, Ramekins, Oven mitts, Apron",
    "Road bike, Helmet, Bike lock, Bike lights, Floor pump, Inner tubes, Tyre levers, Chain oil, "
    "Multi-tool, Saddle bag, Bottle cage, Padded shorts, Cycling gloves, Mudguards, Bell",
    "Tomato seeds, Potting soil, Clay pots, Trowel, Watering can, Basil seeds, Plant food, "
    "Garden gloves, Pruning shears, Twine, Hose, Rake, Compost bin, Wheelbarrow, Bird feeder",
    "Dog food, Dog bowl, Leash, Collar, Dog treats, Chew toy, Tennis balls, Dog bed, Pet brush, "
    "Lint roller, Cat food, Cat litter, Scratching post, Catnip mouse, Pet carrier",
    "Laptop, Laptop sleeve, USB-C hub, Mouse, Keyboard, Monitor, HDMI cable, Webcam, Headphones, "
    "Desk lamp, Standing desk, Office chair, Notebook, Fountain pen, Ink",
    "Guitar, Guitar strings, Picks, Tuner, Capo, Guitar strap, Gig bag, Amplifier, Jack cable, "
    "Delay pedal, Microphone, Music stand, Songbook, Metronome, Ukulele",
)
CATEGORIES = ("camping", "coffee", "baking", "cycling", "garden", "pets", "office", "music")
RULE = "category"  # the attribute for swing.same. Until items have it, the rule does nothing

_ON_SALE = dict(zip(CATEGORIES, (shelf.split(", ") for shelf in _SHELVES), strict=True))
_IN_CATALOG = _ON_SALE | {"coffee": [*_ON_SALE["coffee"], "Camp coffee press", "Moka pot"]}
IDS = {  # by title
    title: f"{category[:3].upper()}-{number}"
    for category, titles in _IN_CATALOG.items()
    for number, title in enumerate(titles, 1001)
}
NAMES = {item: title for title, item in IDS.items()}
SHELVES = [[IDS[title] for title in titles] for titles in _ON_SALE.values()]
PRODUCTS = list(itertools.chain(*SHELVES))

UNSOLD = IDS["Moka pot"]
LAUNCHED = IDS["Camp coffee press"]
RECALLED = IDS["Sleeping bag"]
BEST_SELLERS = (IDS["Tent"], IDS["Espresso machine"])
WATCHED = BEST_SELLERS[0]
# Each item, and the seconds into the visit at which it is seen.
FIRST_VISIT = {IDS["Rain jacket"]: 0, IDS["Camp stove"]: 200, LAUNCHED: 215, IDS["Travel mug"]: 275}

_STRAY_CHANCE = 0.3
_BUYING_CHANCE = 0.6
_EXTRA_CHANCE = 0.6
# How far along the shelf from a product its extras stand, and then what its owners come back for.
_EXTRA_PLACES, _LATER_PLACES = 4, 8
_DAY_S = 86_400
_GAPS_S = (5, 90)  # the least and the most between two looks of one shopper
_SHOPPERS_KEPT = 2800  # about as many as the scenes have


@dataclass(frozen=True)
class Scene:
    title: str
    events: list[Event]
    seconds: float  # over which the events are spread
    remark: str = ""
    item: str = WATCHED  # whose page is shown


def _catalog(with_categories: bool) -> list[Event]:
    return [
        {
            "op": "set_item",
            "item": IDS[title],
            "attributes": {TITLE: title} | ({RULE: category} if with_categories else {}),
        }
        for category, titles in _IN_CATALOG.items()
        for title in titles
    ]


class Shop:
    def __init__(self) -> None:
        self._random = random.Random(0)
        self._shoppers = 0

    def _near(self, shelf: list[str], place: float, spread: float) -> str:
        return shelf[min(abs(round(self._random.gauss(place, spread))), len(shelf) - 1)]

    def _shopper(self) -> list[Event]:
        shelf = self._random.choice(SHELVES)
        centre = self._random.triangular(0, len(shelf), 0)
        seen = [self._near(shelf, centre, 2) for _ in range(self._random.randint(3, 9))]
        place = min(map(shelf.index, seen))
        if self._random.random() < _STRAY_CHANCE:
            seen.append(self._random.choice(PRODUCTS))
        events = self._visit(self._paced(seen))
        if self._random.random() < _BUYING_CHANCE:
            extra, later = (
                self._near(shelf, (place + places) % len(shelf), 1.5)
                for places in (_EXTRA_PLACES, _LATER_PLACES)
            )
            extras = [extra] if self._random.random() < _EXTRA_CHANCE else []
            events += self._orders([shelf[place], *extras], later)
        return events

    def _early_adopter(self) -> list[Event]:
        """Campers and coffee lovers both take to the new product."""
        owned = self._random.choice(BEST_SELLERS)
        seen = [LAUNCHED, owned, *(self._random.choice(shelf[:4]) for shelf in SHELVES[:2])]
        events = self._visit(self._paced(seen))
        if self._random.random() < _BUYING_CHANCE:
            events += self._orders([owned], LAUNCHED)
        return events

    def _paced(self, seen: list[str]) -> dict[str, int]:
        seconds = itertools.accumulate(self._random.randint(*_GAPS_S) for _ in seen)
        return dict(zip(seen, seconds, strict=True))

    def _visit(self, seen_at_s: Mapping[str, int]) -> list[Event]:
        """Of a new shopper, who has just left."""
        self._shoppers += 1
        began_s = int(time.time()) - max(seen_at_s.values())
        return [self._event("view", began_s + at_s, item=item) for item, at_s in seen_at_s.items()]

    def _orders(self, first: list[str], later: str) -> list[Event]:
        """One from some days ago, and one from just now."""
        now_s = int(time.time())
        then_s = now_s - self._random.randint(1, 14) * _DAY_S
        return [
            self._event("purchase", then_s, order=f"order-{self._shoppers}a", items=first),
            self._event("purchase", now_s, order=f"order-{self._shoppers}b", items=[later]),
        ]

    def _event(self, kind: str, at_s: int, **fields: object) -> Event:
        """Of the latest shopper."""
        ids = {"browser": f"browser-{self._shoppers}", "customer": f"customer-{self._shoppers}"}
        return {"type": kind, **ids, **fields, "time": at_s}

    def _visits(self, count: int, launch_share: float = 0.0) -> list[Event]:
        events = []
        for _ in range(count):
            is_launch = self._random.random() < launch_share
            events += self._early_adopter() if is_launch else self._shopper()
        return events

    def scenes(self) -> list[Scene]:
        looks = (f"{at_s // 60}:{at_s % 60:02} {NAMES[item]}" for item, at_s in FIRST_VISIT.items())
        return [
            Scene(
                "The shop opens, and lists form from views and orders",
                _catalog(with_categories=False) + self._visits(2400),
                5,
            ),
            Scene(
                f"A new product, the {NAMES[LAUNCHED]}, gets a list from its first visitor",
                self._visit(FIRST_VISIT),
                0,
                "Swing would need two. Nearness ranks this visit's items by gaps in time:\n"
                + ", ".join(looks),
                LAUNCHED,
            ),
            Scene(
                f"The {NAMES[LAUNCHED]} catches on with two crowds, and Swing takes over",
                self._visits(400, launch_share=0.3),
                4,
            ),
            Scene(
                f"The {NAMES[RECALLED]} is recalled: one event takes it out of every list",
                [{"op": "hide_item", "item": RECALLED}],
                0,
            ),
            Scene(
                f'Categories arrive: swing.same keeps "Also viewed" within its {RULE}',
                _catalog(with_categories=True),
                0,
            ),
        ]

    def endless(self) -> Iterator[list[Event]]:
        """One visit after another. Old customers are erased, so that the graphs stay level."""
        yield [{"op": "show_item", "item": RECALLED}]
        for visit in itertools.count():
            events = self._visits(1, launch_share=0.05)
            if (leaver := self._shoppers - _SHOPPERS_KEPT) > 0:
                events.append({"op": "delete_user", "user": f"customer-{leaver}"})
            if visit % 200 == 0:  # gives the page a rejection to show
                events.append({"type": "view", "browser": "a-broken-browser"})
            yield events
