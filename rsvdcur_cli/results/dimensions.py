"""The named dimensions of each output, such as "row" or "component", and their labels."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..axes import COLUMNS, ROWS, Axis
from ..labels.axis import NO_LABELS, Labels
from ..labels.coordinate import Coordinate
from .types import Result, picked_axis

#: The dimensions of every output, in the order in which the outputs are written. "row" and "column"
#: are A's. "a|b" means a if the result has that dimension, and otherwise b: a selection picks along
#: one axis only, and B may be absent.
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
    "projection": "column component",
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
    "sample_axis_A": "text",
    "left_out_samples": "left_out_sample",
    "row_totals": "row",
    "row_months": "row",
}


class OutputVariable(NamedTuple):
    """An output array with the names of its dimensions and its units, as netCDF needs it."""

    array: Any
    #: The name of what each axis runs along.
    along: tuple[str, ...]
    units: str = ""
    #: Whether it is in A's own units, which differ if A has several variables.
    has_units_of_A: bool = False


class Dataset(NamedTuple):
    """Output arrays by name, and the labels of the dimensions that they run along."""

    variables: Mapping[str, OutputVariable]
    #: The labels of each dimension, by its name in `along`. One that is absent has no labels.
    axes: Mapping[str, Labels]


def dataset_of(result: Result, arrays: Mapping[str, Any]) -> Dataset:
    """Return these arrays of a result together with their dimensions, labels and units."""
    axes, units = _axes(result), _units(result.report)
    selected = picked_axis(result.report).word[:-1]

    def chosen(choice: str) -> str:
        names = [selected] if choice == "selected" else choice.split("|")
        return next((name for name in names if name in axes), names[-1])

    variables = {
        name: OutputVariable(
            array, tuple(map(chosen, ALONG[name].split())), units.get(name, ""), name in units
        )
        for name, array in arrays.items()
    }
    return Dataset(variables, axes)


def labels_of_responses(titles: Sequence[str]) -> Labels:
    """Return the responses' column titles as `Labels`. These are empty if any response has no real
    title, but only a placeholder such as "index:3".
    """
    return Labels.of(() if any(title.startswith("index:") for title in titles) else titles)


def _axes(result: Result) -> dict[str, Labels]:
    """Return the labels of each dimension that a result has, by the dimension's name."""
    report, inputs = result.report, result.report["inputs"]
    grid = Labels(tuple(next(iter(inputs.values())).get("grid", (0,))))
    stored = labels_along(result, ROWS), labels_along(result, COLUMNS) or grid
    axes = dict(zip(("row", "column"), result._axes or stored, strict=True))
    axes |= {ALONG[name]: Labels.of(report["labels"].get(name, ())) for name in report["indices"]}
    for name, role, axis in (("column_B", "B", 1), ("row_G", "G", 0)):
        if role in inputs:
            axes[name] = Labels((inputs[role]["shape"][axis],))
    if "Y" in inputs:
        classes = Labels.of(report.get("classes", ()))
        axes["response"] = classes or labels_of_responses(report.get("responses", ()))
    axes["month"] = Labels((12,), [Coordinate("month", (0,), np.arange(1, 13))])
    return axes


def labels_along(result: Result, axis: Axis) -> Labels:
    """Return what a result knows of the labels of A's rows or columns."""
    picked = axis is picked_axis(result.report)
    if text := result.axis_A if picked else result.sample_axis_A:
        return Labels.from_json(text)
    if picked and result.names_A is not None:
        return Labels.of(result.names_A.tolist())
    return result._axes[axis] if result._axes else NO_LABELS


def _units(report: Mapping[str, Any]) -> dict[str, str]:
    """Return A's units under the name of each output that is measured in them."""
    scale, names = report.get("scale") or "none", ["rmse"] * ("Y" not in report["inputs"])
    if scale != "log-counts":
        names += [
            "center",
            "seasonal",
            *(["scale"] if scale == "standard" else ["A_k", "C_A", "R_A"]),
        ]
    return dict.fromkeys(names, report["inputs"].get("A", {}).get("units", ""))
