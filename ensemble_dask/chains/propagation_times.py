"""`propagation_times` along Gibbs chains, with one tree for each source."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ensemble_dask.chains.batches import Averages
from ensemble_dask.chains.estimator import Chains, trace_of
from ensemble_dask.chains.walk import held
from ensemble_dask.estimators.timescales import arrival_dataset
from ensemble_dask.kernels.chain_arrivals import Pairs, follow_arrivals
from ensemble_dask.kernels.moves import Chain
from ensemble_dask.runtime.estimator import Sums

_BYTES_PER_PAIR = 100


class PropagationChains(Chains):
    kind = "propagation_times_gibbs"
    batched = ("moments",)
    pairs = (("times", "hits"),)

    def traced(self) -> Sequence[str]:
        return "reach_probability", "mean_time"

    def footprint(self) -> tuple[float, str]:
        pairs = len(self.question.sources) * self.walk.ensemble.network.n_nodes
        return _BYTES_PER_PAIR * pairs, "fewer sources, "

    def sources(self) -> np.ndarray:
        return self.question.sources

    def begin(self, number: int) -> Sums:
        state = self.walk.begin(number, len(self.question.sources))
        counted = state["time"].copy()
        return state | Pairs(counted, np.zeros((*counted.shape, 2)), np.zeros(2))._asdict()

    def follow(self, chain: Chain, state: Sums, opened: int, start: int, stop: int) -> None:
        paths = self.walk.paths(chain, state, self.question.sources[:, None], np.inf)
        follow_arrivals(chain, paths, held(Pairs, state), trace_of(state), opened, start, stop)

    def on_opening(self, state: Sums, batch: int) -> None:
        # The running sum would otherwise gather rounding errors without end.
        state["overall"][1] = state["counted"][state["counted"] < np.inf].sum()

    @classmethod
    def batch_sums(cls, state: Sums, length: int) -> Sums:
        counted, moments, _ = held(Pairs, state)
        reached = counted < np.inf
        hits = float(length) * reached - moments[..., 0]
        times = length * np.where(reached, counted, 0.0) - moments[..., 1]
        return {"hits": hits, "times": times}

    @classmethod
    def report(cls, frame: xr.Dataset, averages: Averages, states: Sequence[Sums]) -> xr.Dataset:
        time, error = averages.ratio("times", "hits")
        # An arrival that was seen about once has no spread to show.
        error[averages.total("hits") < 2 * averages.memory] = np.nan
        return arrival_dataset(frame, (time, error), averages.estimate("hits"))
