"""The flags of `swingd evaluate`, and which of them go together."""

import argparse
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from swingd.cli.common import add_index_flag, add_settings_flags
from swingd.cli.history_flags import add_history_flags
from swingd.errors import UsageError
from swingd.evaluation import baselines, report
from swingd.recommending.pooling import POOLS

EXTRA = "install the evaluate extra: pip install '.[evaluate]' in swingd's checkout"


def _at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return whole_number


def cutoffs(text: str) -> list[int]:
    return sorted(set(map(_at_least(1), text.split(","))))


def share(text: str) -> float:
    if not 0 < float(text) < 1:
        raise argparse.ArgumentTypeError("must be between 0 and 1")
    return float(text)


def baseline_names(text: str) -> list[str]:
    names = list(baselines.NAMES) if text == "all" else list(dict.fromkeys(text.split(",")))
    if not set(names) <= set(baselines.NAMES):
        raise argparse.ArgumentTypeError(f"takes all, or some of {','.join(baselines.NAMES)}")
    return names


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="history, as for swingd import; - is stdin")
    add(
        "--try",
        action="append",
        default=[],
        dest="trials",
        metavar="KEY=VALUE,...",
        help="also measure Swing with these [swing], [nearness] or [graph] settings; repeatable",
    )
    add(
        "--baselines",
        type=baseline_names,
        default=[],
        metavar="NAME,...",
        help=f"also measure these: {', '.join(baselines.NAMES)}; or all",
    )
    add("--tune", action="store_true", help="search for better settings, and print them")
    modes = parser.add_mutually_exclusive_group().add_argument
    modes("--test", metavar="FILE", help="the edges to hold out, in place of a split")
    modes(
        "--replay",
        action="store_true",
        help="walk the log in time order, and compare live lists with hourly and daily rebuilds",
    )
    add("--catalog", metavar="FILE", help="items' attributes, for rules, stock and titles")
    add("--show", type=_at_least(1), default=0, metavar="N", help="print so many items' lists")
    add("--split", choices=("random", "time"), help="default: random; prefer time")
    add("--held-out", type=share, metavar="SHARE", help="of the edges (0.2)")
    add("--test-users", type=_at_least(1), metavar="N", help="to sample (1000; with --test, all)")
    add("--test-events", type=_at_least(1), metavar="N", help="to sample, for --replay (5000)")
    add("--at", type=cutoffs, default="20,50,100", metavar="K,...", help="each K (20,50,100)")
    add("--pool", choices=POOLS, help="how lists are pooled; default: each method's best")
    add("--seed", type=_at_least(0), default=0, metavar="N", help="of the split and sample (0)")
    add("--plot", type=Path, metavar="FILE", help="also draw the results, as PNG, SVG or PDF")
    add("--json", action="store_true", help="print JSON in place of the table")
    add_index_flag(parser)
    add_history_flags(parser)
    add_settings_flags(parser)


def check_flags(args: argparse.Namespace) -> None:
    """Also fills in the defaults that depend on the mode."""
    if args.replay and (args.baselines or args.test_users or args.split == "random"):
        raise UsageError("--replay takes no --baselines, --test-users or --split random")
    if args.test_events and not args.replay:
        raise UsageError("--test-events goes with --replay")
    if args.test is not None and not args.tune and (args.split or args.held_out):
        raise UsageError(
            "--test gives the split, so --split and --held-out would serve only --tune"
        )
    if [*args.files, args.test, args.catalog].count("-") > 1:
        raise UsageError("only one file can come from stdin")
    args.held_out = args.held_out or 0.2
    args.test_events = args.test_events or 5000
    if args.baselines and find_spec("scipy") is None:
        raise UsageError(f"--baselines needs SciPy; {EXTRA}")
    if "item2vec" in args.baselines and find_spec("gensim") is None:
        raise UsageError("item2vec needs gensim: pip install '.[item2vec]' in swingd's checkout")
    if args.plot:
        _check_plot(args.plot)


def _check_plot(path: Path) -> None:
    if path.suffix.lower() not in report.PLOT_SUFFIXES:
        raise UsageError(f"--plot must end in one of {', '.join(report.PLOT_SUFFIXES)}")
    if not path.parent.is_dir():
        raise UsageError(f"--plot: there is no folder {path.parent}")
    if find_spec("matplotlib") is None:
        raise UsageError(f"--plot needs matplotlib; leave the flag out, or {EXTRA}")
