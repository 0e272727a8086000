"""A picture of the values and of the error by rank or cost, with a map of a field's picks."""

import importlib.util
import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import OptionError
from ..kernels.noise.law import quantiles
from ..text import plain_text
from .field_map import draw_map, map_height
from .types import Map

_MARK = "rsvdcur plot"
_MARK_FIELD = {"png": "Software", "svg": "Creator", "pdf": "Creator"}


def kind_of(name: str) -> str:
    kind = Path(name).suffix.lower()[1:]
    if kind not in _MARK_FIELD:
        raise OptionError(f"--plot {name}: the name must end in .png, .svg or .pdf.")
    if importlib.util.find_spec("matplotlib") is None:
        raise OptionError(
            "--plot needs matplotlib, from the extra 'plot': pip install '.[plot]' in rsvdcur's "
            "folder. --curve gives the same numbers without it."
        )
    return kind


def is_ours(path: Path) -> bool:
    return path.stat().st_size < 10**8 and _MARK.encode() in path.read_bytes()


def draw(report: dict[str, Any], kind: str, field: Map | None = None) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure

    # A file name is text, whatever dollar signs it has and whatever the user's settings say.
    settings: Any = {
        "text.usetex": False,
        "axes.grid": True,
        "grid.alpha": 0.3,
        "lines.markersize": 4,
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings(action="ignore"):
        panels = [_values, _errors] + [_bounds] * ("bounds" in report)
        height = 3.8 + (map_height(field, 4.6 * len(panels)) if field else 0)
        figure = Figure(figsize=(4.6 * len(panels), height), layout="constrained")
        heights = [3.8, height - 3.8] if field else [1]
        places = figure.add_gridspec(len(heights), len(panels), height_ratios=heights)
        for number, panel in enumerate(panels):
            axes = figure.add_subplot(places[0, number], xlabel="rank", yscale="log")
            panel(axes, report)
            axes.locator_params("x", integer=True, min_n_ticks=1)
            _plain_ticks(axes)
        if field:
            draw_map(figure.add_subplot(places[1, :]), field)
        source = plain_text(report["inputs"]["A"]["source"] or "A")[-70:]
        how = ", ".join(filter(None, (report["method"], report["middle"])))
        title = f"{report['command']} of {source}" + (how and f" ({how})")
        figure.suptitle(title, parse_math=False)
        picture = io.BytesIO()
        figure.savefig(picture, format=kind, dpi=110, metadata={_MARK_FIELD[kind]: _MARK})
    return picture.getvalue()


def _plain_ticks(axes: Any) -> None:
    from matplotlib import ticker

    low, high = axes.get_ylim()
    if high < 300 * low:
        steps = ticker.LogLocator(subs=(1, 2, 5)) if high > 5 * low else ticker.MaxNLocator(6)
        axes.yaxis.set(
            major_locator=steps, major_formatter="{x:g}", minor_formatter=ticker.NullFormatter()
        )


def _line(
    axes: Any, values: list[float | None], style: str, at: Any = None, **settings: Any
) -> None:
    heights = np.array(values, dtype=float)
    style += "o" if len(values) <= 60 else ""
    at = np.arange(len(values)) + 1 if at is None else at
    axes.plot(at, np.where(heights > 0, heights, np.nan), style, **settings)


def _values(axes: Any, report: dict[str, Any]) -> None:
    weights = len(report["inputs"].keys() & {"B", "G"})
    title = ("Singular", "Generalized singular", "Restricted singular")[weights] + " values"
    infinite = report["values"].count(None)
    _line(axes, report["values"], "-", label="A's")
    if (noise := report.get("noise")) and noise["level"]:
        rest = noise["next_values"]
        ranks = np.arange(report["rank"] + len(rest)) + 1
        axes.plot(ranks[report["rank"] :], rest, "o", color="C0", markerfacecolor="none")
        above = sum(value is None or value > noise["threshold"] for value in report["values"])
        expected = noise["level"] * quantiles(*(size - above for size in noise["size"]))
        expected = np.append(np.full(above, np.nan), expected)[: len(ranks)]
        axes.plot(ranks[: len(expected)], expected, color="C3", label="expected of the noise")
        axes.axhline(noise["threshold"], color="0.4", linestyle=":", label="threshold")
        axes.legend(fontsize="small")
    axes.set_title(title + (f" (first {infinite} infinite)" if infinite else ""))


def _errors(axes: Any, report: dict[str, Any]) -> None:
    points = report["curve"]
    at = [point["cost"] for point in points] if "cost" in report else None
    for name, colour in (("A", "C0"), ("truth", "C1"), ("Y", "C2")):
        for norm, style in (("spectral", "-"), ("Frobenius", "--")):
            if name in report["errors"] and (name != "A" or "Y" not in report["errors"]):
                errors = [point["errors"][name][f"relative_{norm.lower()}"] for point in points]
                _line(axes, errors, style, at, color=colour, label=f"{name}, {norm}")
    if at:
        axes.set_xlabel("cost")
        if "budget" in report:
            axes.axvline(report["budget"], color="0.4", linestyle=":", label="budget")
    elif "best" in report and "Y" not in report["errors"] and not report.get("oversample"):
        best = [point["best"]["relative_spectral"] for point in points]
        _line(axes, best, ":", color="0.4", label="best possible, spectral")
    if held := report.get("validation"):
        last = (at or [len(points)])[-1]
        axes.plot(
            last, held["relative_frobenius"], "D", color="C3", label="held out, to the mean's"
        )
    axes.set_title("Relative error")
    axes.legend(fontsize="small")


def _bounds(axes: Any, report: dict[str, Any]) -> None:
    points = report["curve"]
    for name, colour in (("theorem", "C3"), ("projection", "C2")):
        _line(
            axes,
            [point["bounds"]["A"][name] for point in points],
            "--",
            color=colour,
            label=f"{name} bound",
        )
    _line(axes, [point["errors"]["A"]["spectral"] for point in points], "-", label="error")
    axes.set_title("Absolute spectral error of A")
    axes.legend(fontsize="small")
