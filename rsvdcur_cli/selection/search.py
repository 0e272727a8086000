"""Selection for a purpose: to predict, within a budget, by groups, or under a ridge.

The search then decides how many picks there are, and the vectors of A follow.
"""

from dataclasses import replace
from math import inf

import numpy as np

from ..axes import COLUMNS
from ..errors import DataError
from ..journal import stage, warn
from ..kernels.picking.greedy import capture
from ..kernels.picking.picks import Objective, Picks, Subspace
from ..kernels.picking.rules import pick as pick_by
from ..kernels.picking.tuning import Tuned, best_ridge, with_restarts
from ..kernels.regression import Regression
from ..kernels.svd.spectrum import Spectrum
from ..kernels.svd.triplets import Triplets
from ..kernels.taper import Taper, best_taper
from ..matrices.arrays import Indices
from ..matrices.edit import ones
from ..pipeline.decompose import leading, warn_if_rough
from ..pipeline.greedy_targets import GreedyTargets
from ..pipeline.link import link
from ..pipeline.pick import PICKED_BY, Picker, basis_for, index_names
from ..pipeline.rsvd_cur import spectrum_for
from .class_tuning import ClassTuner
from .prediction import Fits, Predictor, Tuning
from .problem import SelectionProblem
from .steps import Selection, errors_by_step


