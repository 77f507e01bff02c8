"""Results as a table and as a plot."""

from collections.abc import Sequence
from pathlib import Path

from swingd.evaluation.measure import Result

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def table(results: Sequence[Result]) -> str:
    ks = list(results[0].recall)
    rows = [
        ["method", "pool", *(f"{name}@{k}" for name in ("recall", "ndcg") for k in ks), "ms/list"]
    ]
    for result in results:
        measures = [f"{value:.4f}" for value in (*result.recall.values(), *result.ndcg.values())]
        cost = "-" if result.cpu_ms_per_list is None else f"{result.cpu_ms_per_list:.3f}"
        rows.append([result.method, result.pool or "-", *measures, cost])
    errors = [f"±{max(result.recall_error[k] for result in results):.4f}" for k in ks]
    rows.append(["standard error", "", *errors, *[""] * (len(ks) + 1)])

    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = "  ".join(f"{{:{'<' if at < 2 else '>'}{width}}}" for at, width in enumerate(widths))
    return "\n".join(layout.format(*row).rstrip() for row in rows)


def plot(results: Sequence[Result], title: str, path: Path) -> None:
    """Bars, grouped by K. Needs matplotlib."""
    from matplotlib.figure import Figure

    ks = list(results[0].recall)
    figure = Figure(figsize=(9, 3.8), dpi=110, layout="constrained")
    recall_axes, ndcg_axes = figure.subplots(1, 2)
    width = 0.8 / len(results)
    for index, result in enumerate(results):
        places = [group - 0.4 + (index + 0.5) * width for group in range(len(ks))]
        errors = list(result.recall_error.values())
        recall_axes.bar(places, result.recall.values(), width, yerr=errors, label=result.method)
        ndcg_axes.bar(places, result.ndcg.values(), width)
    for axes, name in ((recall_axes, "Recall@K"), (ndcg_axes, "NDCG@K")):
        axes.set_ylabel(name)
        axes.set_xticks(range(len(ks)), [f"K = {k}" for k in ks])
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(title, parse_math=False)  # a file's name may have dollar signs
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path)
