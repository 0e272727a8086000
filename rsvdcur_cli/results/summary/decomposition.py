"""The sections that any command may have: what was read, the values, picks, errors and bounds."""

from collections.abc import Iterator, Sequence
from math import isclose

from ...text import counted, in_words, shape_text
from .parts import Blocks, Listing, Report, Table, number

# The most lines that one index vector and the curve may take.
_PICK_LINES, _CURVE_LINES = 5, 30


def inputs(report: Report) -> Blocks:
    """Yield a table of the inputs: the shape, type and source of each, and how it was read."""
    rows, remarks = [], []
    for role, described in report["inputs"].items():
        kind = f"{'sparse ' * described['sparse']}{described['dtype']}"
        rank = described.get("rank")
        if rank is not None and rank < described["shape"][role != "B"]:
            kind += f", rank {rank}"
        rows.append((role, shape_text(described["shape"]), kind, described["source"] or ""))
        tidying = _tidying(described) if role in ("A", "X", "Y", "basis") else ()
        remarks.append("; ".join([*described.get("notes", ()), *tidying]))
    yield Table(rows, False, remarks)


def _tidying(described: Report) -> Iterator[str]:
    """Yield phrases that count an input's rows and columns left out, and its imputed cells."""
    counts = zip(("row", "column"), described.get("left_out", {}).values(), strict=False)
    if parts := [counted(count, word) for word, count in counts if count]:
        yield f"{in_words(parts)} left out"
    if count := described.get("imputed"):
        yield f"{counted(count, 'cell')} imputed"


def notes(report: Report) -> Blocks:
    """Yield a paragraph for each of the run's notes. Reports up to version 0.3.0 have none."""
    yield from report.get("notes", ())


def noise(report: Report) -> Blocks:
    """Yield the noise models, how many singular values stand above the noise, and its level."""
    if not (learnt := report.get("noise")):
        return
    phrases = [
        f"{side}: {_model(learnt[role])}" for role, side in (("B", "rows"), ("G", "columns"))
    ]
    if learnt.get("measured") and learnt["B"]["model"] == "white":
        del phrases[0]
    least = learnt.get("cutoff", learnt["threshold"])
    above = sum(value is None or value > least for value in report["values"])
    is_searched = report["requested_rank"] in ("auto", None) and "given" not in report
    exact = above < report["rank"] or is_searched
    if report["values"]:
        phrases.append(f"{'at least ' * (not exact)}{counted(above, 'value')} above the noise")
    yield "; ".join(phrases)
    if learnt.get("measured"):
        yield "Its level is measured too, and not read off the values."
    elif learnt["level"]:
        verdict = "the model fits" if learnt["fits"] else "the model does not fit"
        yield f"level {number(learnt['level'])}; {verdict} (misfit {learnt['misfit']:.2g})"
    else:
        yield "none at all"


def _model(model: Report) -> str:
    """Return a noise model in words, such as "unequal variances and AR(1) 0.80"."""
    words = {
        "diag": "unequal variances",
        "ar1": f"AR(1) {_correlation(model.get('rho', 0))}",
        "ar": f"AR({len(model.get('coefficients', ()))})",
        "cs": f"one correlation, {_correlation(model.get('rho', 0))}",
        "poisson": "Poisson",
        "samples": "as in the samples",
        "repeats": "measured from the repeats",
        "differences": "measured from neighbouring rows",
        "given": "as given",
    }
    return " and ".join(words.get(part, part) for part in model["model"].split("+"))


def _correlation(rho: float) -> str:
    return f"{rho:.2f}" if abs(rho) < 0.985 else f"{rho:.4g}"


def values(report: Report) -> Blocks:
    """Yield the leading singular values, and a remark if they come from a sketch."""
    if report["values"]:
        yield Listing(list(map(number, report["values"])), 1)
        yield "They are approximate, as they come from a sketch." * ("approximate" in report)


