"""Run the benchmarks, and write their tables and plot into docs/.

    python benchmarks/run.py [SECTION ...]

It needs the extra `benchmarks` and a quiet machine. Naming sections runs only those, and keeps the
other tables as they are.
The sections `ode` and `fitting` take one core, so two Pythons can run them side by side, each under
`taskset` with a core of its own.
"""

import fcntl
import importlib
import json
import platform
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import median
from typing import Any

from harness import TARGET, Row

DOCS = Path(__file__).resolve().parents[1] / "docs"
RAW = DOCS.parent / "build" / "benchmarks"
PYTHON = ".".join(platform.python_version_tuple()[:2])


def table(header: list[str], rows: Iterable[Iterable[Any]]) -> str:
    return "\n".join(
        "| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows]
    )


def duration(seconds: float) -> str:
    seconds = float(f"{seconds:.3g}")
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def ratio(value: float) -> str:
    return f"{value:,.0f}" if value >= 9.95 else f"{value:.2g}"


def costs(row: Row) -> list[str]:
    return [duration(row["seconds"]), f"{row['compile_seconds']:.1f} s"]


def typical(row: Row) -> Row:
    """A side's row, with the median of each cost over its turns."""
    names = {"seconds", "compile_seconds"} & {*row["turns"][0]}
    return row | {name: median(turn[name] for turn in row["turns"]) for name in names}


def with_range(values: list[float]) -> str:
    return f"{ratio(median(values))} ({ratio(min(values))} to {ratio(max(values))})"


def against(row: Row, ours: Row, names: tuple[str, ...] = ("seconds",)) -> str:
    """The ratio of two sides' times in the same turn."""
    ratios = [
        sum(turn[name] for name in names) / sum(own[name] for name in names)
        for turn, own in zip(row["turns"], ours["turns"], strict=True)
    ]
    return "" if row is ours else with_range(ratios)


def at_equal_error(works: dict[str, list[Row]]) -> str:
    lines = [
        [
            work if row is rows[0] else "",
            row["method"],
            f"{row['error']:.0e}",
            *costs(typical(row)),
            against(row, rows[0]) if row["error"] <= TARGET else "error not met",
        ]
        for work, rows in works.items()
        for row in rows
    ]
    return table(["Work", "Method", "Error", "Time", "Compile", "Ratio"], lines)


def against_limit(counted: Row, ours: Row) -> str:
    total = counted["per_step"] * counted["steps"]
    turns = zip(ours["turns"], counted["turns"], strict=True)
    percent = [100 * total / own["seconds"] / limit["rate"] for own, limit in turns]
    limit = median(turn["rate"] for turn in counted["turns"])
    return (
        f"The sweep takes {counted['steps']:,} steps of {counted['per_step']:,} operations, at "
        f"{with_range(percent)} percent of the core's limit of {limit / 1e9:.0f} billion a second."
    )


def ode_tables(results: dict[str, list[Row]]) -> list[str]:
    works = {"one solve": results["one"], "2,048 values of eps": results["sweep"]}
    plot = f"work-precision-{PYTHON}.png"
    work_precision(works, DOCS / plot)
    steps = ", ".join(
        f"{duration(row['seconds'] / row['steps'])} with {row['stages']:,}"
        for row in results["steps"]
    )
    return [
        at_equal_error(works),
        against_limit(results["arithmetic"][0], results["sweep"][0]),
        f"A single solve's step takes {steps} stages.",
        f"![Time against error]({plot})",
    ]


def fitting_tables(results: dict[str, list[Row]]) -> list[str]:
    works = {f"gradient, {size} parameters": results[f"gradient {size}"] for size in (4, 24)}
    ours = results["fit"][0]
    fits = [
        [
            row["method"],
            f"{row['nll']:.3f}",
            row["reached"],
            *costs(typical(row)),
            against(row, ours),
            against(row, ours, ("seconds", "compile_seconds")),
        ]
        for row in results["fit"]
    ]
    header = ["64-start fit", "Best nll", "Starts that reach it", "Time", "Compile", "Ratio"]
    return [at_equal_error(works), table([*header, "Ratio with compiling"], fits)]


def many_tables(results: dict[str, list[Row]]) -> list[str]:
    rows, (memory,) = results["times"], results["memory"]
    lines = [
        [row["method"], f"{row['gap']:.0e}", *costs(typical(row)), against(row, rows[0])]
        for row in rows
    ]
    return [
        table(["Method", "Largest gap in K10", "A study", "Compile", "Ratio"], lines),
        f"Fitting {memory['studies']:,} studies raises the peak memory {memory['rise']:.0f} MB "
        "above that of holding them and fitting 256.",
    ]


