"""`swingd evaluate`: held-out recall on a history, for choosing settings."""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from importlib.util import find_spec
from pathlib import Path

from swingd.cli.common import add_settings_flags, settings_from
from swingd.cli.history_flags import add_history_flags, history_options
from swingd.config import Settings
from swingd.errors import UsageError
from swingd.evaluation import methods, report
from swingd.evaluation.measure import Method, Result, measure
from swingd.evaluation.split import Split, split, surviving_adds
from swingd.events.history import HistoryChunk, HistoryOptions, read_history
from swingd.logs import printable
from swingd.pooling import POOLS

EXAMPLE = """
swingd evaluate clicks.csv
swingd evaluate clicks.csv --split time --try swing.k=100 --try graph.window=30d --plot recall.png
"""
EXTRA = "install the evaluate extra: pip install '.[evaluate]' in swingd's checkout"
DISTINCT_POOLS = ("sum", "max")  # "mean" ranks as "sum" does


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


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="history, as for swingd import; - is stdin")
    add(
        "--try",
        action="append",
        default=[],
        dest="trials",
        metavar="KEY=VALUE,...",
        help="also measure Swing with these [swing] or [graph] settings; repeatable",
    )
    add("--split", choices=("random", "time"), default="random", help="default: random")
    add("--held-out", type=share, default=0.2, metavar="SHARE", help="of the edges (0.2)")
    add("--test-users", type=_at_least(1), default=1000, metavar="N", help="to sample (1000)")
    add("--at", type=cutoffs, default="20,50,100", metavar="K,...", help="each K (20,50,100)")
    add("--pool", choices=POOLS, help="how lists are pooled; default: each method's best")
    add("--seed", type=_at_least(0), default=0, metavar="N", help="of the split and sample (0)")
    add("--plot", type=Path, metavar="FILE", help="also draw the results, as PNG, SVG or PDF")
    add("--json", action="store_true", help="print JSON in place of the table")
    add_history_flags(parser)
    add_settings_flags(parser)


def _note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def _check_plot(path: Path) -> None:
    if path.suffix.lower() not in report.PLOT_SUFFIXES:
        raise UsageError(f"--plot must end in one of {', '.join(report.PLOT_SUFFIXES)}")
    if not path.parent.is_dir():
        raise UsageError(f"--plot: there is no folder {path.parent}")
    if find_spec("matplotlib") is None:
        raise UsageError(f"--plot needs matplotlib; leave the flag out, or {EXTRA}")


def _variants(args: argparse.Namespace, settings: Settings) -> dict[str, Settings]:
    """The settings of each row of Swing, by the row's name."""
    variants = {"swing": settings}
    for trial in args.trials:
        overrides = trial.split(",")
        if not all(text.strip().lower().startswith(("swing.", "graph.")) for text in overrides):
            raise UsageError(f"--try takes swing.KEY=VALUE or graph.KEY=VALUE, not {trial!r}")
        changed = argparse.Namespace(**vars(args) | {"overrides": args.overrides + overrides})
        variants[trial] = settings_from(changed)
    variants["truncated"] = replace(settings, swing=replace(settings.swing, method="truncated"))
    return variants


def _chunks(files: list[str], options: HistoryOptions) -> Iterator[HistoryChunk]:
    for file in files:
        rows, skipped, columns = 0, Counter[str](), "nothing"
        for chunk in read_history(file, options):
            rows, columns = rows + len(chunk.users), chunk.columns
            skipped.update(chunk.skipped)
            yield chunk
        _note(f"{file}: {rows:,} rows, taking {columns}")
        for reason, count in skipped.most_common():
            _note(f"{file}: {count:,} left out: {reason}")


def _methods(data: Split, variants: dict[str, Settings], pool: str | None) -> Iterator[Method]:
    """One at a time, so that only one graph is in memory."""
    pools = [pool] if pool else DISTINCT_POOLS
    for name, settings in variants.items():
        _note(f"measuring {name}")
        yield methods.swing(name, data, settings, pools)
    settings = variants["swing"]
    training = data.training.within(settings.graph.window)
    if find_spec("implicit") is None:
        _note(f"cosine is left out, since it needs the implicit library; {EXTRA}")
    else:
        _note("measuring cosine")
        yield methods.cosine(training, settings, pools)
    yield methods.popularity(training)


def _show(args: argparse.Namespace, data: Split, results: list[Result]) -> None:
    how = "by time" if args.split == "time" else "at random"
    summary = (
        f"{data.edges:,} edges, {data.held_out_edges:,} held out {how}, "
        f"{len(data.cases):,} test users"
    )
    if args.json:
        sizes = {
            "edges": data.edges,
            "held_out": data.held_out_edges,
            "test_users": len(data.cases),
        }
        print(json.dumps({"split": args.split, **sizes, "results": list(map(asdict, results))}))
    else:
        print(f"{summary}\n\n{report.table(results)}")
    if args.plot:
        report.plot(results, f"{printable(Path(args.files[0]).name)}: {summary}", args.plot)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    variants = _variants(args, settings)
    if args.plot:
        _check_plot(args.plot)
    adds = surviving_adds(_chunks(args.files, history_options(args, settings)))
    if not adds.times_ns.any() and len({each.graph.window for each in variants.values()}) > 1:
        raise UsageError("the history has no times to try graph.window on; name them with --time")
    data = split(
        adds,
        by_time=args.split == "time",
        held_out_share=args.held_out,
        test_users=args.test_users,
        seed=args.seed,
    )
    measured = _methods(data, variants, args.pool)
    _show(args, data, [measure(method, data.cases, args.at) for method in measured])
    return 0