def picks(report: Report) -> Blocks:
    """Yield each vector of picked indices, followed by its labels if it has any."""
    for name, indices in report["indices"].items():
        yield Listing(list(map(str, indices)) or ["none"], _PICK_LINES, name)
        if labels := report["labels"].get(name):
            quoted = [f'"{label}",' if "," in label else f"{label}," for label in labels]
            yield Listing(quoted, _PICK_LINES)
    if report["indices"] and report["index_base"]:
        yield "(counting from 1)"


def errors(report: Report) -> Blocks:
    """Yield a table of each matrix's relative errors, with those of the SVD for comparison."""

    def row(name: str, error: dict[str, float], remark: str = "") -> tuple[str, ...]:
        return (
            name,
            number(error["relative_spectral"]),
            number(error["relative_frobenius"]),
            remark,
        )

    rows: list[Sequence[str]] = [("relative", "spectral", "Frobenius", "")]
    for name, error in report["errors"].items():
        rows.append(
            row(name, error, f"accuracy {error['accuracy']:.1%}" if "accuracy" in error else "")
        )
        if name == "A" and "best" in report:
            title = (
                "A, by SVD" if report.get("oversample") or "approximate" in report else "A, at best"
            )
            rows.append(row(title, report["best"], f"the SVD at rank {len(report['values'])}"))
    if report["errors"]:
        yield Table(rows)


def bounds(report: Report) -> Blocks:
    """Yield a table of each matrix's spectral error and its bounds, and the bounds' constants."""
    if "bounds" in report:
        rows: list[Sequence[str]] = [("absolute", "error", "projection", "theorem")]
        for name, bound in report["bounds"].items():
            figures = report["errors"][name]["spectral"], bound["projection"], bound["theorem"]
            rows.append((name, *map(number, figures)))
        yield Table(rows)
    constants = report.get("constants", {})
    yield (", ".join(f"{name}={number(value)}" for name, value in constants.items()))


def curve(report: Report) -> Blocks:
    """Yield a table of the relative errors at each rank, if the report has them."""
    if "curve" not in report:
        return
    points = report["curve"]
    names = [name for name in ("Y", "A", "truth") if name in points[0]["errors"]][:2]
    shown, remark = thinned(points)
    titles = (title for name in names for title in (f"{name} spectral", "Frobenius"))
    rows = [["rank", "cost" if "cost" in report else "value", *titles]]
    for point in shown:
        errors = (
            point["errors"][name][f"relative_{norm}"]
            for name in names
            for norm in ("spectral", "frobenius")
        )
        rest = [*report["values"][point["rank"] - 1 :], 0]
        value = point.get("cost", rest[0])
        rows.append([str(point["rank"]), *map(number, (value, *errors))])
    if not (report["values"] or "cost" in report):  # given picks are judged without an SVD
        rows = [[rank, *errors] for rank, _, *errors in rows]
    yield Table(rows)
    yield remark
    yield why_curve_differs(report, "A")


def thinned(points: list[Report]) -> tuple[list[Report], str]:
    """Return as many evenly spaced points of a curve as a table has room for, and a remark that
    says so if some were skipped.
    """
    step = -(-len(points) // _CURVE_LINES)
    remark = f"one rank in {step}; --json or -o gives all" * (step > 1)
    return points[(len(points) - 1) % step :: step], remark


def why_curve_differs(report: Report, name: str) -> str:
    """Return a sentence on why the errors by rank of the matrix `name` differ from those in the
    table of picks, or "" if they agree.
    """
    pairs = (
        (step["relative_frobenius"], point["errors"][name]["relative_frobenius"])
        for step, point in zip(report.get("steps", ()), report["curve"], strict=False)
    )
    if all(one is None or isclose(one, other, rel_tol=1e-5, abs_tol=1e-15) for one, other in pairs):
        return ""
    return (
        "Each rank here has its own picks and fit, so its error may differ from that of "
        "the first few of the final picks, above."
    )


def fit(report: Report) -> Blocks:
    """Yield the objective of the fit to --response, on the picked columns and on all columns."""
    if objectives := report.get("fit"):
        chosen, full = number(objectives["objective"]), number(objectives["objective_all_columns"])
        full = "unknown" if objectives["objective_all_columns"] is None else full
        yield f"objective {chosen} on the chosen columns, {full} on all"