class PickSearch:
    """Finds the picks of one selection problem, tunes their fit, and computes the middle matrices
    that rebuild A from them. An item is what is picked at once: a single index or, with --groups, a
    whole group.
    """

    def __init__(self, pick: Picker, problem: SelectionProblem) -> None:
        self.pick, self.problem, self.options = pick, problem, pick.options
        self.axis = self.options.axes[0]
        self.name, self.size = PICKED_BY["A"][self.axis], self.problem.A.shape[self.axis]
        self.predictor = Predictor(self.problem) if self.problem.target else None
        self._largest: tuple[int, Spectrum] | None = None
        self._levelled: tuple[int, GreedyTargets | None] | None = None

    def selection(self) -> Selection:
        """Return the selection that the options ask for, and warn if its SVD is only rough."""
        selection = self._selection()
        warn_if_rough(selection.spectrum)
        return selection

    def _selection(self) -> Selection:
        options = self.options
        if options.judges:
            return self._of_kept()
        if options.target_error is not None:
            return self._within(options.target_error)
        if options.counts_picks and not options.searches_rank:
            return self.of(options.rank or self.size)
        spectrum = spectrum_for(self.pick)
        self._largest = spectrum.rank, spectrum
        return self.of(spectrum.rank)

    def _of_kept(self) -> Selection:
        """Return the selection that has just the picks in --keep. Nothing is searched for, except
        perhaps the ridge.
        """
        problem = self.problem
        picks = Picks(self.size, problem.most_kept, *problem.constraints, problem.pricing.rules)
        rank = len(problem.pricing.items(indices := picks.result()))
        tuning = Tuning(self._ridge(picks, rank, False).ridge)
        return self.linked(indices, self._for_fit(indices, tuning))

    def of(self, count: int) -> Selection:
        """Search for at most `count` indices or groups, and return them as a fitted selection."""
        pricing = self.problem.pricing
        rank = int(min(count, pricing.rules.most()))
        # What a budget buys shows only afterwards, but the search approximates A at a given rank.
        # So it
        # is repeated with the number of items that it bought.
        tuning = None
        for _ in range(3):
            self.problem.require_memory_at(min(rank, self.problem.svd.most))
            indices, tuning = self._chosen(count, rank, tuning)
            used, rank = rank, len(pricing.items(indices))
            if (
                self.predictor
                or pricing.rules.budget == inf
                or not self.pick.objectives.differ(used, rank)
            ):
                break
        if tuning is None or not len(indices):
            raise DataError(
                "Nothing that may be picked explains any part of the data to be predicted or "
                "rebuilt."
            )
        task = self._task(count) if self.options.rule.needs_matrix else None
        return self.linked(indices, self._for_fit(indices, tuning, task))

    def _task(self, count: int) -> Picks:
        """Return the starting state of a search for `count` indices or groups, plus those of
        --oversample. It holds only the picks in --keep.
        """
        count, problem = count + self.options.oversample, self.problem
        return Picks(self.size, count, *problem.constraints, problem.pricing.rules)

    @stage("tune")
    def _for_fit(self, indices: Indices, tuning: Tuning, task: Picks | None = None) -> Tuning:
        """Return the regularization settings for the fit on the final picks, `indices`. They start
        from `tuning`, the settings used in the search, and are tuned anew for classes or, in some
        cases, for --ridge auto.

        `task` is the search's starting state, with which the inner folds for classes can repeat the
        search. It is given only if the search minimized the error directly, as greedy does.
        """
        problem, predictor = self.problem, self.predictor
        if predictor and predictor.classes and not tuning.temperatures:
            return ClassTuner(predictor, len(indices)).for_picks(indices, tuning, task)
        plain = not problem.weighted and self.options.middle == "optimal"
        if predictor or self.options.ridge != "auto" or not plain:
            return tuning
        if problem.gaps:  # imputed cells would vouch for the correlations that filled them
            return tuning._replace(taper=Taper(tuning.ridge) if tuning.ridge else None)
        X = problem.A.matrix if self.axis is COLUMNS else problem.A.matrix.H
        taper = best_taper(X, indices, tuning.ridge, problem.split)
        return Tuning(taper.ridge if taper else 0.0, taper)

    def linked(self, indices: Indices, tuning: Tuning) -> Selection:
        """Return the full selection for these picks: with the picks of any other axis, the middle
        matrices, and the fit of any target.
        """
        problem, options = self.problem, self.options
        rank = max(1, len(problem.pricing.items(indices)) - options.oversample)
        spectrum = self._spectrum(rank)
        with stage("select"):
            others = set(index_names(problem.roles, options.axes)) - {self.name}
            picked = {name: self.pick.along(name, spectrum, options.method) for name in others}
        picked[self.name] = indices
        ridge = 0.0 if self.predictor else tuning.taper or tuning.ridge
        factors = link(problem, spectrum.leading, picked, problem.roles, ridge)
        with stage("fit"):
            fits = Fits(self.predictor, indices, tuning) if self.predictor else None
        return Selection(rank, spectrum, picked, factors, tuning, fits)

    def first(self, whole: Selection, count: int) -> Selection:
        """Return the selection `whole` cut down to its first `count` indices or groups, plus those
        of --oversample, and fitted again.
        """
        items = self.problem.pricing.items(whole.indices(self.problem))
        return self.linked(np.concatenate(items[: count + self.options.oversample]), whole.tuning)

    def objective_of(self, selection: Selection) -> Objective:
        """Return the objective that the search for this selection optimized."""
        if selection.fits:
            return selection.fits.predictor.regression.objective(selection.tuning.ridge)
        return self._objective(selection.rank, ridge=selection.tuning.ridge)

    def _spectrum(self, rank: int) -> Spectrum:
        """Return the spectrum of A at this rank, reusing the largest one computed so far."""
        if self.options.judges and self.options.without_svd:
            return Spectrum.absent(self.problem.A.matrix, rank)
        rank = min(rank, self.problem.svd.most)
        if self._largest is None or self._largest[0] < rank:
            self._largest = rank, leading(self.problem, rank)
        spectrum = self._largest[1]
        if rank == spectrum.rank:
            return spectrum
        triplets = spectrum.triplets.first(rank + 1)
        return replace(spectrum, triplets=triplets, rank=min(rank, len(triplets)), beyond=None)

    def _chosen(self, count: int, rank: int, tuning: Tuning | None) -> tuple[Indices, Tuning]:
        """Run one search for `count` indices or groups, using A's leading `rank` singular vectors
        where the method needs them. Return the picks and their regularization settings. `tuning`
        holds the settings of an earlier search, if any, whose ridge is reused unless searches for
        classes are compared.
        """
        options, predictor, picks = self.options, self.predictor, self._task(count)
        spectrum = self._spectrum(rank)
        if predictor:  # the search gains by any Gram matrix that the solver has made
            self.predictor = predictor = predictor.on(spectrum.A)
        if not options.rule.needs_matrix:
            picks.put(self.pick(spectrum, ["A"], options.method)[self.name].tolist())
            tuning = tuning or Tuning(self._ridge(picks, rank, False).ridge)
        elif (
            predictor
            and predictor.classes
            and (tuner := ClassTuner(predictor, picks.count)).can_compare_searches(picks)
        ):
            with stage("select"):
                picked, tuning = tuner.searched(picks)
            picks.put(picked)
        else:
            tuning = self._search(picks, rank, Tuned(tuning.ridge) if tuning else None)
        if picks.cost_rules.plain and not picks.done:
            self._fill(picks, spectrum.leading)
        return picks.result(), tuning

    def _search(self, picks: Picks, rank: int, tuned: Tuned | None) -> Tuning:
        """Fill `picks` by the greedy search, and return a tuning with the ridge that it used."""
        (ridge, restarts), predictor = tuned or self._ridge(picks, rank, True), self.predictor
        with stage("select"):
            if not predictor:
                capture(self._objective(rank, ridge=ridge), picks)
            elif restarts:
                picked, ridge = with_restarts(predictor.regression, picks, ridge, self.options.seed)
                picks.put(picked)
            else:
                capture(predictor.regression.objective(ridge), picks, exact=True)
        return Tuning(ridge)

    def _ridge(self, picks: Picks, rank: int, searches: bool) -> Tuned:
        """Return the ridge that --ridge gives or, for auto, the best one in inner folds.

        `searches` says whether the picks have yet to be searched for, or are final.
        """
        problem, predictor, options = self.problem, self.predictor, self.options
        if options.ridge != "auto":
            return Tuned(min(options.ridge and options.ridge * problem.ridge_unit, 1e100))
        with stage("tune"):
            if predictor:
                classes = predictor.members.codes if predictor.classes else None
                seed = None if predictor.classes else options.seed
                return best_ridge(
                    predictor.regression, picks, searches, problem.split, classes, seed
                )
            objective = self._objective(rank, by_rows=True)
            X, Y = objective.candidates, objective.target()
            centred = options.centred and self.axis is COLUMNS
            one, lacking = ones(len(Y)) if centred else None, problem.lacking(self.axis)
            regression = Regression(X, Y, one, lacking=lacking)
            return best_ridge(regression, picks, searches, problem.split)

    def _objective(self, rank: int, by_rows: bool = False, ridge: float = 0.0) -> Objective:
        """Return the objective of a greedy search that rebuilds A at this rank."""
        if self.options.without_svd:
            return self.pick.objectives.without_vectors(self.axis)
        spectrum = self._spectrum(rank)
        if self._levelled is None or self._levelled[0] != rank:
            self._levelled = rank, self.pick.objectives.levelled(spectrum.triplets)
        if (targets := self._levelled[1]) is None:
            return self.pick.objectives(self.axis, spectrum, by_rows, ridge)
        return targets(self.axis, leading(targets.problem, spectrum.rank), by_rows, ridge)

    def _fill(self, picks: Picks, triplets: Triplets) -> None:
        """Add picks by DEIM until `picks` has the number asked for. This is needed when the search
        has stopped early because no further pick lowered the error.
        """
        if self.predictor:
            warn(f"Beyond the first {len(picks.indices)}, no pick improves the prediction.")
        with stage("select"):
            pick_by(Subspace(basis_for(self.name, triplets)), "deim", picks)

    def _within(self, target: float) -> Selection:
        """Return the smallest selection found whose relative error is at most `target`
        (--target-error). The number of indices or groups is doubled until it suffices, and then cut
        back.

        If the target is out of reach, warn and return the last and largest selection tried, whose
        error is above the target.
        """
        problem, options = self.problem, self.options
        cap = options.rank or (self.size if options.counts_picks else problem.svd.most)
        kept = len(problem.pricing.items(np.array(problem.constraints.keep, np.intp)))
        count = min(cap, max(kept, 8))
        while (errors := self._errors(whole := self.of(count)))[-1] > target:
            if count == cap or whole.rank < count:
                warn(f"Even {whole.rank} picks do not reach the target error {target:g}.")
                return whole
            count = min(cap, 2 * count)
        enough = next(number for number, error in enumerate(errors, 1) if error <= target)
        # Fewer picks may be fitted to fewer components, so only their own fit tells their error.
        for count in range(max(1, max(enough, kept) - options.oversample), whole.rank):
            if self._errors(best := self.first(whole, count))[-1] <= target:
                break
        else:
            best = whole
        # A search for just this many may beat the first picks of a longer one, so try fewer.
        for count in range(best.rank, max(0, kept - 1 - options.oversample), -1):
            if self._errors(tried := self.of(count))[-1] > target:
                break
            best = tried
        return best

    def _errors(self, selection: Selection) -> list[float]:
        with stage("search"):
            return [error.relative_frobenius for error in errors_by_step(self.problem, selection)]
