import numpy as np
import pandas as pd
import pytest

import ensemble_dask as ed
from tests.support import SMALL_EDGES


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"times": pd.to_timedelta([1, 2], unit="D")}, "unit of time"),
        ({"times": np.array(["2020-03-01"], "datetime64[D]")}, "unit of time"),
        ({"horizon": np.timedelta64(3, "D")}, "horizon must be a number"),
        ({"samples": 10**400}, "samples must be at most"),
    ],
)
def test_numbers_that_would_be_misread_are_refused(options, named):
    with pytest.raises(ed.InputError, match=named):
        ed.simulate(ed.Ensemble(SMALL_EDGES, ed.SIR(beta=1.0)), sources=[0], **options)
