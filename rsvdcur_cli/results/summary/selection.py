"""The sections that only a selection has: its picks, their cost, and how they are fitted."""

from collections.abc import Callable, Sequence
from typing import Any

from . import decomposition
from .figures import MOST_LINES, measure_of, predicts, shortened
from .outcome import held_out_curve
from .parts import Blocks, Report, by_columns, number

# The characters that the alternatives of a pick may take in the table.
_ROOM_FOR_ALTERNATIVES = 30


def picks(report: Report) -> Blocks:
    """Yield a table of the picks, with the training error after each and its alternatives."""
    if not (steps := report.get("steps")):
        yield from decomposition.picks(report)
        return
    name = "cols" if report["axis"] == "columns" else "rows"
    indices, labels = report["indices"][name], report["labels"].get(name)
    starts = [0, *(step["count"] for step in steps)][:-1]

    def column(key: str, shown: Callable[[Any], str]) -> list[str] | None:
        return None if steps[0].get(key) is None else [shown(step[key]) for step in steps]

    title, errors = "A error", column("relative_frobenius", number)
    caption = "Each error is the training error of the picks so far, relative to A's norm."
    if predicts(report):
        measure = measure_of(report)
        title, errors = f"training {measure.name}", measure.cells(steps)
        caption = f"Each {measure.name} is that of the picks so far."
    members = [step["count"] - start for step, start in zip(steps, starts, strict=True)]
    columns = {
        "group": column("group", shortened),
        "label": labels and [shortened(labels[i]) for i in starts],
        "index": [
            f"{indices[i]}{f' and {n - 1} more' * (n > 1)}"
            for i, n in zip(starts, members, strict=True)
        ],
        "cost": column("cost", number),
        title: errors,
        "alternatives": (alternatives := _alternatives(report)),
    }
    yield from by_columns(columns, MOST_LINES)
    remarks = [caption] * bool(errors) + ["Indices count from 1."] * report["index_base"]
    if alternatives:
        remarks.append("An alternative could replace its pick for at most 1% more error.")
    yield " ".join(remarks)


def _alternatives(report: Report) -> list[str] | None:
    """Return one table cell for each pick, listing as many as fit of the alternatives that could
    replace it. Return None if no pick has any.
    """
    if not any(indices := report.get("alternatives", ())):
        return None
    cells = []
    for names in report.get("alternative_labels") or [list(map(str, some)) for some in indices]:
        joined = (", ".join(names[:count]) for count in range(len(names), 1, -1))
        fitting = (text for text in joined if len(text) <= _ROOM_FOR_ALTERNATIVES)
        cells.append(shortened(next(fitting, [*names, "none"][0]), _ROOM_FOR_ALTERNATIVES))
    return cells


def truth(report: Report) -> Blocks:
    """Yield a sentence on the error against --truth, if that was given."""
    if error := report["errors"].get("truth"):
        relative = number(error["relative_frobenius"])
        yield f"A as the picks rebuild it has a relative error of {relative} against the truth."


def cost(report: Report) -> Blocks:
    """Yield the total cost of the picks and any budget, if costs were given."""
    if "cost" in report:
        budget = f" of a budget of {report['budget']:.6g}" if "budget" in report else ""
        yield f"{report['cost']:.6g}{budget}"


def ridge(report: Report) -> Blocks:
    """Yield how the fit was regularized: its ridge, or the kind of classifier."""
    if "shrinkage" in report:
        yield f"The classes' covariance is shrunk {report['shrinkage']:.1%} toward its diagonal."
    elif report.get("classifier") == "logistic":
        yield "The classes are fitted by logistic regression, which did best in the inner folds."
    elif "A" in report["inputs"] and "ridge" in report:
        yield number(report["ridge"]) + ", and weak correlations are tapered" * ("taper" in report)


def advice(report: Report) -> Blocks:
    """Yield any advice on options that would do better, such as --rebuild for a plain selection."""
    has_purpose = report.keys() & {"rebuild", "ridge", "given", "cost", "bounds"}
    is_plain = report.get("axis") == "columns" and report["inputs"].keys() == {"A"}
    if "advice" in report:
        yield report["advice"]
    elif is_plain and report["method"] == "deim" and not has_purpose:
        yield "To measure only the picks and rebuild the other columns from them, give --rebuild."


def method(report: Report) -> Blocks:
    """Yield the scale, middle matrix and solver of a run with --rebuild or --predict, whose
    headline has no room for them.
    """
    if predicts(report) or "rebuild" in report:
        options = (name for name in ("scale", "middle", "solver") if report.get(name))
        yield ", ".join(f"--{name} {report[name]}" for name in options)


def curve(report: Report) -> Blocks:
    """Yield the summary's tables of errors by rank: the cross-validated errors, and then the
    training errors unless the table of picks already shows them.
    """
    yield from held_out_curve(report)
    if "curve" not in report:
        return
    if not (predicts(report) or "rebuild" in report):
        yield from decomposition.curve(report)
        return
    name = "Y" if predicts(report) else "A"
    why = decomposition.why_curve_differs(report, name)
    if why or "cost" in report or len(report["curve"]) > MOST_LINES:
        points, remark = decomposition.thinned(report["curve"])
        title, cells = _training_errors(report, [point["errors"][name] for point in points])
        columns: dict[str, Sequence[str] | None] = {
            "rank": [str(point["rank"]) for point in points],
            "total cost": [number(point["cost"]) for point in points if "cost" in point],
            title: cells,
        }
        yield from (*by_columns(columns, MOST_LINES), remark, why)
    else:
        yield "The table of picks has the training error at each rank."


def _training_errors(report: Report, errors: Sequence[Report]) -> tuple[str, list[str]]:
    """Return the title and the formatted cells of a table column that shows training errors.
    `errors` are those of the responses under --predict, and otherwise those of A.
    """
    if not predicts(report):
        return "A error", [number(error["relative_frobenius"]) for error in errors]
    measure = measure_of(report)
    return f"training {measure.name}", measure.cells(errors)
