"""Read back what a `save` method wrote."""

from jsarima.aliases import FilePath, FitOut
from jsarima.files import archive
from jsarima.results import saved
from jsarima.results.batch import BatchFit
from jsarima.results.batches import Batch
from jsarima.results.fit import Fit


def load(path: FilePath) -> FitOut:
    """Read a saved fit, batch or posterior. It forecasts as it did when it was saved.

    Loading runs nothing from the file. A damaged, foreign or newer one raises a ValueError.

    >>> import pathlib, tempfile, jsarima as js
    >>> fit = js.SARIMA((1, 0, 1)).fit(js.datasets.load("nile"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(pathlib.Path(folder, "nile.jsarima"))
    ...     loaded = js.load(pathlib.Path(folder, "nile.jsarima"))
    >>> loaded.forecast(5).mean.equals(fit.forecast(5).mean)
    True
    """
    kind, meta, arrays = archive.read(path)
    if kind.startswith("posterior"):
        from jsarima.bayes._saved import restore

        with archive.reporting_damage(path):
            return restore(kind, meta, arrays)
    if kind in ("orders", "orders_batch"):
        from jsarima.selection.order_posterior import posterior

        with archive.reporting_damage(path):
            return posterior.restore(kind, meta, arrays)
    if kind not in ("fit", "batch", "mixed_batch"):
        raise archive.from_the_future(path, f"holds a {kind!r}")
    with archive.reporting_damage(path):
        if kind == "mixed_batch":
            return BatchFit(saved.restore_mixed_batch(meta, arrays))
        solution = saved.restore(meta, arrays, one_series=kind == "fit")
        return Fit(solution) if kind == "fit" else BatchFit(Batch.whole(solution))
