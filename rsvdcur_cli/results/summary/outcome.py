"""How well a selection does: on held-out rows if there were folds, and else on the fitted ones."""

from collections.abc import Sequence
from math import isnan
from statistics import fmean

from .figures import (
    MOST_LINES,
    figure,
    held_out_measure,
    percent,
    predicting_rmse,
    predicts,
    r2_text,
    rebuilding_rmse,
    responses,
    shortened,
    size_in_use,
    unit_text,
)
from .parts import Blocks, Report, by_columns

# Random picks whose error is at most this multiple of the chosen picks' count as equally good.
_AS_GOOD = 1.02


def chief_figure(report: Report) -> str:
    """Return the figure to judge a selection by, such as "cross-validated RMSE 2.6 (R² 0.96)".

    It is empty if no rows were rebuilt or predicted.
    """
    return _held_out(report) or _training(report)


def outcome(report: Report) -> Blocks:
    """Yield the summary's section on how well a selection does: its main error or accuracy, the
    same by class, response or column, and how it was measured.
    """
    held, training = _held_out(report), _training(report)
    if held or training:
        yield f"The picks reach {held or training}{_scope(report)}."
    yield _against_random(report)
    if report.get("classes"):
        yield from _classes(report)
    elif _has_several_responses(report):
        yield from _responses(report)
    else:
        yield from _worst_columns(report)
    if held:
        fitted = f"On the rows that they were fitted to, the picks reach {training}."
        yield f"{_how_validated(report)} {fitted}"
    elif training and report.get("axis") == "columns" and size_in_use(report)[0] >= 10:
        yield "That is on the rows that were fitted; --folds gives it for new rows."


def held_out_curve(report: Report) -> Blocks:
    """Yield the held-out error at each rank that the folds tried."""
    if not (points := report.get("validation", {}).get("curve")):
        return
    measure = held_out_measure(report)
    columns: dict[str, Sequence[str] | None] = {
        "rank": [str(point["rank"]) for point in points],
        f"cross-validated {measure.name}": measure.cells(points),
        "": ["taken" * (point["rank"] == report["rank"]) for point in points],
    }
    yield from by_columns(columns, MOST_LINES)


def _has_several_responses(report: Report) -> bool:
    return predicts(report) and len(responses(report)) > 1


def _is_about_unpicked(report: Report) -> bool:
    """Whether the summary's errors cover only the columns that are not picked, and not all."""
    if "validation" in report:
        return "unpicked" in report["validation"]
    some_left = report.get("axis") == "columns" and "rebuild" in report
    return some_left and len(report["indices"]["cols"]) < size_in_use(report)[1]


def _scope(report: Report) -> str:
    """Return the words that say what the main error covers, such as " over all columns"."""
    if predicts(report):
        return " over the responses" * _has_several_responses(report)
    return (
        " in the columns that are not picked" if _is_about_unpicked(report) else " over all columns"
    )


def _how_validated(report: Report) -> str:
    folds = report["validation"]["folds"]
    rows = "rows that it did not see"
    if report["validation"].get("split") == "forward":
        rows = "the rows that come next"
    if "given" not in report:
        return f"Each of {folds} folds picks anew, and is judged on {rows}."
    return (
        f"Each of {folds} folds fits the given picks anew, and is judged on {rows}. That is too "
        "kind if the picks were chosen on these same rows."
    )


def _against_random(report: Report) -> str:
    """Return a sentence that compares the picks with as many random ones, or "" if it cannot."""
    held = report.get("validation", {})
    if not (held.get("random") and held["relative_frobenius"]):
        return ""
    if len(report["indices"]["cols"]) == size_in_use(report)[1]:  # there was no choice
        return ""
    ratio = held["random"] / held["relative_frobenius"]
    in_chances = " in the classes' probabilities" * bool(report.get("classes"))
    ending = ", so choosing these gains nothing." if ratio <= _AS_GOOD else "."
    return f"As many random picks leave {figure(ratio)} times the error{in_chances}{ending}"


