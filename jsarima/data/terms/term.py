"""The handle by which users hold a regressor."""

from dataclasses import dataclass

from jsarima.data.terms.regressor import Regressor
from jsarima.facade import Facade


@dataclass(frozen=True, repr=False)
class Term(Facade[Regressor]):
    """Regressors that extend themselves: pass one as `exog=`, alone or in a list.

    Make one with a function of `js.regressors`.

    >>> from jsarima.regressors import trend
    >>> term = trend(2)
    >>> term, term.names
    (trend(2), ('trend', 'trend^2'))
    """

    _regressor: Regressor

    def __repr__(self) -> str:
        return repr(self._regressor)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of its columns, as they appear among a fit's parameters.

        >>> from jsarima.regressors import step
        >>> step(40).names
        ('step[40]',)
        """
        return self._regressor.names

    @property
    def _state(self) -> Regressor:
        return self._regressor
