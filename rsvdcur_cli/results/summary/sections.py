"""Which sections a summary has, and in what order. A new part of the report is one more entry."""

from collections.abc import Callable

from ...text import counted, in_words, shape_text
from . import decomposition, selection
from .figures import predicts, target
from .outcome import chief_figure, outcome
from .parts import Blocks, Report, Summary, number

_MOST_CLASSES = 6
#: The sections of any summary, in order. A section that yields nothing is left out.
_SECTIONS: dict[str, Callable[[Report], Blocks]] = {
    "Read": decomposition.inputs,
    "Noise": decomposition.noise,
    "Values": decomposition.values,
    "Picked": decomposition.picks,
    "Errors": decomposition.errors,
    "Bounds": decomposition.bounds,
    "Curve": decomposition.curve,
    "Fit": decomposition.fit,
    "Notes": decomposition.notes,
}
#: The sections that come first in the summary of a selection.
_LEADING: dict[str, Callable[[Report], Blocks]] = {
    "Picked": selection.picks,
    "Result": outcome,
    "Cost": selection.cost,
    "Ridge": selection.ridge,
    "Advice": selection.advice,
    "Method": selection.method,
}
#: With --rebuild or --predict, singular values and the norms of A's error are beside the point.
_FOR_A_PURPOSE = {"Values": None, "Errors": selection.truth}


def summary_of(report: Report, written: dict[str, list[str]] | None = None) -> Summary:
    """Return the summary of a report. Just after a run, `written` lists the outputs written to each
    path, and these are shown in place of the warnings, which the run has printed.
    """
    makers: dict[str, Callable[[Report], Blocks] | None] = {**_SECTIONS}
    if report["command"] == "select":
        makers = {**_LEADING, **_SECTIONS, **_LEADING, "Curve": selection.curve}
    if _has_purpose(report):
        makers |= _FOR_A_PURPOSE
    sections = {title: list(make(report)) for title, make in makers.items() if make}
    last = {"Warned": report["warnings"]} if written is None else {"Wrote": _written(written)}
    return Summary.of(f"{_job(report)} ({_how(report)}) in {_took(report)}", {**sections, **last})


def summary_of_apply(report: Report) -> Summary:
    """Return the summary of a run of `apply`. If the run predicted responses or classes, the error
    of rebuilding A is omitted.
    """
    output = report["output"]
    kind = {"Y": "predictions", "scores": "scores"}.get(output["name"], "rebuilt")
    if classes := report.get("classes"):
        more = [f"{len(classes) - _MOST_CLASSES} more"] * (len(classes) > _MOST_CLASSES)
        kind = f"probabilities of {in_words([*map(repr, classes[:_MOST_CLASSES]), *more])}"
    what = f"{shape_text(output['shape'])} {kind}"
    if output["name"] == "Y" or classes:
        report = {
            **report,
            "errors": {name: error for name, error in report["errors"].items() if name != "A"},
        }
    return Summary.of(
        f"apply of {report['result']} in {_took(report)}",
        {
            "Read": decomposition.inputs(report),
            "Errors": decomposition.errors(report),
            "Notes": decomposition.notes(report),
            "Wrote": [f"{output['path'] or 'standard output'}: {what}"],
        },
    )


def one_line(report: Report) -> str:
    """Return a result in one line, for a list of results: what was run, its main error or accuracy,
    and its number of warnings.
    """
    parts = [f"{_job(report)} ({_how(report)})"]
    if figure := report["command"] == "select" and chief_figure(report):
        parts.append(figure)
    elif error := report["errors"].get("A"):
        parts.append(f"relative error {number(error['relative_frobenius'])}")
    if report["warnings"]:
        parts.append(counted(len(report["warnings"]), "warning"))
    return "; ".join(parts)


def _has_purpose(report: Report) -> bool:
    """Whether the report is that of a selection with --predict or --rebuild."""
    return predicts(report) or "rebuild" in report


def _job(report: Report) -> str:
    """Return the start of the headline, such as "cur at rank 8"."""
    more = f"+{report['oversample']}" if report.get("oversample") else ""
    size = f"at rank {report['rank']}{more}"
    if (steps := report.get("steps")) and "group" in steps[0]:
        size = f"of {counted(len(steps), 'group')}, {steps[-1]['count']} {report['axis']}"
    elif _has_purpose(report):
        picks = report["indices"]["cols" if report["axis"] == "columns" else "rows"]
        size = f"of {counted(len(picks), report['axis'][:-1])}"
    aim = f" to predict {target(report)}" if predicts(report) else ""
    return f"{report['command']} {size}{aim}" + " to rebuild the others" * ("rebuild" in report)


def _how(report: Report) -> str:
    """Return the part of the headline that names the method, the middle matrix and the solver."""
    if _has_purpose(report):
        return report["method"]
    middle = report["middle"] and f"{report['middle']} middle{' in factors' * ('stable' in report)}"
    solver = report["solver"] and f"{report['solver']} solver"
    return ", ".join(filter(None, (report["method"], middle, solver)))


def _took(report: Report) -> str:
    seconds = sum(report["seconds"].values())
    return f"{1000 * seconds:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"


def _written(written: dict[str, list[str]]) -> list[str]:
    lines = [
        f"{path}: {', '.join([*names, 'report'])}" if names else path
        for path, names in written.items()
    ]
    return lines or ["nothing; -o PATH keeps the result"]
