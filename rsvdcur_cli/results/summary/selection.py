"""What a selection leads with: its picks, and how well they do in the user's own terms."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any, NamedTuple

from ...text import in_words, plain_text
from . import decomposition
from .parts import Blocks, Report, by_columns, number

# The most lines that a table may take, and the most signs of a label in it.
_MOST_LINES, _LONGEST = 50, 44
_SCALED = {"standard": " standard deviations", "log-counts": " in log counts"}


class Measure(NamedTuple):
    """How the error of Y, as a step or a point of the curve has it, is put to the user."""

    name: str
    of: Callable[[Report], float]
    shown: Callable[[float], str]

    def cells(self, errors: Sequence[Report]) -> list[str]:
        return [self.shown(self.of(error)) for error in errors]


def predicts(report: Report) -> bool:
    return "Y" in report["errors"] and "A" in report["inputs"]


def responses(report: Report) -> list[str]:
    count = report["inputs"]["Y"]["shape"][1]
    return report.get("responses") or (["Y"] if count == 1 else [f"Y[{j}]" for j in range(count)])


def target(report: Report) -> str:
    names = responses(report)
    return shortened(in_words(names), 30) if len(names) < 4 else f"{len(names)} responses"


def shortened(word: str, most: int = _LONGEST) -> str:
    return word if len(word := plain_text(word)) <= most else word[: most - 1] + "…"


def measure_of(report: Report) -> Measure:
    if report.get("classes"):
        return Measure("accuracy", lambda error: error["accuracy"], _percent)
    if len(responses(report)) > 1:
        return Measure("R²", lambda error: 1 - error["relative_frobenius"] ** 2, _r2)
    final = report["errors"]["Y"]
    spread = _training_rmse(report) / (final["relative_frobenius"] or 1)
    spread = report.get("training", {}).get("deviation", [spread])[0]
    return Measure("RMSE", lambda error: spread * error["relative_frobenius"], _figure)


def picks(report: Report) -> Blocks:
    if not (steps := report.get("steps")):
        yield from decomposition.picks(report)
        return
    name = "cols" if report["axis"] == "columns" else "rows"
    indices, labels = report["indices"][name], report["labels"].get(name)
    starts = [0, *(step["count"] for step in steps)][:-1]
    stability = None if "given" in report else report.get("validation", {}).get("stability")

    def column(key: str, shown: Callable[[Any], str]) -> list[str] | None:
        return None if steps[0].get(key) is None else [shown(step[key]) for step in steps]

    title, errors = "A error", column("relative_frobenius", number)
    caption = "Each is the training error of the picks so far, relative to A's norm."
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
        "in folds": stability and [f"{stability[i]:.0%}" for i in starts],
    }
    yield from by_columns(columns, _MOST_LINES)
    remarks = [caption] * bool(errors) + ["Indices count from 1."] * report["index_base"]
    yield " ".join(remarks)


def chief_figure(report: Report) -> str:
    """Such as "cross-validated RMSE 2.6 (R² 0.96)". Empty if no rows were rebuilt or predicted."""
    return _held_out(report) or _training(report)


def outcome(report: Report) -> Blocks:
    held, training = _held_out(report), _training(report)
    several = predicts(report) and len(responses(report)) > 1
    over = " over all responses" * several + " over all columns" * (not predicts(report))
    if held or training:
        yield f"The picks reach {held or training}{over}."
    if report.get("classes"):
        yield from _classes(report)
    elif several:
        yield from _responses(report)
    if held and "given" in report:
        yield (
            f"Each of {report['validation']['folds']} folds fits the given picks anew, and is "
            "judged on rows that it did not see. That is too kind if the picks were chosen on "
            f"these same rows. On the rows that they were fitted to, the picks reach {training}."
        )
    elif held:
        yield (
            f"Each of {report['validation']['folds']} folds picks anew, and is judged on rows that "
            f"it did not see. On the rows that they were fitted to, the picks reach {training}."
        )
    elif training and report.get("axis") == "columns" and _in_use(report)[0] >= 10:
        yield "That is on the rows that were fitted; --folds gives it for new rows."


def truth(report: Report) -> Blocks:
    if error := report["errors"].get("truth"):
        relative = number(error["relative_frobenius"])
        yield f"A as the picks rebuild it has a relative error of {relative} against the truth."


def _held_out(report: Report) -> str:
    if not (found := report.get("validation")):
        return ""
    if report.get("classes"):
        return f"cross-validated {_accuracy(found)}"
    r2 = 1 - found["relative_frobenius"] ** 2
    if found.get("rmse") is None or (predicts(report) and len(responses(report)) > 1):
        return f"cross-validated R² {_r2(r2)}"
    if predicts(report):
        rmse, unit = found["rmse"][0], ""
        r2 = (_each_r2(report, found) or [r2])[0]
    else:
        rmse, unit = found["rmse"], _unit(report, report.get("scale") != "standard")
    return f"cross-validated RMSE {_figure(rmse)}{unit} (R² {_r2(r2)})"


def _training(report: Report) -> str:
    if predicts(report):
        error = report["errors"]["Y"]
        if report.get("classes"):
            return f"training {_accuracy(error | report.get('training', {}))}"
        r2 = f"R² {_r2(1 - error['relative_frobenius'] ** 2)}"
        if len(responses(report)) > 1:
            return f"training {r2}"
        return f"training RMSE {_figure(_training_rmse(report))} ({r2})"
    if "A" not in report["errors"] or "A" not in report["inputs"]:
        return ""
    return f"training RMSE {_figure(rebuilding_rmse(report))}{_unit(report)}"


def rebuilding_rmse(report: Report) -> float:
    """Over the cells of A that were measured, after any scaling."""
    cells = prod(_in_use(report)) - report["inputs"]["A"].get("imputed", 0)
    return report["errors"]["A"]["frobenius"] / cells**0.5


def _training_rmse(report: Report) -> float:
    return report["errors"]["Y"]["frobenius"] / _in_use(report)[0] ** 0.5


def _in_use(report: Report) -> tuple[int, int]:
    A = report["inputs"]["A"]
    (m, n), left_out = A["shape"], A.get("left_out", {})
    return m - left_out.get("rows", 0), n - left_out.get("cols", 0)


def _unit(report: Report, scaled: bool = True) -> str:
    if scaled and report.get("scale") in _SCALED:
        return _SCALED[report["scale"]]
    units = report["inputs"]["A"].get("units")
    return f" {units}" if units and units != "1" else ""


def _accuracy(found: Report) -> str:
    balanced = found.get("balanced_accuracy")
    others = [f"balanced {_percent(balanced)}"] if balanced is not None else []
    others += [f"AUC {found['auc']:.3f}"] if found.get("auc") is not None else []
    return f"accuracy {_percent(found['accuracy'])}" + f" ({', '.join(others)})" * bool(others)


def _classes(report: Report) -> Blocks:
    training, held = report.get("training", {}), report.get("validation", {})
    if "recall" in training | held:
        columns: dict[str, Sequence[str] | None] = {
            "class": [shortened(name, 24) for name in report["classes"]],
            "rows": list(map(str, training.get("counts", ()))),
            "cross-validated recall": list(map(_percent, held.get("recall", ()))),
            "training recall": list(map(_percent, training.get("recall", ()))),
        }
        yield from by_columns(columns, _MOST_LINES)


def _responses(report: Report) -> Blocks:
    training, held = report.get("training", {}), report.get("validation", {})
    if "rmse" in training | held:
        chief, kind = (held, "cross-validated") if "rmse" in held else (training, "training")
        columns: dict[str, Sequence[str] | None] = {
            "response": [shortened(name, 24) for name in responses(report)],
            f"{kind} RMSE": list(map(_figure, chief["rmse"])),
            "R²": list(map(_r2, _each_r2(report, chief))),
        }
        columns |= {"training RMSE": list(map(_figure, training.get("rmse", ())))}
        yield from by_columns(columns, _MOST_LINES)


def _each_r2(report: Report, found: Report) -> list[float]:
    """About the mean of all rows, as is usual. A response that never varies has none."""
    deviations = report.get("training", {}).get("deviation", ())
    pairs = zip(found["rmse"], deviations, strict=False)
    return [1 - (rmse / spread) ** 2 if spread else float("nan") for rmse, spread in pairs]


def cost(report: Report) -> Blocks:
    if "cost" in report:
        budget = f" of a budget of {report['budget']:.6g}" if "budget" in report else ""
        yield f"{report['cost']:.6g}{budget}"


def ridge(report: Report) -> Blocks:
    if "shrinkage" in report:
        yield f"The classes' covariance is shrunk {report['shrinkage']:.1%} toward its diagonal."
    elif "A" in report["inputs"] and "ridge" in report:
        yield number(report["ridge"]) + ", and weak correlations are tapered" * ("taper" in report)


def advice(report: Report) -> Blocks:
    yield report.get("advice", "")


def method(report: Report) -> Blocks:
    """Of a prediction, whose headline has no room for it."""
    if predicts(report):
        options = (name for name in ("scale", "middle", "solver") if report.get(name))
        yield ", ".join(f"--{name} {report[name]}" for name in options)


def curve(report: Report) -> Blocks:
    """Of a prediction, without repeating the table of picks."""
    if "curve" not in report:
        return
    why = decomposition.why_curve_differs(report, "Y")
    if why or "cost" in report or len(report["curve"]) > _MOST_LINES:
        (points, remark), measure = decomposition.thinned(report["curve"]), measure_of(report)
        columns: dict[str, Sequence[str] | None] = {
            "rank": [str(point["rank"]) for point in points],
            "total cost": [number(point["cost"]) for point in points if "cost" in point],
            f"training {measure.name}": measure.cells([it["errors"]["Y"] for it in points]),
        }
        yield from (*by_columns(columns, _MOST_LINES), remark, why)
    else:
        yield "The table of picks has the error at each rank."


def _figure(value: float | None) -> str:
    return "inf" if value is None else f"{float(f'{value:.3g}'):g}"


def _percent(share: float) -> str:
    return f"{share:.1%}"


def _r2(value: float) -> str:
    """With as many digits as tell it from 1, up to five."""
    digits = next((it for it in (2, 3, 4) if 1 - value >= 2 * 10.0**-it), 5)
    return f"{value:z.{digits}f}"
