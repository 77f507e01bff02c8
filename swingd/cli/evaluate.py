"""`swingd evaluate`: how well lists would have recommended on a history, for choosing settings."""

import argparse
import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from swingd.cli.evaluate_flags import EXTRA, add_flags, check_flags
from swingd.cli.evaluate_inputs import Inputs, note
from swingd.config import Settings
from swingd.evaluation import baselines, lists, methods, report, tuning
from swingd.evaluation.catalog import rules_in
from swingd.evaluation.measure import Method, measure
from swingd.evaluation.noise import Sample
from swingd.evaluation.replay import Refreshing, Replay
from swingd.evaluation.split import Adds, Split, given_split, split, surviving_adds
from swingd.evaluation.timeline import Log
from swingd.logs import printable

EXAMPLE = """
swingd evaluate clicks.csv
swingd evaluate clicks.csv --split time --try nearness.weight=1 --try swing.k=100 --plot recall.png
swingd evaluate clicks.csv --replay --tune
swingd evaluate clicks.csv --catalog products.csv --try swing.same=category --show 5
swingd evaluate train.csv --test test.csv --baselines jaccard,pagerank
"""
DISTINCT_POOLS = ("sum", "max")  # "mean" ranks as "sum" does
CO_VISITATION = "co-visitation"

_TEST_USERS = 1000
_HOW = {"time": "by time", "random": "at random", "given": "as given"}

configure = add_flags


@dataclass
class _Output:
    """The same findings as paragraphs, and as the fields of a JSON object."""

    paragraphs: list[str] = field(default_factory=list)
    fields: dict[str, Any] = field(default_factory=dict)

    def add(self, text: str, **fields: Any) -> None:
        self.paragraphs.append(text)
        self.fields |= fields


class _Tuned(NamedTuple):
    settings: Settings
    best: tuning.Trial
    trials: list[tuning.Trial]  # the first changes nothing


def _tune(settings: Settings, training: Adds, judge: tuning.Judge, measured: str) -> _Tuned:
    choices = tuning.choices_for(training, settings)
    trials: list[tuning.Trial] = []
    total = tuning.most_trials(choices)
    with tqdm(desc="tuning", total=total, unit="trial", disable=None, leave=False) as bar:

        def on_trial(trial: tuning.Trial) -> None:
            trials.append(trial)
            news = [each for each in trial.changes.items() if each not in trials[0].changes.items()]
            words = " ".join(f"{key}={report.spelled(value)}" for key, value in news)
            note(f"validation {measured} {trial.sample.mean:.4f} with {words or 'no change'}")
            bar.update()

        best = tuning.search(choices, settings, judge, on_trial)
    return _Tuned(lists.changed(settings, best.changes), best, trials)


def _advise(
    output: _Output,
    tuned: _Tuned,
    how: str,
    reason: str,
    samples: Mapping[str, Mapping[str, Sample]],
) -> None:
    """`samples` are of the test part: by measure, the tuned row's and those to compare it with."""
    lines = [reason]
    if tuned.best is tuned.trials[0]:
        lines.append("No change of settings won there by more than the noise.")
    gains: dict[str, dict[str, dict[str, float]]] = {}
    for measured, rows in samples.items():
        ours, *others = rows
        for name in others:
            gain = rows[ours].over(rows[name])
            gains.setdefault(name, {})[measured] = {"gain": gain.mean, "error": gain.error}
            figures = f"{gain.mean:+.4f} ±{gain.error:.4f}"
            lines.append(f"On the test part, tuned against {name} in {measured}: {figures}")
    if tuned.settings.nearness.weight and tuned.settings.swing.min_common_users == 1:
        lines.append(
            "With nearness, a list can show what one person looked at. "
            "To prevent that, tune with --set swing.min_common_users=2."
        )
    paste = report.settings_to_paste(tuned.best.changes, tuned.settings.index_name)
    output.add(
        "\n".join(lines)
        + f"\n\nThe tuned settings, for recommend(..., pool={tuned.best.pool!r}):\n\n{paste}",
        tuned={
            "settings": tomllib.loads(paste),
            "pool": tuned.best.pool,
            "validation": how,
            "reason": reason,
            "gains": gains,
        },
    )


