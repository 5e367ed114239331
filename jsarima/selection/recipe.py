"""A model or a search with its options, for backtests, Dask and the command to fit alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, TypeAlias

from jsarima.data.panel import Panel
from jsarima.estimation.options import Keywords
from jsarima.facade import unwrap
from jsarima.model import ARFIMA, SARIMA
from jsarima.regression.pool import Pool
from jsarima.results.batch import BatchFit
from jsarima.results.batches import Batch
from jsarima.results.fit import Fit
from jsarima.selection import preset, sharing, teachers
from jsarima.selection.auto import AutoSARIMA
from jsarima.selection.seasons import Period

AnyModel: TypeAlias = SARIMA | ARFIMA | AutoSARIMA

_OF_A_SEARCH = "counts", "share"


@dataclass(frozen=True)
class Recipe:
    model: AnyModel
    options: Mapping[str, Any] = field(default_factory=dict)  # for its `fit`
    is_best: bool = False  # whether it suits itself to the data, as `js.forecast` does
    asked: tuple[str, ...] = ()  # the options that the user gave to a search

    @classmethod
    def of(cls, model: AnyModel | str, options: Mapping[str, object]) -> "Recipe":
        """A search holds the options that a fixed model's `fit` takes, or refuses them."""
        recipe = _NAMED.get(model) if isinstance(model, str) else cls(model)
        if recipe is None or not isinstance(recipe.model, AnyModel):
            raise TypeError(
                "model must be a SARIMA, ARFIMA or AutoSARIMA, or 'auto' or 'best', "
                f"not {model if isinstance(model, str) else type(model).__name__!r}."
            )
        of_a_search = {name: options[name] for name in _OF_A_SEARCH if name in options}
        options = {name: x for name, x in options.items() if name not in of_a_search}
        if isinstance(recipe.model, AutoSARIMA):
            recipe = recipe.changed(**of_a_search)
        for name in of_a_search.keys() - {option.name for option in fields(recipe.model)}:
            raise TypeError(f"{name} is an option of a search: give an AutoSARIMA, or 'best'.")
        if not isinstance(recipe.model, AutoSARIMA):
            return replace(recipe, options=options)
        of_a_fit = {name: x for name, x in options.items() if name in Keywords.__annotations__}
        for name in of_a_fit.keys() - {option.name for option in fields(AutoSARIMA)}:
            raise TypeError(f"{name} is an option of a fixed model, and a search cannot take it.")
        given = {name: x for name, x in of_a_fit.items() if x is not None}
        for switch, detail in ("outliers", "critical"), ("calendar", "country"):
            if given.get(switch, True) in (False, (), []):
                given.setdefault(detail, None)
        rest = {name: x for name, x in options.items() if name not in of_a_fit}
        return replace(recipe.changed(**given), options=rest, asked=tuple(given))

    def changed(self, **options: object) -> "Recipe":
        """With other values for some of the model's own arguments."""
        return replace(self, model=replace(self.model, **options))  # type: ignore[arg-type]

    @property
    def reads_own_weeks(self) -> bool:
        """Whether rows for some weekdays or hours alone make a calendar of those, and not gaps."""
        return self.is_best and self.period in (None, "all")

    @property
    def share(self) -> bool | Pool:
        return getattr(self.model, "share", False)

    @property
    def period(self) -> Period:
        """That which a search was given."""
        return getattr(self.model, "period", None)

    def nominees(self, panel: Panel) -> list[teachers.Nominee]:
        """The series that the panel offers to learn from."""
        return teachers.nominees(panel, self.period, self._opened)

    def fit(self, panel: Panel, **more: bool | None) -> Fit:
        def solve(model: AnyModel, part: Panel) -> Batch:
            return Batch.whole(unwrap(model.fit(part, **self.options, **more)))  # type: ignore[arg-type]

        if isinstance(self.model, AutoSARIMA):
            sharing.check_one_series(self.model)
        (solution,) = self._solved(panel, solve)
        return Fit(solution.one())

    def fit_batch(self, panel: Panel, **more: bool | None) -> BatchFit:
        def solve(model: AnyModel, part: Panel) -> Batch:
            return unwrap(model.fit_batch(part, **self.options, **more))  # type: ignore[arg-type]

        return BatchFit(self._solved(panel, solve))

    def _solved(self, panel: Panel, solve: Callable[[AnyModel, Panel], Batch]) -> Batch:
        if not (self.is_best and isinstance(self.model, AutoSARIMA)):
            return solve(self.model, panel)
        alike = partial(
            preset.solved, replace(self.model, share=False), asked=self.asked, solve=solve
        )
        return sharing.as_asked(self.model, panel, partial(Batch.of, panel, alike), self._opened)

    @property
    def _opened(self) -> teachers.Opened | None:
        return partial(preset.as_opened, self.model) if self.is_best else None  # type: ignore[arg-type]


BEST = Recipe(preset.SEARCH, is_best=True)
_NAMED = {"auto": Recipe(AutoSARIMA()), "best": BEST}