def scale_tables(results: dict[str, list[Row]]) -> list[str]:
    sweeps = [
        [
            f"{r['members']:,}",
            r["where"],
            duration(r["seconds"]),
            f"{r['output']:,.0f} MB",
            f"{r['beyond']:.0f} MB",
        ]
        for r in results["sweeps"]
    ]
    return [table(["Members", "On", "Time", "Output", "Peak memory beyond it"], sweeps)]


def command_tables(results: dict[str, list[Row]]) -> list[str]:
    rows = [
        [r["work"], f"{r['seconds']:.1f} s", f"{r['units']:.1f}", f"{r['peak']:.0f} MB"]
        for r in results["commands"]
    ]
    first, again = (results["refit"][0][key] for key in ("first", "again"))
    one, two = (row["calls"] for row in results["calls"])
    return [
        table(["Work", "Time", "Units", "Peak memory"], rows),
        f"In one process, the first fit of the 60 mice takes {duration(first)}, and one with other "
        f"free parameters {duration(again)}, which is 1/{first / again:.0f} of that.",
        f"One `analyse` of them makes {one} calls to a single device, or {two} to two cores.",
    ]


def continuum_tables(results: list[Row]) -> list[str]:
    schemes = [
        [
            r["method"],
            f"{r['error']:.0e}",
            duration(r["seconds"]),
            f"{r['compile_seconds']:.1f} s",
            ratio(r["times_slower"]) if "times_slower" in r else "",
        ]
        for r in results
        if "cells" not in r
    ]
    sizes = [
        [
            r["method"],
            f"{r['cells']:,}",
            f"{r['seconds_per_step'] / r['cells'] * 1e9:.0f} ns",
            costs(r)[1],
            f"{r['working_megabytes']:.1f} MB",
        ]
        for r in results
        if "cells" in r
    ]
    return [
        table(
            ["Method", "Error", "Time", "Compile", "Ratio"],
            schemes,
        ),
        table(["Work", "Cells", "A step, per cell", "Compile", "Working memory"], sizes),
    ]


def jump_tables(results: list[Row]) -> list[str]:
    rows = [
        [
            r["work"],
            r["method"],
            f"{r['paths_per_second']:,.0f}",
            costs(r)[1],
            f"{r['mean_pool']:,.2f} ± {r['standard_error']:.2g}",
        ]
        for r in results
    ]
    return [table(["Work", "Method", "Paths a second", "Compile", "Mean pool"], rows)]


def work_precision(works: dict[str, list[Row]], path: Path) -> None:
    from matplotlib.figure import Figure

    from folljax.report.plots._style import COLOURS, MARKERS, dress, new_panels

    figure, methods = Figure(), [row["method"] for row in works["one solve"]]
    for ax, (work, rows) in zip(new_panels(2, figure), works.items(), strict=True):
        for row in rows:
            method, i = row["method"], methods.index(row["method"])
            points = ([trial[key] for trial in row["trials"]] for key in ("error", "seconds"))
            ax.loglog(*points, marker=MARKERS[i], color=COLOURS[i], markersize=4, label=method)
        ax.axvline(TARGET, color="0.5", linestyle=":")
        dress(ax, "Error achieved", "Seconds on one core", work.capitalize())
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        frameon=False,
    )
    figure.savefig(path, dpi=110)


SECTIONS: dict[str, Callable[[Any], list[str]]] = {
    "ode": ode_tables,
    "fitting": fitting_tables,
    "many": many_tables,
    "commands": command_tables,
    "scale": scale_tables,
    "continuum": continuum_tables,
    "jump": jump_tables,
}


def with_section(page: str, section: str, text: str) -> str:
    """Each version of Python has its own place on the page; a new one goes after the others."""
    mark, end = f"<!-- {section} {PYTHON} -->\n", "<!-- end -->\n"
    if mark not in page:
        place = page.index(end, page.rindex(f"<!-- {section} ")) + len(end)
        page = f"{page[:place]}\n{mark}{end}{page[place:]}"
    before, _, rest = page.partition(mark)
    return f"{before}{mark}{text}\n{rest[rest.index(end) :]}"


def main(sections: list[str]) -> None:
    import jax

    page = DOCS / "performance.md"
    RAW.mkdir(parents=True, exist_ok=True)
    for section in sections or SECTIONS:
        results = importlib.import_module(section).run()
        (RAW / f"{section}-{PYTHON}.json").write_text(json.dumps(results, indent=1))
        versions = f"Python {PYTHON}, jax {jax.__version__}, {jax.default_backend().upper()}:"
        text = "\n\n".join([versions, *SECTIONS[section](results)])
        print(text, flush=True)
        # A run with another Python may be writing its own place.
        with (RAW / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            page.write_text(with_section(page.read_text("utf-8"), section, text), "utf-8")


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"unknown section {unknown.pop()!r}; choose from {', '.join(SECTIONS)}")
    main(sys.argv[1:])
