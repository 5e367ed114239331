"""Rank models of one series, and average their forecasts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from jsarima.aliases import Exog
from jsarima.data.panel import Panel
from jsarima.facade import Facade, unwrap
from jsarima.prediction.mixture import Mixture
from jsarima.regression.estimates import CRITERIA
from jsarima.results.fit import Fit
from jsarima.results.forecast import Forecast, Prediction

if TYPE_CHECKING:
    from jsarima.bayes._draws import Draws
    from jsarima.bayes._posterior import Posterior
    from jsarima.results.solution import Solution

Models = Mapping[Any, "Posterior | Fit"]

_BAYESIAN = ("lfo", "loo", "evidence")
_STACKING_STEPS = 5000


def compare(models: Models, *, method: str | None = None, start: int | None = None) -> pd.DataFrame:
    """Rank posteriors, or maximum-likelihood fits, of one series: a row for each, best first.

    `difference` is how far a model falls short of the best, and `weight` its share in an average.

    Args:
        models: Posteriors or fits, by name.
        method: For posteriors, "lfo" (leave-future-out, the default) or "loo" (leave-one-out)
            give the summed log predictive density `elpd` of the same points on the original
            scale, and stacking weights. "evidence" gives Bayes factors against the best, and
            posterior probabilities for weights. For fits: "aicc" (the default), "aic", "bic" or
            "hqic". The evidence and the criteria need the same differences and transform. The
            criteria are of the transformed series; the others include the Box-Cox Jacobian.
        start: For "lfo", how many points to fit before the first forecast; by default half.

    >>> import jsarima as js
    >>> y = js.datasets.load("nile")
    >>> fits = {"ma": js.SARIMA((0, 1, 1)).fit(y), "walk": js.SARIMA((0, 1, 0)).fit(y)}
    >>> js.compare(fits).round(1)
             aicc  difference  weight
    model
    ma     1269.2         0.0     1.0
    walk   1296.7        27.5     0.0
    """
    _check_models(models)
    bayesian = [not isinstance(model, Fit) for model in models.values()]
    if any(bayesian) and not all(bayesian):
        raise TypeError("Posteriors and fits have no common score. Compare one kind at a time.")
    allowed = _BAYESIAN if all(bayesian) else CRITERIA
    method = ("lfo" if all(bayesian) else "aicc") if method is None else method
    if method not in allowed:
        kind = "posteriors" if all(bayesian) else "fits"
        raise ValueError(f"For {kind}, method must be one of {allowed}, not {method!r}.")
    if start is not None and method != "lfo":
        raise ValueError(f"start belongs to method='lfo', not to {method!r}. Leave it out.")
    for name, model in models.items():
        if model.status == "exact":
            raise ValueError(f"{name!r} follows the series exactly, so it has no finite score.")

    results: list[Any] = list(models.values())
    if method in ("lfo", "loo"):
        columns = _by_prediction(results, method, start)
    else:
        _check_same_likelihood(models, method)
        columns = _by_evidence(results) if method == "evidence" else _by_criterion(results, method)
    table = pd.DataFrame(columns, pd.Index(list(models), name="model", tupleize_cols=False))
    return table.sort_values("difference", kind="stable")


def average_forecast(
    models: Models,
    h: int,
    exog: Exog = None,
    *,
    weights: Mapping[Any, float] | pd.Series | None = None,
) -> Forecast:
    """The mixture of several models' forecasts of one series.

    `weights` maps each name to its share; by default they are `compare(models)["weight"]`. `exog`
    goes to the models that have given regressors; a frame may hold the columns of them all.

    >>> import jsarima as js
    >>> y = js.datasets.load("nile")
    >>> fits = {"ma": js.SARIMA((0, 1, 1)).fit(y), "walk": js.SARIMA((0, 1, 0)).fit(y)}
    >>> js.bayes.average_forecast(fits, 1, weights={"ma": 1, "walk": 1}).mean.round().tolist()
    [769.0]
    """
    _check_models(models)
    weights = compare(models)["weight"] if weights is None else weights
    if not isinstance(weights, Mapping | pd.Series) or set(weights.keys()) != set(models):
        raise ValueError(f"weights must map each of {list(models)} to a number.")
    shares = np.array([weights[name] for name in models], float)
    if not (np.isfinite(shares).all() and (shares >= 0).all() and shares.any()):
        raise ValueError(f"weights must be finite, not negative and not all zero: {shares}.")
    if exog is not None and not any(_panel_of(model).given_names for model in models.values()):
        raise ValueError("exog was given, but none of the models has regressors that need it.")
    given = {name: exog if _panel_of(x).given_names else None for name, x in models.items()}
    used = [name for name, share in zip(models, shares, strict=True) if share]
    parts = [unwrap(models[name].forecast(h, given[name])) for name in used]
    panel, label = (
        _panel_of(models[used[0]]),
        f"Average of {', '.join(map(str, models))}",
    )
    shares = shares[shares > 0] / shares.sum()
    mixture = Mixture.blend([part.mixture for part in parts], shares)
    sources = (replace(x.sources[0], share=share) for x, share in zip(parts, shares, strict=True))
    return Forecast(Prediction(panel, mixture, label, panel, tuple(sources)), many=False)


def _panel_of(model: "Posterior | Fit") -> Panel:
    facade: Facade[Draws | Solution] = model
    return unwrap(facade).panel


def _check_models(models: Models) -> None:
    if not isinstance(models, Mapping) or not models:
        raise TypeError(
            "models must be a dict by name, like {'airline': posterior, 'other': other}."
        )
    for name, model in models.items():
        if isinstance(model, Fit):
            continue
        from jsarima.bayes._posterior import Posterior  # only now, since it imports NumPyro

        if not isinstance(model, Posterior):
            raise TypeError(
                f"{name!r} is a {type(model).__name__}, not the result of `sample` or `fit`. "
                "From a batch, take one series with [i]."
            )
    (first, reference), *others = models.items()
    for name, model in others:
        if not np.array_equal(_panel_of(model).values, _panel_of(reference).values, equal_nan=True):
            raise ValueError(
                f"{first!r} and {name!r} were given different data, so their scores cannot be "
                "compared. Give both the same series, and any transform as box_cox."
            )


def _check_same_likelihood(models: Models, method: str) -> None:
    (first, reference), *others = ((name, unwrap(x.model)) for name, x in models.items())
    for name, spec in others:
        if spec.lags != reference.lags:
            cause = "differences, so their likelihoods are of different data"
        elif (spec.box_cox, spec.shift) == (reference.box_cox, reference.shift):
            continue
        elif method == "evidence":
            cause = "Box-Cox transforms, so their priors are on different scales"
        else:
            cause = "Box-Cox transforms, so their likelihoods are of different data"
        score = "Bayes factors" if method == "evidence" else method.upper()
        raise ValueError(
            f"{score} cannot compare {first!r} ({reference}) and {name!r} ({spec}): they have "
            f"different {cause}. Compare forecasts: method='lfo' on posteriors, or js.backtest."
        )


def _by_criterion(fits: list[Fit], criterion: str) -> dict[str, Any]:
    score = np.array([getattr(fit, criterion) for fit in fits])
    if not np.isfinite(score).any():
        raise ValueError(f"The series is too short for {criterion}. Use method='aic'.")
    return {criterion: score, "difference": score - score.min(), "weight": softmax(-score / 2)}


def _by_evidence(posteriors: list["Posterior"]) -> dict[str, Any]:
    value, stderr = np.array([posterior.log_evidence() for posterior in posteriors]).T
    best = np.arange(len(value)) == value.argmax()
    return {
        "log_evidence": value,
        "stderr": stderr,
        "difference": value.max() - value,
        "difference_stderr": np.hypot(stderr, stderr[best]) * ~best,
        "bayes_factor": np.exp(value - value.max()),
        "weight": softmax(value),
    }


def _by_prediction(posteriors: list["Posterior"], method: str, start: int | None) -> dict[str, Any]:
    lfo = method == "lfo"
    frames = [x.leave_future_out(start=start) if lfo else x.leave_one_out() for x in posteriors]
    scores = np.array([frame["elpd"] for frame in frames])
    scores = scores[:, np.isfinite(scores).all(0)]
    count, elpd = scores.shape[1], scores.sum(1)
    if count < 2:
        raise ValueError(
            f"Only {count} point(s) can be predicted by every model, which is too few to compare "
            "them. Use a longer series, an earlier start or smaller models."
        )
    columns = {
        "elpd": elpd,
        "stderr": np.sqrt(count * scores.var(1, ddof=1)),
        "difference": elpd.max() - elpd,
        "difference_stderr": np.sqrt(count * (scores - scores[elpd.argmax()]).var(1, ddof=1)),
        "weight": _stacking(scores),
        "points": count,
        "pareto_k": [frame["pareto_k"].max() for frame in frames],
    }
    return columns | ({"refits": [frame["refitted"].sum() for frame in frames]} if lfo else {})


def _stacking(scores: np.ndarray) -> np.ndarray:
    """The mixture with the best log score (Yao, Vehtari, Simpson and Gelman 2018), by EM."""
    density, weight = np.exp(scores - scores.max(0)), np.full(len(scores), 1 / len(scores))
    for _ in range(_STACKING_STEPS):
        weight = weight * (density / (weight @ density)).mean(1)
    weight = weight.round(9)
    return weight / weight.sum()