def _show(
    args: argparse.Namespace,
    output: _Output,
    inputs: Inputs,
    training: Adds,
    rows: Mapping[str, Settings],
) -> None:
    """Lists as they are at the end of the training part. Items are drawn as visits meet them."""

    def named(item: str) -> dict[str, Any]:
        return {"item": item, "title": inputs.catalog.titles.get(item) or None}

    drawn = np.random.default_rng(args.seed).permutation(training.items)
    firsts = np.sort(np.unique(drawn, return_index=True)[1])[: args.show]
    items = [training.item_ids[item] for item in drawn[firsts]]
    samples: list[dict[str, Any]] = [named(item) | {"lists": {}} for item in items]
    for name, settings in rows.items():
        graph = lists.graph_of(training.within(settings.graph.window))
        lister = lists.Lister(graph, settings, inputs.catalog)
        for sample in samples:
            neighbors = lister.of(sample["item"])
            sample["lists"][name] = [named(item) | {"score": score} for item, score in neighbors]
    output.add(report.sample_lists(samples), samples=samples)


def _own_rows(inputs: Inputs, training: Adds, tuned: _Tuned | None) -> dict[str, Settings]:
    """The settings of each row that a daemon could publish, but for `truncated`."""
    rows = {"tuned": tuned.settings} if tuned else {}
    rows |= {"swing": inputs.settings, **inputs.variants}
    if training.times_ns.any():
        rows[CO_VISITATION] = lists.co_visitation(inputs.settings)
    return rows


def _pools(args: argparse.Namespace) -> Sequence[str]:
    return [args.pool] if args.pool else DISTINCT_POOLS


def _methods(
    args: argparse.Namespace, inputs: Inputs, data: Split, tuned: _Tuned | None
) -> Iterator[Method]:
    """One at a time, so that only one graph is in memory."""
    settings, catalog = inputs.settings, inputs.catalog
    pools = _pools(args)
    # What tuning gains is measured between two rows that have not chosen a pool on the test part.
    own_pools = {"tuned": [tuned.best.pool], "swing": [tuned.trials[0].pool]} if tuned else {}
    rows = _own_rows(inputs, data.training, tuned) | {"truncated": lists.truncated(settings)}
    for name, own in rows.items():
        note(f"measuring {name}")
        yield methods.swing(name, data, own, catalog, own_pools.get(name, pools))
    training, rivals = data.training.within(settings.graph.window), args.baselines
    if find_spec("implicit") is None:
        note(f"cosine is left out, since it needs the implicit library; {EXTRA}")
    elif catalog.restricts(rules_in(settings)):
        rivals = ["cosine", *rivals]
    else:
        note("measuring cosine")
        yield methods.cosine(training, settings, pools)
    for name in rivals:
        note(f"measuring {name}")
        yield baselines.baseline(name, data, settings, catalog, pools, max(args.at))
    yield methods.popularity(training, catalog)


def _split(args: argparse.Namespace, adds: Adds, how: str, users: int) -> Split:
    return split(
        adds,
        by_time=how == "time",
        held_out_share=args.held_out,
        test_users=args.test_users or users,
        seed=args.seed,
    )


def _validation_split(args: argparse.Namespace, training: Adds) -> tuple[str, str]:
    """How the training edges are split for tuning, and why."""
    has_times = bool(training.times_ns.any())
    how = args.split or ("time" if has_times and args.test is not None else "random")
    if how == "time":
        why = "like a daemon's lists, these knew only the past."
    elif has_times:
        why = (
            f"that is {'what --split asks for' if args.split else 'the default'}. But it lets "
            "lists learn from the future, and this history has times, so use --split time."
        )
    else:
        why = "the history has no times. What wins there may not win on what users do next."
    return how, f"Tuning trusted a split of the training edges {_HOW[how]}: {why}"


def _tune_on(args: argparse.Namespace, inputs: Inputs, training: Adds, how: str) -> _Tuned:
    validation = _split(args, training, how, tuning.validation_users(training, _TEST_USERS))
    k = args.at[0]
    judge = tuning.by_recall(validation, inputs.settings, inputs.catalog, _pools(args), k)
    return _tune(inputs.settings, validation.training, judge, f"recall@{k}")


def _compared(samples: Mapping[str, Sample], untuned: str) -> dict[str, Sample]:
    return {name: samples[name] for name in ("tuned", untuned, CO_VISITATION) if name in samples}


