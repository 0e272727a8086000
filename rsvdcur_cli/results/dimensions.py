"""What the axes of each output run along."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..axes import Axis
from ..labels.axis import Labels
from ..labels.coordinate import Coordinate
from .types import Result

#: Every output, in the order in which they are written. "row" and "column" are A's. Of "a|b" it
#: is the first that the result has: a selection picks along one axis only, and B may be absent.
ALONG = {
    "cols": "picked_column",
    "rows": "picked_row",
    "cols_B": "picked_column_B",
    "rows_G": "picked_row_G",
    "cols_X": "picked_column_X",
    "cols_Y": "picked_column_Y",
    "M_A": "picked_column|row picked_row|column",
    "M_A_left": "picked_column picked_column",
    "M_A_core": "picked_column picked_row",
    "M_A_right": "picked_row picked_row",
    "C_A": "row picked_column",
    "R_A": "picked_row column",
    "M_B": "picked_column_B|row picked_row|column_B",
    "M_B_left": "picked_column_B picked_column_B",
    "M_B_core": "picked_column_B picked_row",
    "M_B_right": "picked_row picked_row",
    "C_B": "row picked_column_B",
    "R_B": "picked_row column_B",
    "M_G": "picked_column|row_G picked_row_G|column",
    "M_G_left": "picked_column picked_column",
    "M_G_core": "picked_column picked_row_G",
    "M_G_right": "picked_row_G picked_row_G",
    "C_G": "row_G picked_column",
    "R_G": "picked_row_G column",
    "Z": "row component",
    "W": "column component",
    "U": "column_B|row component",
    "V": "row_G|column component",
    "alpha": "component",
    "beta": "component",
    "gamma": "component",
    "values": "component",
    "gains": "component",
    "D_A": "component component",
    "D_B": "component component",
    "D_G": "component component",
    "x": "column",
    "coef": "picked_column response",
    "intercept": "response",
    "rmse": "response|column",
    "panel": "term response|column",
    "center": "column",
    "scale": "column",
    "seasonal": "month column",
    "seasonal_Y": "month response",
    "A_k": "row column",
    "noise_B": "row",
    "noise_G": "column",
    "names_A": "selected",
    "axis_A": "text",
    "left_out_A": "left_out",
}


class Variable(NamedTuple):
    array: Any
    #: The name of what each axis runs along.
    along: tuple[str, ...]
    units: str = ""


class Dataset(NamedTuple):
    variables: Mapping[str, Variable]
    #: By the names in `along`. One that is absent has no labels.
    axes: Mapping[str, Labels]


def dataset_of(result: Result, arrays: Mapping[str, Any]) -> Dataset:
    axes, units = _axes(result), _units(result.report)
    selected = "column" if result.report.get("axis") == "columns" else "row"

    def chosen(choice: str) -> str:
        names = [selected] if choice == "selected" else choice.split("|")
        return next((name for name in names if name in axes), names[-1])

    variables = {
        name: Variable(array, tuple(map(chosen, ALONG[name].split())), units.get(name, ""))
        for name, array in arrays.items()
    }
    return Dataset(variables, axes)


def responses_of(report: Mapping[str, Any]) -> Labels:
    """Those that were named by their position have no label."""
    titles = report.get("responses", ())
    return Labels.of(() if any(title.startswith("index:") for title in titles) else titles)


def _axes(result: Result) -> dict[str, Labels]:
    report, inputs = result.report, result.report["inputs"]
    axes = dict(zip(("row", "column"), result._axes or _stored_axes(result), strict=True))
    axes |= {ALONG[name]: Labels.of(report["labels"].get(name, ())) for name in report["indices"]}
    for name, role, axis in (("column_B", "B", 1), ("row_G", "G", 0)):
        if role in inputs:
            axes[name] = Labels((inputs[role]["shape"][axis],))
    if "Y" in inputs:
        classes = Labels.of(report.get("classes", ()))
        axes["response"] = classes or responses_of(report)
    axes["month"] = Labels((12,), [Coordinate("month", (0,), np.arange(1, 13))])
    return axes


def _stored_axes(result: Result) -> list[Labels]:
    """A result that was loaded knows the shape of a grid, and the labels that it picked among."""
    described = next(iter(result.report["inputs"].values()))
    axes = [Labels((0,)), Labels(tuple(described.get("grid", (0,))))]
    selected = Axis(int(result.report.get("axis") == "columns"))
    if text := getattr(result, "axis_A", None):
        axes[selected] = Labels.from_json(text)
    elif (names := getattr(result, "names_A", None)) is not None:
        axes[selected] = Labels.of(names.tolist())
    return axes


def _units(report: Mapping[str, Any]) -> dict[str, str]:
    """Of the outputs that are in A's own."""
    scale, names = report.get("scale") or "none", ["rmse"] * ("Y" not in report["inputs"])
    if scale != "log-counts":
        names += [
            "center",
            "seasonal",
            *(["scale"] if scale == "standard" else ["A_k", "C_A", "R_A"]),
        ]
    return dict.fromkeys(names, report["inputs"].get("A", {}).get("units", ""))
