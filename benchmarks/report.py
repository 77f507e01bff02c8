"""The command line and the Markdown tables that all benchmarks share."""

import argparse
import os
import platform
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from benchmarks.versions import OtherVersion
from swingd.kernels._scoring import simd_path
from tests.release.versions import LATEST

Rows = Iterator[list[str]]  # the first is the header
Section = Callable[..., Rows]
PLOTS = Path("build/plots")


def figure(value: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def thousands(rate: float) -> str:
    return f"{round(rate, -3):,.0f}"


def print_table(rows: Iterable[list[str]]) -> None:
    for number, row in enumerate(rows):
        print("|", " | ".join(row), "|", flush=True)
        if number == 0:
            print("| --- " * len(row) + "|")


def save_plot(page, name: str) -> None:
    PLOTS.mkdir(parents=True, exist_ok=True)
    page.savefig(PLOTS / name, dpi=110)


def conditions() -> str:
    """What a table's figures depend on. A virtual machine names its CPU only vaguely."""
    info = Path("/proc/cpuinfo")
    cpu = dict(re.findall(r"(.+?)\s*: (.+)", info.read_text())) if info.exists() else {}
    model = cpu.get("model name", platform.machine())
    if "cpu family" in cpu:
        model += f" (family {cpu['cpu family']}, model {cpu['model']})"
    return f"{model}, {os.cpu_count()} cores, vector path {simd_path()}"


def _changed_flags(flags: argparse.ArgumentParser, given: argparse.Namespace) -> Iterator[str]:
    for name, default in vars(flags.parse_args([])).items():
        if (value := getattr(given, name)) != default:
            yield f"--{name.replace('_', '-')}"
            yield from map(str, value if isinstance(value, list) else [value])


def run_sections(
    description: str,
    *sections: Section,
    in_process: Sequence[Section] = (),
    flags: argparse.ArgumentParser | None = None,
) -> None:
    """`sections` measure other processes, and `in_process` are those that measure this one.

    With `flags`, which must have no help flag of its own, each section is given their values.
    """
    by_name = {section.__name__: section for section in (*sections, *in_process)}
    parser = argparse.ArgumentParser(
        description=description, epilog=f"Plots go to {PLOTS}.", parents=[flags] if flags else []
    )
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"{', '.join(by_name)}; by default all"
    )
    parser.add_argument(
        "--against",
        nargs="?",
        const=LATEST,
        metavar="COMMIT_OR_FOLDER",
        help="after each table, print the same for a commit, or for a folder in which swingd is "
        "already built (default: the latest release)",
    )
    given = parser.parse_args()
    chosen = given.sections or list(by_name)
    if unknown := set(chosen) - set(by_name):
        parser.error(f"no section named {', '.join(sorted(unknown))}")
    try:
        other = OtherVersion(given.against) if given.against else None
    except ValueError as error:
        parser.error(str(error))
    for name in chosen:
        print(f"\n## {name}\n\n{conditions()}\n", flush=True)
        print_table(by_name[name](given) if flags else by_name[name]())
        if other:
            print(f"\nThe same for {other.name}:", flush=True)
            module = sys.modules["__main__"].__spec__.name
            words = [name, *(_changed_flags(flags, given) if flags else ())]
            if not other.run(module, words, by_name[name] in in_process):
                raise SystemExit(f"the section {name} failed for {other.name}")
