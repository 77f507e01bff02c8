"""Results as a table and as a plot."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from swingd.evaluation.lists import Changes
from swingd.evaluation.measure import Result
from swingd.evaluation.noise import Sample
from swingd.evaluation.replay import Outcome
from swingd.evaluation.tuning import Trial
from swingd.logs import printable

PLOT_SUFFIXES = (".png", ".svg", ".pdf")

_SHOWN = 5  # neighbors of each sample list
_UNIT_SECONDS = {"d": 86_400, "h": 3600, "m": 60, "s": 1}

_Series = tuple[str, dict[int, float], dict[int, float] | None]  # a name, heights and errors


def table(results: Sequence[Result]) -> str:
    ks = list(results[0].recall)
    measured = [f"{name}@{k}" for name in ("recall", "ndcg") for k in ks]
    rows = [["method", "pool", *measured, "ms/list", "bestsellers"]]
    for result in results:
        measures = [f"{value:.4f}" for value in (*result.recall.values(), *result.ndcg.values())]
        cost = "-" if result.cpu_ms_per_list is None else f"{result.cpu_ms_per_list:.3f}"
        rows.append(
            [result.method, result.pool or "-", *measures, cost, f"{result.best_sellers:.1%}"]
        )
    errors = [f"±{max(result.recall_error[k] for result in results):.4f}" for k in ks]
    rows.append(["standard error", "", *errors, *[""] * (len(ks) + 2)])
    return _aligned(rows, text_columns=2)


def replay_table(outcomes: Sequence[Outcome]) -> str:
    ks = list(outcomes[0].hit_rate)
    measured = [f"{name}@{k}" for name in ("hits", "latest") for k in ks]
    rows = [["lists", *measured, "answered", f"coverage@{ks[0]}", "bestsellers"]]
    for each in outcomes:
        rates = (*each.hit_rate.values(), *each.latest_hit_rate.values())
        shares = (*rates, each.answered, each.coverage, each.best_sellers)
        rows.append([each.lists, *(f"{share:.2%}" for share in shares)])
    errors = [
        [*each.hit_rate_error.values(), *each.latest_hit_rate_error.values()] for each in outcomes
    ]
    widest = [f"±{max(column):.2%}" for column in zip(*errors, strict=True)]
    rows.append(["standard error", *widest, "", "", ""])
    return _aligned(rows, text_columns=1)


def fields_of(row: Result | Outcome) -> dict[str, Any]:
    """For JSON."""
    return {name: value for name, value in vars(row).items() if not isinstance(value, Sample)}


def spelled(value: float | str | timedelta | None) -> str:
    """As TOML."""
    if isinstance(value, timedelta):
        seconds = int(value.total_seconds())
        unit, length = next(each for each in _UNIT_SECONDS.items() if seconds % each[1] == 0)
        value = f"{seconds // length}{unit}"
    return f"{value:g}" if isinstance(value, int | float) else f'"{value or "off"}"'


def settings_to_paste(changes: Changes, index: str | None = None) -> str:
    if index:
        lines = (f"{name} = {spelled(value)}" for name, value in changes.items())
        return "\n".join([f"[index.{index}]", *lines])
    sections: dict[str, list[str]] = {}
    for name, value in changes.items():
        section, _, key = name.partition(".")
        sections.setdefault(section, [f"[{section}]"]).append(f"{key} = {spelled(value)}")
    return "\n\n".join("\n".join(lines) for lines in sections.values())


def sample_lists(samples: Sequence[dict[str, Any]]) -> str:
    """Each sample is an item with its lists by row, as in the JSON."""

    def named(entry: dict[str, Any]) -> str:
        return printable(f"{entry['item']}  {entry['title'] or ''}".rstrip())

    lines = []
    for sample in samples:
        lines += ["", named(sample)]
        for row, neighbors in sample["lists"].items():
            lines.append(f"  {row}" if neighbors else f"  {row}: no list")
            lines += [f"  {each['score']:10.4g}  {named(each)}" for each in neighbors[:_SHOWN]]
    return "\n".join(lines[1:])


def _aligned(rows: list[list[str]], text_columns: int) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = ["<" if at < text_columns else ">" for at in range(len(widths))]
    layout = "  ".join(f"{{:{side}{width}}}" for side, width in zip(sides, widths, strict=True))
    return "\n".join(layout.format(*row).rstrip() for row in rows)


def plot(results: Sequence[Result], title: str, path: Path, trials: Sequence[Trial] = ()) -> None:
    """Bars, grouped by K; and the course of a search, if there was one. Needs matplotlib."""
    figure, panels = _figure(3 if trials else 2)
    groups = [f"K = {k}" for k in results[0].recall]
    recalls = [(each.method, each.recall, each.recall_error) for each in results]
    _draw_bars(panels[0], "Recall@K", groups, recalls)
    _draw_bars(panels[1], "NDCG@K", groups, [("", each.ndcg, None) for each in results])
    if trials:
        _draw_trials(panels[2], f"Recall@{min(results[0].recall)}", trials)
    _save(figure, title, path)


def plot_replay(
    outcomes: Sequence[Outcome], title: str, path: Path, trials: Sequence[Trial] = ()
) -> None:
    figure, panels = _figure(4 if trials else 3)
    groups = [f"K = {k}" for k in outcomes[0].hit_rate]
    rates = [(each.lists, each.hit_rate, each.hit_rate_error) for each in outcomes]
    _draw_bars(panels[0], "Hit rate from the history", groups, rates)
    latest = [("", each.latest_hit_rate, each.latest_hit_rate_error) for each in outcomes]
    _draw_bars(panels[1], "Hit rate from the latest item", groups, latest)
    shares = [("", {0: each.answered, 1: each.coverage}, None) for each in outcomes]
    _draw_bars(panels[2], "Share", ["Requests answered", "Items recommended"], shares)
    if trials:
        _draw_trials(panels[3], "Hit rate from the latest item", trials)
    _save(figure, title, path)


def _draw_trials(axes: Any, measure: str, trials: Sequence[Trial]) -> None:
    axes.plot(range(1, len(trials) + 1), [each.sample.mean for each in trials], "k.")
    axes.set(xlabel="Trial", ylabel=f"{measure} in validation")


def _figure(panels: int) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.5 * panels, 3.8), dpi=110, layout="constrained")
    return figure, figure.subplots(1, panels)


def _draw_bars(axes: Any, label: str, groups: list[str], series: Sequence[_Series]) -> None:
    from matplotlib import colormaps

    width = 0.8 / len(series)
    for index, (name, heights, errors) in enumerate(series):
        places = [group - 0.4 + (index + 0.5) * width for group in range(len(groups))]
        color = colormaps["tab20"](2 * index % 20 + index // 10 % 2)
        margins = errors and list(errors.values())
        axes.bar(places, list(heights.values()), width, yerr=margins, label=name, color=color)
    axes.set_ylabel(label)
    axes.set_xticks(range(len(groups)), groups)


def _save(figure: Any, title: str, path: Path) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(title, parse_math=False)  # a file's name may have dollar signs
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path)
