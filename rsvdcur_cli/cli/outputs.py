"""The options about output: what is checked before a run, and written after it."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..axes import COLUMNS
from ..errors import OptionError
from ..options.declaring import Mode
from ..options.table import Options
from ..pipeline.pick import index_names
from ..results import saving
from ..results.destination import OneFile, ResultFile, ResultFolder, is_one_file
from ..results.plots import figure as plotting
from ..results.types import Result

_IF_ANY = [*saving.OF_PICKED_AXIS, "rmse"]


def planned_names(options: Options, factors: bool, approx: bool) -> list[str]:
    """Return the names of the outputs that a run may write. They are worked out before it starts,
    so that a clash with existing files is found before any computing.
    """
    if options.mode not in Mode.WITH_A:
        return ["rows", "M_A", *_IF_ANY] if options.mode is Mode.BASIS else ["cols_X", "cols_Y"]
    common = ["center", "scale"] * options.centred + ["A_k"] * approx
    common += ["seasonal"] * (options.scale == "anomaly")
    common += [f"noise_{role}" for role in options.learnt | options.measured]
    if factors or options.mode in Mode.RSVD:
        common += [*saving.OF_PICKED_AXIS, *saving.OF_SAMPLES]
    if options.mode in Mode.RSVD:
        names = ["Z", "W", "U", "V", "projection", "alpha", "beta", "gamma", "values"]
        return names + ["D_A", "D_B", "D_G"] * options.full + ["gains"] * options.shrink + common
    roles = options.roles
    parts = ["M_{}_left", "M_{}_core", "M_{}_right"] if options.stable else ["M_{}"]
    parts += ["C_{}" if axis is COLUMNS else "R_{}" for axis in options.axes] * factors
    names = index_names(roles, options.axes) + [p.format(role) for role in roles for p in parts]
    names += ["x"] * options.has("response") + ["coef", "intercept"] * options.has("predict")
    names += ["seasonal_Y"] * (options.scale == "anomaly" and options.has("predict"))
    names += ["panel"] * (options.scale == "log-counts" and options.mode is Mode.COLUMNS)
    return names + common + _IF_ANY * (options.command == "select")


class Outputs:
    """The result and the plot that a run is to write, as -o, --plot and related options ask."""

    def __init__(
        self,
        options: Options,
        inputs: list[str],
        *,
        output: str | None = None,
        force: bool = False,
        format: str | None = None,
        factors: bool = False,
        approx: bool = False,
        index_base: int | None = None,
        plot: str | None = None,
    ) -> None:
        for flag, value in (
            ("--factors", factors),
            ("--approx", approx),
            ("--format", format),
            ("--force", force and not plot),
        ):
            if value and output is None:
                raise OptionError(f"{flag} applies only when files are written. Add -o PATH.")
        if output in ("", "-"):
            raise OptionError("-o takes a folder or a file. For standard output, use --json.")
        self.factors, self.approx, self.output = factors, approx, output
        self.written: dict[str, list[str]] = {name: [] for name in (output, plot) if name}
        self.base = saving.default_base(output or "") if index_base is None else index_base
        self.plot_name, self.plot_kind = plot, plot and plotting.kind_of(plot)
        self.plot = OneFile(plot, force, inputs, plotting.is_ours) if plot else None
        self.result: ResultFile | ResultFolder | None = None
        if not output:
            return
        if format and is_one_file(output):
            raise OptionError(f"--format is for a folder, but {output} is one file.")
        inside = []
        # A plot inside the folder is part of that result, and is replaced with it.
        if (
            self.plot
            and self.plot.path.parent == Path(output).resolve()
            and not is_one_file(output)
        ):
            inside, self.plot = [self.plot.path.name], None
        names = planned_names(options, factors, approx)
        self.result = saving.target_at(output, force, names, inputs, format or "npy", inside)

    def check(self) -> None:
        """Raise an error if the result or the plot cannot be written where it was asked for."""
        for target in (self.result, self.plot):
            if target:
                target.check()

    def write(self, result: Result) -> dict[str, Any]:
        """Write what was asked for, and return the report as written."""
        report = saving.numbered_from(self.base, result.report)
        picture = plotting.draw(result, self.plot_kind) if self.plot_kind else b""
        with ExitStack() as staged:
            if self.plot:
                staged.enter_context(self.plot.staged(lambda stream: stream.write(picture)))
            if self.result and self.output:
                inside = (
                    {Path(self.plot_name).name: picture} if self.plot_name and not self.plot else {}
                )
                names = saving.names_in(result, self.factors, self.approx)
                saving.write(result, names, self.result, report, inside)
                self.written[self.output] = names
        return report