def _held_out(report: Report) -> str:
    """Return the cross-validated error or accuracy in words, or "" if there were no folds."""
    if not (held := report.get("validation")):
        return ""
    if report.get("classes"):
        return f"cross-validated {_accuracy(held)}"
    if _has_several_responses(report):
        return f"cross-validated {_mean_r2(report, held, held['relative_frobenius'])}"
    rmse, r2 = held.get("rmse"), 1 - held["relative_frobenius"] ** 2
    if "unpicked" in held:
        rmse, r2 = held["unpicked"]["rmse"], held["unpicked"]["r2"]
    elif rmse is None or (report.get("scale") == "standard" and not predicts(report)):
        return f"cross-validated R² {r2_text(r2)}"
    if predicts(report):
        r2 = (_each_r2(report, held) or [r2])[0]
        return f"cross-validated RMSE {figure(rmse[0])} (R² {r2_text(r2)})"
    return f"cross-validated RMSE {figure(rmse)}{unit_text(report)} (R² {r2_text(r2)})"


def _training(report: Report) -> str:
    """Return the error or accuracy on the training rows in words, or "" if there is none."""
    if predicts(report):
        error, training = report["errors"]["Y"], report.get("training", {})
        if report.get("classes"):
            return f"training {_accuracy(error | training)}"
        if _has_several_responses(report):
            return f"training {_mean_r2(report, training, error['relative_frobenius'])}"
        r2 = r2_text(1 - error["relative_frobenius"] ** 2)
        return f"training RMSE {figure(predicting_rmse(report))} (R² {r2})"
    if "A" not in report["errors"] or "A" not in report["inputs"]:
        return ""
    rmse = rebuilding_rmse(report, _is_about_unpicked(report))
    return f"training RMSE {figure(rmse)}{unit_text(report)}"


def _accuracy(figures: Report) -> str:
    balanced = figures.get("balanced_accuracy")
    others = [f"balanced {percent(balanced)}"] if balanced is not None else []
    others += [f"AUC {figures['auc']:.3f}"] if figures.get("auc") is not None else []
    return f"accuracy {percent(figures['accuracy'])}" + f" ({', '.join(others)})" * bool(others)


def _classes(report: Report) -> Blocks:
    training, held = report.get("training", {}), report.get("validation", {})
    if "recall" in training | held:
        columns: dict[str, Sequence[str] | None] = {
            "class": [shortened(name, 24) for name in report["classes"]],
            "rows": list(map(str, training.get("counts", ()))),
            "cross-validated recall": list(map(percent, held.get("recall", ()))),
            "training recall": list(map(percent, training.get("recall", ()))),
        }
        yield from by_columns(columns, MOST_LINES)


def _responses(report: Report) -> Blocks:
    training, held = report.get("training", {}), report.get("validation", {})
    if "rmse" in training | held:
        chief, kind = (held, "cross-validated") if "rmse" in held else (training, "training")
        columns: dict[str, Sequence[str] | None] = {
            "response": [shortened(name, 24) for name in responses(report)],
            f"{kind} RMSE": list(map(figure, chief["rmse"])),
            "R²": list(map(r2_text, _each_r2(report, chief))),
        }
        columns |= {"training RMSE": list(map(figure, training.get("rmse", ())))}
        yield from by_columns(columns, MOST_LINES)


def _worst_columns(report: Report) -> Blocks:
    if worst := report.get("validation", {}).get("unpicked", {}).get("worst"):
        unit = unit_text(report, scaled=False)
        if report["scale"] == "standard" and not unit:
            unit = " in its own unit"
        columns: dict[str, Sequence[str] | None] = {
            "worst rebuilt": [
                shortened(column.get("label", f"column {column['index']}"), 36) for column in worst
            ],
            f"RMSE{unit}": [figure(column["rmse"]) for column in worst],
            "R²": [r2_text(column["r2"]) for column in worst],
        }
        yield from by_columns(columns, MOST_LINES)


def _each_r2(report: Report, figures: Report) -> list[float]:
    """Return each response's R² about the mean of all rows, or NaN if it never varies."""
    deviations = report.get("training", {}).get("deviation", ())
    pairs = zip(figures.get("rmse", ()), deviations, strict=False)
    return [1 - (rmse / spread) ** 2 if spread else float("nan") for rmse, spread in pairs]


def _mean_r2(report: Report, figures: Report, relative_error: float) -> str:
    """Return the mean of the responses' R² in words; errors in different units could not be
    averaged. An old report gives only one R² for all responses.
    """
    if each := [r2 for r2 in _each_r2(report, figures) if not isnan(r2)]:
        return f"mean R² {r2_text(fmean(each))}"
    return f"R² {r2_text(1 - relative_error**2)}"
