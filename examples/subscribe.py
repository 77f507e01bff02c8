"""Print some items' lists, then each change to them.

python examples/subscribe.py 127.0.0.1:9092 similar-items Tent Lantern
"""

import sys
from contextlib import suppress
from queue import SimpleQueue

import swingd

if len(sys.argv) < 4:
    sys.exit("usage: subscribe.py BROKERS TOPIC ITEM...")
brokers, topic, *watched = sys.argv[1:]


def show(label, neighbors):
    print(f"{label}:", ", ".join(f"{item} {score:.3f}" for item, score in neighbors), flush=True)


changed = SimpleQueue()
with (
    suppress(KeyboardInterrupt),
    swingd.Subscriber(brokers, topic, on_change=lambda item, _: changed.put(item)) as index,
):
    for item in watched:
        show(item, index.similar(item))
    show("for a user who has them all", index.recommend(watched, n=5))
    while True:
        if (item := changed.get()) in watched:
            show(item, index.similar(item))
