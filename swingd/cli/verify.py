"""`swingd verify`: compare a sample of stored lists with exact ones."""

import argparse
import random
from functools import partial

import orjson
from tqdm import tqdm

from swingd.cli.common import add_index_flag, add_settings_flags, settings_from
from swingd.engine.arrangement import stored_plan
from swingd.errors import SwingdError, UsageError
from swingd.offline.audit import PROMISED_PRECISION, Audit, audit
from swingd.offline.lists import load
from swingd.store import Folder
from swingd.text import shown_first

EXAMPLE = "swingd verify --state swingd-state --sample 5000"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--sample",
        type=int,
        default=1000,
        metavar="N",
        help="random items to check, besides the hubs (default: 1000)",
    )
    parser.add_argument("--seed", type=int, help="check the same items as another run")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_index_flag(parser)
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    if args.sample < 1:
        raise UsageError("--sample must be 1 or more")
    seed = random.randrange(1 << 32) if args.seed is None else args.seed
    with Folder(settings.store.path).reading() as store:
        bar = partial(tqdm, unit=" lists", disable=None, leave=False)
        engine = load(store, stored_plan(store, settings, args.index), settings)
        found = audit(engine, args.sample, seed, bar)
    if args.json:
        print(orjson.dumps(found).decode())
    else:
        print(_summary(found, seed))
    if not found.passed:
        raise SwingdError(_complaint(found))
    return 0


def _summary(found: Audit, seed: int) -> str:
    lines = [
        f"checked {found.checked} items ({found.sampled} with sampled lists; seed {seed}): "
        f"precision {found.precision:.2%}, {len(found.wrong)} wrong; "
        f"passed over {found.stale} that are stale or another worker's"
    ]
    for kind, count, precision in (
        ("exact", found.checked - found.sampled, found.exact_precision),
        ("sampled", found.sampled, found.sampled_precision),
    ):
        if precision is not None:
            lines.append(f"{kind} lists: {count}, precision {precision:.2%}")
    if found.hubs:
        lines.append(f"hubs: the {found.hubs} current items with the most users are among these")
    if found.stale_hubs:
        lines.append(f"hubs passed over: {found.stale_hubs}")
    return "\n".join(lines)


def _complaint(found: Audit) -> str:
    if not found.checked:
        return "no list is current, so none could be checked: let `swingd run` publish them first"
    if found.wrong:
        return f"these items' lists are wrong: {shown_first(found.wrong, 10)}"
    return f"sampled lists are less than {PROMISED_PRECISION:.1%} precise; see swing.method"
