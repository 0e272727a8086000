"""Which arrays a command writes, and where."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..axes import COLUMNS
from ..errors import OptionError
from ..options.declaring import Mode
from ..options.table import Options
from ..pipeline.pick import index_names
from ..results import plot as plotting
from ..results.destination import OneFile, ResultFile, ResultFolder, is_one_file
from ..results.encoders import Product
from ..results.types import COUNTED, Result

_IF_ANY = ["names_A", "axis_A", "left_out_A", "rmse"]
_KINDS = dict.fromkeys(COUNTED, "txt") | {"names_A": "json", "axis_A": "json"}


def planned_names(options: Options, factors: bool, approx: bool) -> list[str]:
    """The outputs of a run, known before it starts so that a clash costs no computing."""
    if options.mode not in Mode.WITH_A:
        return ["rows", "M_A", *_IF_ANY] if options.mode is Mode.BASIS else ["cols_X", "cols_Y"]
    common = ["center", "scale"] * options.centred + ["A_k"] * approx
    common += ["seasonal"] * (options.scale == "anomaly")
    common += [f"noise_{role}" for role in options.learnt]
    if options.mode in Mode.RSVD:
        names = ["Z", "W", "U", "V", "alpha", "beta", "gamma", "values"]
        return names + ["D_A", "D_B", "D_G"] * options.full + common
    roles = options.roles
    parts = ["M"] + ["C" if axis is COLUMNS else "R" for axis in options.axes] * factors
    names = index_names(roles, options.axes) + [f"{p}_{role}" for role in roles for p in parts]
    names += ["x"] * options.has("response") + ["coef", "intercept"] * options.has("predict")
    names += ["panel"] * (options.scale == "log-counts" and options.mode is Mode.COLUMNS)
    return names + common + _IF_ANY * (options.command == "select")


class Outputs:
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
                raise OptionError(f"{flag} is about the files that are written. Add -o PATH.")
        if output in ("", "-"):
            raise OptionError("-o takes a folder or a file. For standard output, use --json.")
        self.names = planned_names(options, factors, approx)
        self.written = {name: what for name, what in ((output, self.names), (plot, [])) if name}
        self.base = int(
            output is not None and is_one_file(output) and output.lower().endswith(".mat")
        )
        self.base = self.base if index_base is None else index_base
        self.plot_name, self.plot_kind = plot, plot and plotting.kind_of(plot)
        self.plot = OneFile(plot, force, inputs, plotting.is_ours) if plot else None
        self.result: ResultFile | ResultFolder | None = None
        if output and is_one_file(output):
            if format:
                raise OptionError(f"--format is for a folder, but {output} is one file.")
            self.result = ResultFile(output, force, inputs)
        elif output:
            kind = format or "npy"
            files = [f"{name}.{_KINDS.get(name, kind)}" for name in self.names]
            # A plot inside the folder is part of that result, and is replaced with it.
            if self.plot and self.plot.path.parent == Path(output).resolve():
                files, self.plot = [*files, self.plot.path.name], None
            self.result = ResultFolder(output, force, inputs, kind, files)

    def check(self) -> None:
        for target in (self.result, self.plot):
            if target:
                target.check()

    def write(self, result: Result) -> dict[str, Any]:
        """Write what was asked for, and return the report as written."""
        report: dict[str, Any] = result.report | {"index_base": self.base}
        report["indices"] = {
            name: [i + self.base for i in found] for name, found in report["indices"].items()
        }
        self.names[:] = [
            it for it in self.names if it not in _IF_ANY or getattr(result, it) is not None
        ]
        picture = plotting.draw(report, self.plot_kind, result._map) if self.plot_kind else b""
        with ExitStack() as staged:
            if self.plot:
                staged.enter_context(self.plot.staged(lambda stream: stream.write(picture)))
            if self.result:
                inside = (
                    {Path(self.plot_name).name: picture} if self.plot_name and not self.plot else {}
                )
                self.result.write(
                    {name: self._array(result, name) for name in self.names}, report, inside
                )
        return report

    def _array(self, result: Result, name: str) -> Any:
        if name == "A_k":
            return Product(*result._rebuilt())
        if name == "axis_A":
            return np.array([getattr(result, name)])
        return getattr(result, name) + self.base if name in COUNTED else getattr(result, name)
