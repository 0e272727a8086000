"""How the errors of a selection are put to its user: in what measure, unit and precision."""

from collections.abc import Callable, Sequence
from math import prod
from typing import NamedTuple

from ...text import in_words, plain_text
from .parts import Report

#: The most lines that a table may take.
MOST_LINES = 50
_LONGEST_LABEL = 44
_SCALED_UNITS = {"standard": " standard deviations", "log-counts": " in log counts"}


class Measure(NamedTuple):
    """The measure in which an error is shown, such as RMSE or accuracy."""

    name: str
    #: Converts the entry of a step, or of a point of a curve, to its value in this measure.
    of: Callable[[Report], float]
    shown: Callable[[float], str]

    def cells(self, errors: Sequence[Report]) -> list[str]:
        """Return each of these errors in this measure, formatted for a table."""
        return [self.shown(self.of(error)) for error in errors]


def predicts(report: Report) -> bool:
    """Whether this is the report of select --predict."""
    return "Y" in report["errors"] and "A" in report["inputs"]


def responses(report: Report) -> list[str]:
    """Return a name for each response."""
    count = report["inputs"]["Y"]["shape"][1]
    return report.get("responses") or (["Y"] if count == 1 else [f"Y[{j}]" for j in range(count)])


def target(report: Report) -> str:
    """Return a few words for what is predicted: the responses' names, or else their number."""
    names = responses(report)
    return shortened(in_words(names), 30) if len(names) < 4 else f"{len(names)} responses"


def shortened(word: str, most: int = _LONGEST_LABEL) -> str:
    """Return a label that is safe to print, cut to `most` characters with an ellipsis."""
    return word if len(word := plain_text(word)) <= most else word[: most - 1] + "…"


def measure_of(report: Report) -> Measure:
    """Return the measure in which a prediction's training errors are shown: accuracy for classes,
    R² for several responses, and otherwise RMSE.
    """
    if report.get("classes"):
        return Measure("accuracy", lambda error: error["accuracy"], percent)
    if len(responses(report)) > 1:
        return Measure("R²", lambda error: 1 - error["relative_frobenius"] ** 2, r2_text)
    spread = predicting_rmse(report) / (report["errors"]["Y"]["relative_frobenius"] or 1)
    spread = report.get("training", {}).get("deviation", [spread])[0]
    return Measure("RMSE", lambda error: spread * error["relative_frobenius"], figure)


def held_out_measure(report: Report) -> Measure:
    """Return the measure, such as RMSE or accuracy, in which the cross-validated error at each rank
    is shown.
    """
    held = report["validation"]
    if not predicts(report):
        return _unpicked_measure(report)
    if (measure := measure_of(report)).name != "RMSE":
        return measure
    of_mean = held["rmse"][0] / (held["relative_frobenius"] or 1)
    return measure._replace(of=lambda point: of_mean * point["relative_frobenius"])


def _unpicked_measure(report: Report) -> Measure:
    """Return a `Measure` that converts the held-out relative error at each rank into the RMSE of
    the columns that are not picked at that rank. If the report lacks the figures for this
    conversion, the measure shows the relative error itself.
    """
    held, columns = report["validation"], size_in_use(report)[1]
    if "unpicked" not in held or not held["relative_frobenius"]:
        return Measure("relative error", lambda point: point["relative_frobenius"], figure)
    picks_a_rank = len(report["indices"]["cols"]) / report["rank"]

    def spread_out(point: Report, rank: int) -> float:
        return point["relative_frobenius"] / max(columns - picks_a_rank * rank, 1) ** 0.5

    factor = held["unpicked"]["rmse"] / spread_out(held, report["rank"])
    return Measure("RMSE", lambda point: factor * spread_out(point, point["rank"]), figure)


def rebuilding_rmse(report: Report, unpicked: bool = False) -> float:
    """Return the training RMSE over A's measured cells, or over those of the unpicked columns."""
    rows, columns = size_in_use(report)
    cells = prod((rows, columns)) - report["inputs"]["A"].get("imputed", 0)
    if unpicked:
        cells *= max(1, columns - len(report["indices"]["cols"])) / columns
    return report["errors"]["A"]["frobenius"] / cells**0.5


def predicting_rmse(report: Report) -> float:
    """Return the training RMSE of a single response."""
    return report["errors"]["Y"]["frobenius"] / size_in_use(report)[0] ** 0.5


def size_in_use(report: Report) -> tuple[int, int]:
    """Return the numbers of A's rows and columns that were not left out."""
    A = report["inputs"]["A"]
    (m, n), left_out = A["shape"], A.get("left_out", {})
    return m - left_out.get("rows", 0), n - left_out.get("cols", 0)


def unit_text(report: Report, scaled: bool = True) -> str:
    """Return the unit to print after an error, such as " K" or " standard deviations".

    `scaled` says whether the error was measured on A after --scale, or in A's original unit. An
    error under --scale log-counts always counts as scaled.
    """
    if report.get("scale") in _SCALED_UNITS and (scaled or report["scale"] == "log-counts"):
        return _SCALED_UNITS[report["scale"]]
    units = report["inputs"]["A"].get("units")
    return f" {units}" if units and units != "1" else ""


def figure(value: float | None) -> str:
    """Return an error with three digits. A report has None for a number that is not finite."""
    return "inf" if value is None else f"{float(f'{value:.3g}'):g}"


def percent(share: float | None) -> str:
    return "none" if share is None else f"{share:.1%}"


def r2_text(value: float | None) -> str:
    """Format an R² with enough decimals to tell it from 1, from two up to five."""
    if value is None:
        return "nan"
    digits = next((count for count in (2, 3, 4) if 1 - value >= 2 * 10.0**-count), 5)
    return f"{value:z.{digits}f}"