def _finish(args: argparse.Namespace, output: _Output) -> str:
    """Prints the findings, and gives a plot's title."""
    print(json.dumps(output.fields) if args.json else "\n\n".join(output.paragraphs))
    return f"{printable(Path(args.files[0]).name)}: {output.paragraphs[0]}"


def _hold_out(args: argparse.Namespace, inputs: Inputs) -> None:
    adds, output, tuned = surviving_adds(*inputs.history()), _Output(), None
    if args.test is None:
        how = args.split or "random"
        data = _split(args, adds, how, _TEST_USERS)
    else:
        how = "given"
        data = given_split(adds, inputs.test_edges(), args.test_users, args.seed, note)
    inputs.check_times(data.training)
    if args.tune:
        validated, reason = _validation_split(args, data.training)
        tuned = _tune_on(args, inputs, data.training, validated)
    best_sellers = data.training.best_sellers()
    results = [
        measure(method, data.cases, args.at, best_sellers)
        for method in _methods(args, inputs, data, tuned)
    ]

    edges, held_out, users = data.edges, data.held_out_edges, len(data.cases)
    summary = f"{edges:,} edges, {held_out:,} held out {_HOW[how]}, {users:,} test users"
    output.add(summary, split=how, edges=edges, held_out=held_out, test_users=users)
    output.add(report.table(results), results=list(map(report.fields_of, results)))
    if args.show:
        _show(args, output, inputs, data.training, _own_rows(inputs, data.training, tuned))
    if tuned:
        recalls = _compared({each.method: each.sample for each in results}, "swing")
        _advise(output, tuned, validated, reason, {f"recall@{args.at[0]}": recalls})
    title = _finish(args, output)
    if args.plot:
        report.plot(results, title, args.plot, tuned.trials if tuned else ())


def _replay(args: argparse.Namespace, inputs: Inputs) -> None:
    def replay_of(log: Log) -> Replay:
        return Replay(log, inputs.catalog, args.held_out, args.test_events, args.seed)

    log = Log(*inputs.history()).shuffled(args.seed)
    settings, k, test, output, tuned = inputs.settings, args.at[0], replay_of(log), _Output(), None
    if args.tune:
        validation = replay_of(test.past)
        judge = tuning.by_latest_hits(validation, settings, _pools(args)[0], k)
        tuned = _tune(settings, validation.training, judge, f"latest@{k}")
    ways = {"tuned": Refreshing(tuned.settings, None)} if tuned else {}
    ways |= {
        "live": Refreshing(settings, None),
        "rebuilt hourly": Refreshing(settings, timedelta(hours=1)),
        "rebuilt daily": Refreshing(settings, timedelta(days=1)),
        **{f"live, {name}": Refreshing(own, None) for name, own in inputs.variants.items()},
        CO_VISITATION: Refreshing(lists.co_visitation(settings), None),
    }
    rows, events = len(log.ops), len(test.places)
    note(f"replaying {rows:,} rows, and recommending before {events:,} of them")
    with tqdm(desc="replaying", total=events * len(ways), disable=None, leave=False) as bar:
        outcomes = test.outcomes(ways, args.at, _pools(args)[0], bar.update)

    summary = f"{rows:,} rows, {events:,} test events from the last {args.held_out:.0%}"
    output.add(summary, rows=rows, test_events=events)
    output.add(report.replay_table(outcomes), results=list(map(report.fields_of, outcomes)))
    if args.show:
        _show(args, output, inputs, test.training, _own_rows(inputs, log.rows, tuned))
    if tuned:
        reason = (
            f"Tuning trusted a replay of the last {args.held_out:.0%} of the rows before the test "
            "part: like a daemon's lists, these knew only the past."
        )
        samples = {
            f"latest@{k}": _compared({each.lists: each.latest_sample for each in outcomes}, "live"),
            f"hits@{k}": _compared({each.lists: each.sample for each in outcomes}, "live"),
        }
        _advise(output, tuned, "replay", reason, samples)
    title = _finish(args, output)
    if args.plot:
        report.plot_replay(outcomes, title, args.plot, tuned.trials if tuned else ())


def run(args: argparse.Namespace) -> int:
    check_flags(args)
    mode = _replay if args.replay else _hold_out
    mode(args, Inputs(args))
    return 0
