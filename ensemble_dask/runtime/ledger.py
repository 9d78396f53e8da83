"""Who keeps the lanes' sums between rounds. `Store` is the ledger on disk."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from ensemble_dask.runtime.estimator import ChainEstimator, Estimator, Question, Sums
from ensemble_dask.runtime.rounds import Span


class Ledger(Protocol):
    @property
    def done(self) -> list[int]:
        """The samples of each lane so far."""

    def confirm(self) -> None:
        """Make sure that the ledger can be reached, and is still this run's to write."""

    def restorer(self, lane: int) -> Callable[[], Sums] | None:
        """A task's way to the sums that it must continue, if there are any."""

    def keeper(self, span: Span) -> Callable[[Sums], Any]:
        """What the last task of a lane does with its sums."""

    def commit(self, spans: Sequence[Span], kept: Sequence[Any]) -> None:
        """Count a finished round, given what its keepers returned."""

    def reader(self, lane: int) -> Callable[[], Sums]:
        """A way to all the sums of a lane that has samples."""


class Memory:
    """Keeps the sums in this process."""

    def __init__(self, question: Question) -> None:
        self._question = question
        self._sums: dict[int, Sums] = {}
        self.done = [0] * question.lanes

    def confirm(self) -> None:
        pass

    def restorer(self, lane: int) -> Callable[[], Sums] | None:
        # Independent sums are merged here, rather than sent back to the workers.
        continues = isinstance(self._question, ChainEstimator) and lane in self._sums
        return self.reader(lane) if continues else None

    def keeper(self, span: Span) -> Callable[[Sums], Any]:
        return dict

    def commit(self, spans: Sequence[Span], kept: Sequence[Sums]) -> None:
        for span, sums in zip(spans, kept, strict=True):
            if isinstance(self._question, Estimator) and span.lane in self._sums:
                self._question.merge(self._sums[span.lane], sums)
            else:
                self._sums[span.lane] = {
                    name: np.require(values, requirements=["C", "W", "A"])
                    for name, values in sums.items()
                }
            self.done[span.lane] = span.stop

    def reader(self, lane: int) -> Callable[[], Sums]:
        return partial(dict, self._sums[lane])
