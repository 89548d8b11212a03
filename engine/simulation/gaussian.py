"""The steps around any Gaussian generator: transform, model, trend, conditioning and back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ..core.errors import GeoSimError
from ..core.task import Task
from ..fitting.pipeline import FittedField, fit_field, known_mean, model_without_data
from ..fitting.regression import Regression
from ..kriging.cells import Cells
from ..kriging.interpolator import Interpolator
from ..kriging.neighborhoods import AllData, Neighborhood
from ..kriging.true_values import TrueValues
from ..models.covariance import CovarianceModel
from .assumptions import Assumption, Assumptions, restore
from .conditioning import Conditioner
from .driver import Drawn, Simulation, Variable
from .problem import Problem
from .variants import DrawnModels, Variants

# Fills the cells of each row with the realization of that number: mean 0, the model's covariance.
Generator = Callable[[Sequence[int], np.ndarray, Task], None]
GeneratorOf = Callable[[CovarianceModel, Task], Generator]


class _Variant(NamedTuple):
    generate: Generator
    conditioner: Conditioner | TrueValues
    regression: Regression | None


class GaussianField:
    """A problem reduced to fields of mean 0 with known models, and the way back from them.

    `model` is the given one, or the best that was `fitted`.
    """

    def __init__(self, problem: Problem, task: Task) -> None:
        self._problem = problem
        self.fitted: FittedField | None = None
        self._assumptions: tuple[Assumptions, AllData | None] | None = None
        if problem.samples is not None:
            scores = problem.score(problem.samples, task.part(0.1))
            self.fitted = fit_field(scores, problem.variogram, problem.layout, task.part(0.9))
            self.model = self.fitted.model
        elif problem.variogram is not None:
            self._mean = problem.mean_without_data(task)
            self.model = model_without_data(problem.variogram, problem.layout, task)
        else:
            raise GeoSimError(
                "Give a point layer and a field. Or, to simulate without data, give a variogram "
                "such as '1 spherical(100)'."
            )

    def places(self) -> np.ndarray:
        """On the globe, a generator fills these: the cells, and then the samples off them."""
        grid, fitted = self._problem.grid, self.fitted
        loose = [] if fitted is None else [fitted.placed.points[fitted.cells < 0]]
        return np.vstack([grid.centers_in(grid.box), *loose])

    def _assumed(self, task: Task) -> tuple[Assumptions, AllData | None]:
        """With the system of all samples, if a trend took it."""
        problem, fitted = self._problem, cast(FittedField, self.fitted)
        if self._assumptions is None:
            system = known = None
            if not problem.draws_mean and fitted.scores.method == "simple":
                known = known_mean(fitted.scores, task)
            elif not problem.draws_mean:
                kriger = fitted.kriger(Neighborhood(), task.part(0.7))
                system, known = kriger.system, kriger.trend
            assumed = Assumptions(
                problem, fitted.scores, fitted.cells, fitted, known, task.part(0.3)
            )
            self._assumptions = assumed, system
        return self._assumptions

    def kriged(self, task: Task) -> tuple[np.ndarray, np.ndarray]:
        """What a generator that honors the data finds at them on average, and its exact mean."""
        (assumptions, system), fitted = self._assumed(task.part(0)), cast(FittedField, self.fitted)
        residuals = fitted.placed.with_values(assumptions.residuals(assumptions.best))
        system = system or Neighborhood().system_of(residuals, self.model, task.part(0.8))
        # Without the mask, as a mask changes no value.
        cells = Cells(self.model, replace(self._problem.grid, mask=None))
        interpolator, mean = Interpolator(residuals, cells, Neighborhood(), system), cells.blank()
        interpolator.sweep(residuals.values[None], [mean[None]], task.part(0.2))
        interpolator.report(task)
        true_values = TrueValues(fitted.placed, self.model, self._problem.seed, task)
        return true_values.mean(residuals.values), mean.ravel()

    def simulation(
        self, generator_of: GeneratorOf, task: Task, honors_data: bool = False
    ) -> Simulation:
        """Fields are conditioned by kriging, unless their generator `honors_data` itself.

        It then finds the samples' values in the slots after the cells.
        """
        if self.fitted is None:
            return self._unconditional(generator_of(self.model, task))
        problem, fitted = self._problem, self.fitted
        grid, seed, placed, cells = problem.grid, problem.seed, fitted.placed, fitted.cells
        assumptions, exact = self._assumed(task.part(0.3))
        residuals = placed.with_values(assumptions.residuals(assumptions.best))
        models = DrawnModels(fitted, problem, task)

        def prepare(variant: int, task: Task) -> _Variant:
            model = models.of(variant)
            generate = generator_of(model, task.part(0.5))
            conditioner: Conditioner | TrueValues
            if honors_data:
                conditioner = TrueValues(placed, model, seed, task)
            else:
                system = exact or Neighborhood().system_of(residuals, model, task.part(0.3))
                conditioner = Conditioner(residuals, cells, model, grid, system, task.part(0.2))
            return _Variant(generate, conditioner, assumptions.regression(model, task.part(0)))

        variants = Variants(prepare, models.vary, problem, task.part(0.7))

        def draw(numbers: Sequence[int], task: Task) -> list[np.ndarray]:
            generate, conditioner, regression = variants.of(numbers[0], task)
            assumed = [assumptions.of(number, regression, task) for number in numbers]
            values = np.array([assumptions.residuals(each) for each in assumed])
            if isinstance(conditioner, TrueValues):
                fields = np.empty((len(numbers), grid.size + len(placed)), np.float32)
                fields[:, grid.size :] = list(map(conditioner.draw, values, numbers))
                generate(numbers, fields, task.part(0.9))
                fields[:, cells[cells >= 0]] = fields[:, grid.size :][:, cells >= 0]
            else:
                slots = grid.size + conditioner.extension.count
                fields = np.empty((len(numbers), slots), np.float32)
                generate(numbers, fields, task.part(0.4))
                conditioner.apply(fields, values, seed, numbers, task.part(0.5))
            restore(fields, grid, assumptions.surfaces, assumed, task.part(0.1))
            return [fields]

        return Simulation(
            [Variable.of(fitted, problem, models.fan)],
            draw,
            str(self.model),
            field=fitted,
            drawn=assumptions.drawn
            | Drawn.SILL.where(models.vary)
            | Drawn.VARIOGRAM.where(models.vary),
            has_variants=models.vary,
        )

    def _unconditional(self, generate: Generator) -> Simulation:
        grid, mean = self._problem.grid, Assumption(None, np.array([self._mean]))

        def draw(numbers: Sequence[int], task: Task) -> list[np.ndarray]:
            fields = np.empty((len(numbers), grid.size), np.float32)
            generate(numbers, fields, task.part(0.9))
            restore(fields, grid, None, [mean] * len(numbers), task.part(0.1))
            return [fields]

        return Simulation([Variable(model=self.model)], draw, str(self.model))
