"""The models. Each verb hands over to the module that does the work."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Unpack

from jaxtyping import Array, Float
from numpy.typing import ArrayLike, DTypeLike

from jsarima import limits
from jsarima.aliases import ArvizData, Exog, ManySeries, OneSeries, Order, SeasonalOrder
from jsarima.core.layout import Factor
from jsarima.core.params import Params
from jsarima.data.inputs import read_panel, read_series
from jsarima.estimation.options import Keywords, Options, check_keywords, shows_keywords
from jsarima.facade import Facade
from jsarima.prediction import pure
from jsarima.regression import orders
from jsarima.regression.spec import Spec
from jsarima.results.batch import BatchFit
from jsarima.results.batches import Batch
from jsarima.results.fit import Fit
from jsarima.results.solution import Solution

if TYPE_CHECKING:
    from jsarima.bayes import PooledPosterior, Posterior, PosteriorBatch
    from jsarima.bayes._priors import Priors


class _Model(Facade[Spec]):
    """The verbs that SARIMA and ARFIMA share."""

    @shows_keywords()
    def fit(
        self,
        y: OneSeries,
        exog: Exog = None,
        **options: Unpack[Keywords],
    ) -> Fit:
        """Fit one series, or raise a ValueError that says why it cannot be fitted.

        Args:
            y: A list, an array, or a pandas or polars Series. NaN is a gap.
            exog: Regressors with a row for each point, terms from `js.regressors`, or both.
            method: "ml" (exact maximum likelihood), "css" (conditional sum of squares),
                "yule_walker", "innovations" or "hannan_rissanen".
            optimizer: Any optax optimiser, in place of the built-in BFGS.
            fixed: Parameters to hold at given values, by name: `{"ar.L2": 0}`.
            start: The only point to start from, as `Params` or by name, such as `fit.params`.
                By default there are several.
            max_steps: Evaluations for each start: 1,000, or 10,000 with `optimizer`.
            covariance: For the standard errors: "hessian", "opg" (the outer product of gradients)
                or "robust" (the sandwich of the two).
            outliers: Find shocks, and estimate them with the model: True, or some of the kinds
                "AO" (additive outliers), "LS" (level shifts) and "TC" (temporary changes).
                "RUN", for runs such as a lockdown, is sought only if it is named.
            critical: The t statistic that makes a shock. By default it grows with the length.
            calendar: Try trading days, leap years and Easter, and keep those that improve the fit.
                "shrunk" keeps every effect of the calendar, each group shrunk by its evidence.
            country: With `calendar`, try the public holidays of a country too, such as "US".

        >>> import jsarima as js
        >>> fit = js.SARIMA((1, 0, 1)).fit(js.datasets.load("nile"))
        >>> fit.params.round(2).to_dict()
        {'const': 920.69, 'ar.L1': 0.86, 'ma.L1': -0.52, 'sigma2': 19891.69}
        """
        check_keywords("fit", options)
        read, panel = Options(**options), read_series(y, exog)
        fit = Fit(Solution.fit(self._state, panel, read, vectorised=False, progress=None).one())
        if not fit.converged:
            warnings.warn(fit.notes[0], stacklevel=2)
        return fit

    @shows_keywords(before="dtype")
    def fit_batch(
        self,
        data: ManySeries,
        exog: Exog = None,
        *,
        dtype: DTypeLike = "float64",
        progress: bool | None = None,
        id_col: str = "unique_id",
        time_col: str = "ds",
        target_col: str = "y",
        **options: Unpack[Keywords],
    ) -> BatchFit:
        """Fit many series, on every core and device. One that cannot be fitted gets a status.

        Args:
            data: A 2-D array with a series in each row, a list or dict of series of any lengths,
                or a long pandas or polars frame with columns `id_col`, `time_col`, `target_col`.
            exog: For a long frame, the names of the regressors' columns; by default all the other
                numeric ones. Otherwise an array (series, time, k), a shared (time, k), or a list.
                Terms from `js.regressors` go with either.
            start: As in `fit`, or a frame with a row for each id, such as `fits.params`.
            dtype: "float32" optimises in single precision, which suits most GPUs. Each result is
                checked in float64, and refitted in it if rounding mattered.
            progress: Show a bar on standard error; by default if slow, and not into a file.

        The other arguments are those of `fit`.

        >>> import jsarima as js
        >>> y = js.datasets.load("air_passengers")
        >>> fits = js.SARIMA((0, 1, 1), (0, 1, 1, 12)).fit_batch({"all": y, "early": y[:100]})
        >>> fits.params.round(2)["ma.L1"].to_dict()
        {'all': -0.31, 'early': -0.24}
        """
        check_keywords("fit_batch", options)
        read = Options(**options, dtype=dtype)
        panel = read_panel(data, exog, id_col=id_col, time_col=time_col, target_col=target_col)
        solve = partial(Solution.fit, self._state, options=read, vectorised=True, progress=progress)
        return BatchFit(Batch.of(panel, solve))

    def log_prob(
        self,
        params: Params,
        y: OneSeries,
        exog: Exog = None,
        *,
        scales: ArrayLike | None = None,
    ) -> Float[Array, ""]:
        """The exact log-likelihood, in pure JAX: for `jit`, `grad`, `hessian` and `vmap`.

        It is the density of the differenced series (after any Box-Cox transform), with gaps
        integrated out, in the floating type of its arguments. It is -inf where the AR terms are
        not stationary, and NaN for data that the model cannot take.

        `exog` may hold terms after any arrays, such as a fit's `terms` with its `to_params()`.

        `scales` has a positive factor on the standard deviation of each point's innovation. The
        innovations before the first point share its factor.

        >>> import jax, jax.numpy as jnp, jsarima as js
        >>> model, y = js.SARIMA((0, 1, 1)), jnp.array([1.0, 2.0, jnp.nan, 2.5, 2.0])
        >>> gradient = jax.grad(model.log_prob)(js.Params(ma=jnp.array([-0.4])), y)
        >>> round(float(gradient.sigma2), 3)
        -0.779
        """
        return pure.log_prob(self._state, params, y, exog, scales)

    def predict(
        self,
        params: Params,
        y: OneSeries,
        h: int,
        exog: Exog = None,
        *,
        scales: ArrayLike | None = None,
    ) -> tuple[Float[Array, " h"], Float[Array, " h"]]:
        """The mean and variance of the next `h` points, in pure JAX. `exog` has n + h rows.

        They are those of `Fit.forecast`, on the original scale. `h` is static under `jit`.
        `scales` is as in `log_prob`, with n + h values.

        >>> import jsarima as js
        >>> mean, variance = js.SARIMA((1, 0, 0), trend="n").predict(js.Params(ar=[0.5]), [1, 4], 2)
        >>> [round(float(x), 4) for x in (*mean, *variance)]
        [2.0, 1.0, 1.0, 1.25]
        """
        return pure.predict(self._state, params, y, h, exog, scales)

    def simulate(
        self, params: Params, n: int, seed: int | Array = 0, exog: Exog = None
    ) -> Float[Array, " n"]:
        """Draw a series of `n` points, in pure JAX. `seed` is an integer or a JAX key.

        The ARMA part starts from its stationary distribution, and the differences from zeros.

        >>> import jsarima as js
        >>> js.SARIMA((0, 1, 1)).simulate(js.Params(ma=[-0.4]), 100, seed=1).shape
        (100,)
        """
        return pure.simulate(self._state, params, n, seed, exog)

    def sample(
        self,
        y: OneSeries,
        exog: Exog = None,
        priors: "Priors | None" = None,
        seed: int = 0,
        *,
        errors: str = "normal",
        fixed: Mapping[str, float] | None = None,
        draws: int = 1000,
        chains: int = 4,
        warmup: int = 300,
        target_accept: float = 0.9,
        progress: bool | None = None,
    ) -> "Posterior":
        """Sample the posterior of one series, with a warning for each of its `notes`.

        The sampler is NUTS. Student t errors, long memory, and terms that are chosen, fixed or
        given their own priors among others of their polynomial go to multiple-try Metropolis.

        Args:
            y, exog: As in `fit`.
            priors: NumPyro distributions that replace the defaults, by name: "ar", "ma",
                "seasonal_ar" and "seasonal_ma" (each on its partial autocorrelations), "beta",
                "sigma", "nu" and ARFIMA's "d". A name such as "ar.L2" puts one on that coefficient,
                cut to the stationary region. README_bayes.md states the defaults.
            errors: "normal", or "student" for Student t innovations. The draws then gain their
                degrees of freedom `nu`, and `Posterior.weights` shows what was discounted.
            fixed: Parameters to hold at given values, by name: `{"ar.L2": 0, "nu": 4}`.
            draws: How many to keep from each chain.
            warmup: Steps to discard from each chain, rounded up to hundreds.
            target_accept: For NUTS. Nearer to 1 takes smaller steps, which removes divergences.
            progress: Show a bar on standard error; by default if slow, and not into a file.

        >>> import jsarima as js
        >>> posterior = js.SARIMA((0, 1, 1)).sample(js.datasets.load("nile"))
        >>> posterior.params.round(1)["ma.L1"].item()
        -0.7
        """
        from jsarima.bayes import Posterior, _sampling as sampling

        settings = sampling.read_settings(chains, draws, warmup, target_accept, progress)
        panel, count = read_series(y, exog), settings.chains * settings.draws
        blank = sampling.Draws.blank(self._state, panel, count, priors, seed, errors, fixed)
        posterior = Posterior(sampling.sample_series(blank, settings))
        for note in posterior.notes:
            warnings.warn(note, stacklevel=2)
        return posterior

    def sample_batch(
        self,
        data: ManySeries,
        exog: Exog = None,
        priors: "Priors | None" = None,
        seed: int = 0,
        *,
        errors: str = "normal",
        fixed: Mapping[str, float] | None = None,
        draws: int = 1000,
        progress: bool | None = None,
        id_col: str = "unique_id",
        time_col: str = "ds",
        target_col: str = "y",
    ) -> "PosteriorBatch":
        """Sample a posterior for each of many series. One that has none gets a status.

        Adaptive importance sampling keeps `draws` for each series. Where its Pareto k is too high,
        or its effective sample size below 40% of them, Markov chains of a fixed length take over.
        Student t errors always need those, at some seconds a series. The other arguments are those
        of `fit_batch` and `sample`.

        >>> import jsarima as js
        >>> y = js.datasets.load("nile")
        >>> js.SARIMA((0, 1, 1)).sample_batch([y, y[:80], y[:3]]).status.tolist()
        ['ok', 'ok', 'too_short']
        """
        from jsarima.bayes import PosteriorBatch, _sampling as sampling

        panel = read_panel(data, exog, id_col=id_col, time_col=time_col, target_col=target_col)
        count = sampling.read_draws(draws)
        blank = sampling.Draws.blank(self._state, panel, count, priors, seed, errors, fixed)
        return PosteriorBatch(sampling.sample_panel(blank, progress))

    def sample_pooled(
        self,
        data: ManySeries,
        exog: Exog = None,
        priors: "Priors | None" = None,
        seed: int = 0,
        *,
        errors: str = "normal",
        fixed: Mapping[str, float] | None = None,
        draws: int = 1000,
        thin: int = 8,
        progress: bool | None = None,
        id_col: str = "unique_id",
        time_col: str = "ds",
        target_col: str = "y",
    ) -> "PooledPosterior":
        """Sample related series whose ARMA terms come from one population, which is learned too.

        Each series keeps its own beta, sigma and any nu, and `priors` may name only those. A
        `fixed` value holds for every series. Four chains keep `draws` between them, rounded up to
        a multiple of four, one in every `thin` sweeps. The rest is as in `sample_batch`.

        >>> import jsarima as js
        >>> y = js.datasets.load("nile")
        >>> pooled = js.SARIMA((0, 1, 1)).sample_pooled([y[:70], y[10:], y[30:]])
        >>> pooled.population.index.tolist()
        ['ma.L1 median', 'ma.L1 spread']
        """
        from jsarima.bayes import PooledPosterior, _pooling as pooling

        panel = read_panel(data, exog, id_col=id_col, time_col=time_col, target_col=target_col)
        count = pooling.read_draws(draws)
        blank = pooling.Draws.blank(self._state, panel, count, priors, seed, errors, fixed)
        pooled = PooledPosterior(pooling.sample_pooled(blank, thin, progress))
        for note in pooled.notes:
            warnings.warn(note, stacklevel=2)
        return pooled

    def sample_prior(
        self,
        y: OneSeries,
        exog: Exog = None,
        priors: "Priors | None" = None,
        seed: int = 0,
        *,
        errors: str = "normal",
        fixed: Mapping[str, float] | None = None,
        draws: int = 500,
    ) -> ArvizData:
        """Draw parameters and series from the priors that `sample` would use, as ArviZ data.

        `y` gives the dates, the scale of the default priors, and the first points, from which
        the differences start. The groups are prior, prior_predictive and observed_data.

        >>> import jsarima as js
        >>> prior = js.SARIMA((0, 1, 1)).sample_prior(js.datasets.load("nile"), draws=50)
        >>> prior.prior_predictive["y"].shape
        (1, 50, 100)
        """
        from jsarima.bayes import _idata as idata, _sampling as sampling

        panel, count = read_series(y, exog), sampling.read_draws(draws, 1)
        blank = sampling.Draws.blank(self._state, panel, count, priors, seed, errors, fixed)
        return idata.prior_data(blank)

    def __str__(self) -> str:
        return str(self._state)


@dataclass(frozen=True)
class SARIMA(_Model):
    """A regression with seasonal ARIMA errors. It is immutable and hashable.

    phi(B) Phi(B^s) (1-B)^d (1-B^s)^D (y - x'beta) = theta(B) Theta(B^s) e, with plus signs in the
    MA polynomials and e ~ N(0, sigma2).

    Args:
        order: (p, d, q). For p or q, a list such as [1, 2, 9] keeps only those lags.
        seasonal_order: (P, D, Q, s), or a list of up to three of them, whose polynomials multiply.
            A list for P or Q counts its lags in periods.
        trend: In levels: "n" (none), "c" (mean), "t" (drift per step) or "ct". None means "c"
            without differences, and "n" with them.
        box_cox: The lambda of a Box-Cox transform (0 for logs), or "auto" for Guerrero's choice.
        shift: A constant to add before that transform: 1 with logs models log(y + 1).

    >>> import jsarima as js
    >>> print(js.SARIMA((1, 0, 0), (0, 1, 1, 12), trend="t"))
    SARIMA(1,0,0)(0,1,1)[12] with drift
    >>> print(js.SARIMA(([1, 2, 9], 0, 0), [(1, 1, 1, 24), (1, 0, 1, 168)]))
    SARIMA([1,2,9],0,0)(1,1,1)[24](1,0,1)[168] without drift
    """

    order: Order = (0, 0, 0)
    seasonal_order: SeasonalOrder = (0, 0, 0, 0)
    trend: str | None = None
    box_cox: float | str | None = None
    shift: float = 0.0

    def __post_init__(self) -> None:
        regular, *seasons = factors = orders.read_factors(self.order, self.seasonal_order)
        seasonal = tuple((*season.order, season.period) for season in seasons) or ((0, 0, 0, 0),)
        _settle(
            self,
            order=regular.order,
            seasonal_order=seasonal if len(seasonal) > 1 else seasonal[0],
            trend=orders.read_trend(self.trend, sum(factor.differences for factor in factors)),
            box_cox=orders.read_box_cox(self.box_cox),
            shift=orders.read_shift(self.shift, self.box_cox),
        )

    @cached_property
    def _state(self) -> Spec:
        factors, trend = orders.read_factors(self.order, self.seasonal_order), str(self.trend)
        return Spec(factors, "c" in trend, "t" in trend, self.box_cox, shift=self.shift)


@dataclass(frozen=True)
class ARFIMA(_Model):
    """A regression with long-memory errors: phi(B) (1-B)^d (y - x'beta) = theta(B) e.

    d lies in (-0.5, 0.5), and is estimated with the other terms by exact maximum likelihood. The
    series may not have gaps. `ar` and `ma` are orders; the others are as in `SARIMA`.

    >>> import jsarima as js
    >>> round(float(js.ARFIMA().fit(js.datasets.load("nile")).params["d"]), 3)
    0.364
    """

    ar: int = 0
    ma: int = 0
    trend: str | None = None
    box_cox: float | str | None = None
    shift: float = 0.0

    def __post_init__(self) -> None:
        _settle(
            self,
            ar=limits.whole_number(self.ar, "ar", 0, limits.ORDER),
            ma=limits.whole_number(self.ma, "ma", 0, limits.ORDER),
            trend=orders.read_trend(self.trend, 0),
            box_cox=orders.read_box_cox(self.box_cox),
            shift=orders.read_shift(self.shift, self.box_cox),
        )

    @cached_property
    def _state(self) -> Spec:
        factors, trend = (Factor.of(self.ar, 0, self.ma),), str(self.trend)
        return Spec(
            factors, "c" in trend, "t" in trend, self.box_cox, fractional=True, shift=self.shift
        )


def model_of(spec: Spec) -> SARIMA | ARFIMA:
    regular, *seasons = spec.factors
    if spec.fractional:
        return ARFIMA(len(regular.ar), len(regular.ma), spec.trend, spec.box_cox, spec.shift)
    # A search that drops every season still says which period it was given.
    kept = [season for season in seasons if not season.is_empty] or seasons[:1]
    seasonal = [(*season.order, season.period) for season in kept]
    return SARIMA(regular.order, seasonal, spec.trend, spec.box_cox, spec.shift)


def _settle(model: _Model, **fields: object) -> None:
    """Put a frozen model's fields in their one canonical form, so that equal models are equal."""
    for name, value in fields.items():
        object.__setattr__(model, name, value)
