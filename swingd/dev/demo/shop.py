"""A made-up shop. A shopper browses along one shelf, and now and then picks up something else."""

import itertools
import random
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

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
SHELVES = [shelf.split(", ") for shelf in _SHELVES]
PRODUCTS = list(itertools.chain(*SHELVES))

DEPARTMENTS = ("camping", "coffee", "baking", "cycling", "garden", "pets", "office", "music")
RULE = "department"  # the attribute for swing.same. Until items have it, the rule does nothing
NEARNESS_WEIGHT = 1

UNSOLD = "Moka pot"
LAUNCHED = "Camp coffee press"
RECALLED = "Sleeping bag"
WATCHED = ("Tent", "Espresso machine", LAUNCHED)
# Each item, and the seconds into the visit at which it is seen.
FIRST_VISIT = {"Rain jacket": 0, "Camp stove": 200, LAUNCHED: 215, "Travel mug": 275}

_STRAY_CHANCE = 0.3
_GAPS_S = (5, 90)  # the least and the most between two looks of one shopper
_SHOPPERS_KEPT = 5000


@dataclass(frozen=True)
class Scene:
    title: str
    events: list[Event]
    seconds: float  # over which the events are spread
    remark: str = ""


def _catalog() -> list[Event]:
    shelves = dict(zip(DEPARTMENTS, SHELVES, strict=True))
    shelves["coffee"] = [*shelves["coffee"], LAUNCHED, UNSOLD]
    return [
        {"op": "set_item", "item": item, "attributes": {RULE: department}}
        for department, shelf in shelves.items()
        for item in shelf
    ]


class Shop:
    def __init__(self) -> None:
        self._random = random.Random(0)
        self._shoppers = 0

    def _basket(self) -> list[str]:
        shelf = self._random.choice(SHELVES)
        centre = self._random.triangular(0, len(shelf), 0)
        places = (round(self._random.gauss(centre, 2)) for _ in range(self._random.randint(3, 9)))
        basket = [shelf[min(abs(place), len(shelf) - 1)] for place in places]
        if self._random.random() < _STRAY_CHANCE:
            basket.append(self._random.choice(PRODUCTS))
        return basket

    def _launch_basket(self) -> list[str]:
        """Campers and coffee lovers both take to the new product."""
        best_sellers = [self._random.choice(shelf[:4]) for shelf in SHELVES[:2]]
        return [LAUNCHED, self._random.choice(WATCHED[:2]), *best_sellers]

    def _visit(self, seen_at_s: Mapping[str, int]) -> list[Event]:
        """Of a new shopper, who has just left."""
        self._shoppers += 1
        began_s = int(time.time()) - max(seen_at_s.values())
        return [
            {"user": f"shopper-{self._shoppers}", "item": item, "time": began_s + seconds}
            for item, seconds in seen_at_s.items()
        ]

    def _visits(self, count: int, launch_share: float = 0.0) -> list[Event]:
        events = []
        for _ in range(count):
            launch = self._random.random() < launch_share
            items = dict.fromkeys(self._launch_basket() if launch else self._basket())
            seconds = itertools.accumulate(self._random.randint(*_GAPS_S) for _ in items)
            events += self._visit(dict(zip(items, seconds, strict=True)))
        return events

    def scenes(self) -> list[Scene]:
        looks = (f"{at_s // 60}:{at_s % 60:02} {item}" for item, at_s in FIRST_VISIT.items())
        return [
            Scene("The shop opens, and lists form from what shoppers see", self._visits(4000), 5),
            Scene(
                f"A new product, the {LAUNCHED}, gets a list from its first visitor",
                self._visit(FIRST_VISIT),
                0,
                "Swing would need two. Nearness ranks this visit's items by gaps in time:\n"
                + ", ".join(looks),
            ),
            Scene(
                f"The {LAUNCHED} catches on with two crowds, and Swing takes over",
                self._visits(700, launch_share=0.3),
                4,
            ),
            Scene(
                f"The {RECALLED} is recalled: one event takes it out of every list",
                [{"op": "hide_item", "item": RECALLED}],
                0,
            ),
            Scene(
                f"The catalog arrives: swing.same keeps each list within its {RULE}", _catalog(), 0
            ),
        ]

    def endless(self) -> Iterator[list[Event]]:
        """One visit after another. Old shoppers are deleted, so that the graph stays level."""
        yield [{"op": "show_item", "item": RECALLED}]
        for visit in itertools.count():
            events = self._visits(1, launch_share=0.05)
            if (leaver := self._shoppers - _SHOPPERS_KEPT) > 0:
                events.append({"op": "delete_user", "user": f"shopper-{leaver}"})
            if visit % 200 == 0:  # gives the page a rejection to show
                events.append({"user": "a-broken-till"})
            yield events
