import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ensemble_dask as ed
from ensemble_dask.models.specs import as_distribution
from tests.support import SMALL_EDGES


@pytest.mark.parametrize("family", ["gamma", "lognormal", "Weibull", "log-normal"])
def test_a_named_delay_has_the_mean_and_sd_that_it_quotes(family):
    source = as_distribution("delay", f" {family}(mean=5, SD = 3) ").source
    np.testing.assert_allclose([source.mean(), source.std()], [5, 3], rtol=1e-10)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("gamma(shape=2.5, rate=0.5)", stats.gamma(2.5, scale=2)),
        ("gamma(mean=5, shape=2.5)", stats.gamma(2.5, scale=2)),
        ("gamma(2.5, scale=2)", stats.gamma(2.5, scale=2)),
        ("lognormal(meanlog=-1, sdlog=0.5)", stats.lognorm(0.5, scale=np.exp(-1))),
        ("lognormal(median=4, dispersion=1.5)", stats.lognorm(np.log(1.5), scale=4)),
        ("weibull(shape=2, scale=3)", stats.weibull_min(2, scale=3)),
        ("exponential(mean=4)", stats.expon(scale=4)),
        ("expon()", stats.expon),
        ("uniform(low=1, high=4)", stats.uniform(1, 3)),
        ("poisson(mean=3)", stats.poisson(3)),
        ("geometric(mean=4)", stats.geom(0.25)),
        ("fixed(2)", 2.0),
        ("2", 2),
    ],
)
def test_text_means_the_same_as_the_distribution(text, same):
    hazards = np.array([0.1, 1.0, 5.0])
    found, expected = (as_distribution("delay", each).delay_at(hazards) for each in (text, same))
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_observed_delays_come_from_a_column_or_from_counts(tmp_path):
    (tmp_path / "one.csv").write_text("days\n1.5\n3\n3\n")
    (tmp_path / "two.csv").write_text("days;cases\n1,5;1\n3;2\n")
    expected = repr(ed.SIR(transmission=[3, 1.5, 3]))
    assert repr(ed.SIR(transmission=f"observed({tmp_path / 'one.csv'})")) == expected
    assert repr(ed.SIR(transmission=tmp_path / "two.csv")) == expected
    assert repr(ed.SIR(transmission=pd.Series([3, 1.5, 3]).value_counts())) == expected
    assert repr(ed.SIR(transmission=[3, 1.5, 1.5])) != expected


def test_a_normal_distribution_truncated_at_zero_is_a_delay():
    source = stats.truncnorm(-1.4 / 0.6, np.inf, loc=1.4, scale=0.6)
    assert source.support()[0] < 0
    delays = as_distribution("delay", source).delay_at(np.array([1e-30, np.log(2)]))
    assert delays[0] >= 0
    assert delays[1] == pytest.approx(source.median())


def test_an_empty_mapping_leaves_every_node_at_one():
    weights = [
        ed.Ensemble(SMALL_EDGES, ed.SIR(beta=1, susceptibility=given)).weights(0).toarray()
        for given in ({}, None)
    ]
    np.testing.assert_array_equal(*weights)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"beta": -1}, "beta must be 0 or more"),
        ({"beta": float("nan")}, "beta must be a number"),
        ({"beta": 1, "gamma": float("inf")}, "gamma must be finite"),
        ({"beta": 1, "latent": float("inf")}, "latent must be finite"),
        ({"gamma": 1}, "needs beta"),
        ({"beta": 1, "transmission": 2}, "not both"),
        ({"beta": 1.5, "discrete": True}, "probability in discrete time"),
        ({"beta": 0.5, "latent": 1.5, "discrete": True}, "whole steps"),
        ({"transmission": stats.norm(5, 1)}, "can be negative"),
        ({"transmission": stats.gamma(-1)}, "not valid"),
        ({"transmission": stats.gamma}, "its parameters"),
        ({"transmission": stats.gamma([1, 2])}, "one distribution"),
        ({"transmission": [1, -2]}, "one is -2"),
        ({"transmission": "gamma(5, 3)"}, "write gamma(mean=…, sd=…)"),
        ({"transmission": "gama(mean=5, sd=3)"}, "did you mean gamma"),
        ({"transmission": "gamma(mean=5, sd=0)"}, "sd of gamma must be above 0"),
        ({"transmission": "gamma(mean=2+3, sd=1)"}, "'2+3' is not a number"),
        ({"beta": 1, "gamma": stats.gamma(2)}, "distribution of delays as recovery"),
        ({"beta": 1, "gamma": "gamma(mean=5, sd=3)"}, "distribution of delays as recovery"),
        ({"transmission": pd.Series(pd.to_timedelta([1, 2], "D"))}, "dates or durations"),
        ({"transmission": np.timedelta64(3, "D")}, "dates or durations"),
        ({"transmission": [[1], [1, 2]]}, "a list of numbers"),
        ({"transmission": stats.Uniform}, "must be a time"),
        ({"transmission": object()}, "must be a time"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(options, named):
    with pytest.raises(ed.InputError, match=re.escape(named)):
        ed.SIR(**options)


@pytest.mark.parametrize("name", ["susceptibility", "infectiousness", "gamma"])
def test_values_per_node_come_from_an_array_a_mapping_or_a_table(name, tmp_path):
    values = [0.5, 1.0, 2.0, 3.0, 0.25, 4.0]
    mapping = dict(reversed(list(enumerate(values))))
    table = tmp_path / "nodes.csv"
    table.write_text(f"Node,age,{name}\n" + "".join(f"{k},30,{v}\n" for k, v in mapping.items()))

    def weights(given):
        model = ed.SIR(**{"beta": 5.0, "gamma": 1.0, name: given})
        return ed.Ensemble(SMALL_EDGES, model).weights(0).toarray()

    for given in (mapping, pd.Series(mapping), table, str(table)):
        np.testing.assert_array_equal(weights(given), weights(values))
    assert not np.array_equal(weights(values), weights(1.0))


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"gamma": {0: 1.0}}, "no value for 5 nodes"),
        ({"susceptibility": [1, 2]}, "2 values for 6 nodes"),
        ({"susceptibility": {0: -1}}, "0 or more"),
        ({"infectiousness": {77: 1}}, "no node 77"),
        ({"infectiousness": {1: 1, "1": 2}}, "two different values"),
        ({"gamma": [2] * 6, "discrete": True}, "at most 1"),
        ({"weighted": True}, "no weights"),
    ],
)
def test_values_that_do_not_fit_the_network_are_refused(options, named):
    with pytest.raises(ed.InputError, match=named):
        ed.Ensemble(SMALL_EDGES, ed.SIR(beta=0.5, **options))
