import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import ensemble_dask as ed
from ensemble_dask.theory import active_links, chains_probability, transmissibility
from tests.support import sigmas

MARKOV = ed.SIR(beta=1.0, gamma=1.0)
SKEWED = ed.SIR(transmission=stats.gamma(2.5, scale=2), recovery=stats.lognorm(0.5, scale=4))


def disguised(beta, gamma):
    """Exponential delays that the closed forms do not recognise."""
    return ed.SIR(
        transmission=stats.weibull_min(1, scale=1 / beta),
        recovery=stats.weibull_min(1, scale=1 / gamma),
    )


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"beta": 0.3, "gamma": 1.0}, 0.3 / 1.3),
        ({"beta": 0.3, "gamma": 1.0, "latent": 5}, 0.3 / 1.3),
        ({"beta": 0.3, "gamma": 1.0, "susceptibility": 2, "infectiousness": 3}, 1.8 / 2.8),
        ({"beta": 0.3}, 1.0),
        ({"beta": 0.0}, 0.0),
        ({"transmission": 2.0}, 1.0),
        ({"beta": 0.7, "gamma": 0.3, "discrete": True}, 0.7 / (1 - 0.3 * 0.7)),
        ({"beta": 0.7, "gamma": 1.0, "discrete": True}, 0.7),
        ({"beta": 1.0, "gamma": 0.4, "discrete": True}, 1.0),
        ({"beta": 0.5, "recovery": 3.0}, -math.expm1(-1.5)),
        ({"transmission": 3.0, "gamma": 0.5}, math.exp(-1.5)),
        ({"transmission": 3.0, "recovery": 3.0}, 1.0),
        ({"transmission": 3.0, "recovery": 2.9}, 0.0),
        ({"transmission": [1, 2, 3, 4], "recovery": [2, 3]}, 5 / 8),
        ({"transmission": stats.uniform(1, 2), "recovery": stats.uniform(0, 4)}, 0.5),
        ({"transmission": stats.poisson(3), "gamma": 0.5}, math.exp(3 * math.expm1(-0.5))),
        ({"beta": 0.2, "recovery": stats.gamma(0.1, scale=7)}, 1 - 2.4**-0.1),
    ],
)
def test_transmissibility_has_its_closed_form(options, expected):
    assert transmissibility(ed.SIR(**options)) == pytest.approx(expected, abs=1e-11)


@settings(max_examples=20)
@given(st.floats(-9, 9))
def test_quadrature_is_accurate_at_any_ratio_of_rates(power):
    beta = 10**power
    assert transmissibility(disguised(beta, 1.0)) == pytest.approx(beta / (beta + 1), rel=1e-9)


def test_a_weight_raises_survival_to_its_power():
    delay, period = stats.gamma(2.5, scale=2), stats.lognorm(0.5, scale=4)
    expected = integrate.quad(lambda t: period.pdf(t) * (1 - delay.sf(t) ** 0.3), 0, np.inf)[0]
    model = ed.SIR(transmission=delay, recovery=period, weighted=True)
    assert transmissibility(model, weight=0.3) == pytest.approx(expected, abs=1e-9)
    assert active_links(model, 1, weight=0.3)[1] == pytest.approx(expected, abs=1e-9)
    assert active_links(model, 2, weight=0).tolist() == [1, 0, 0]


@pytest.mark.parametrize("n", [0, 1, 20, 10_000])
@pytest.mark.parametrize(("beta", "gamma"), [(1.0, 1.0), (0.3, 0.001), (0.01, 2.0)])
def test_active_links_follow_equation_7_by_both_methods(beta, gamma, n):
    k, ratio = np.arange(n + 1), gamma / beta
    log_choose = special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)
    expected = ratio * np.exp(log_choose + special.betaln(k + 1, ratio + (n - k)))
    for model in (ed.SIR(beta=beta, gamma=gamma), disguised(beta, gamma)):
        np.testing.assert_allclose(active_links(model, n), expected, rtol=1e-8, atol=1e-25)


def test_active_links_in_discrete_time_mix_binomials():
    steps = np.arange(1, 400)[:, None]
    mixed = stats.geom.pmf(steps, 0.3) * stats.binom.pmf(np.arange(51), 50, 1 - 0.9**steps)
    found = active_links(ed.SIR(beta=0.1, gamma=0.3, discrete=True), 50)
    np.testing.assert_allclose(found, mixed.sum(axis=0), rtol=1e-10)


def test_ten_thousand_links_keep_their_total_and_mean():
    found = active_links(SKEWED, 10_000)
    assert found.sum() == pytest.approx(1, abs=1e-12)
    assert found @ np.arange(10_001) == pytest.approx(1e4 * transmissibility(SKEWED), rel=1e-10)


@pytest.mark.parametrize(
    ("model", "p", "exact", "mean_field"),
    [(MARKOV, 0.5, 0.642117, 0.724941), (SKEWED, 0.472297, 0.591735, 0.63968)],
)
def test_chains_have_the_reference_values(model, p, exact, mean_field):
    assert transmissibility(model) == pytest.approx(p, abs=1e-6)
    assert chains_probability(model, 20, 3) == pytest.approx(exact, abs=1e-6)
    assert chains_probability(model, mapping="mean-field") == pytest.approx(mean_field, abs=1e-6)


@pytest.mark.slow
def test_chains_of_a_million_nodes_agree_with_the_closed_form():
    n, length, model = 250_000, 4, ed.SIR(beta=0.1, gamma=1.0)
    ensemble = ed.Ensemble(ed.generators.chains(n, length), model)
    result = ed.simulate(ensemble, sources=[0], times=[0], samples=800).sel(node=1)
    exact = chains_probability(model, n, length)
    assert sigmas(result, "infection_probability", exact) < 3.5
    mean_field = chains_probability(model, n, length, mapping="mean-field")
    assert sigmas(result, "infection_probability", mean_field) > 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: transmissibility(0.3), "must be an ensemble_dask.SIR"),
        (lambda: transmissibility(MARKOV, weight=2), "weighted=True"),
        (lambda: transmissibility(ed.SIR(beta=1, gamma=[1, 2])), "node to node"),
        (lambda: active_links(MARKOV, -1), "at least 0"),
        (lambda: chains_probability(MARKOV, mapping="meanfield"), "did you mean"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ed.InputError, match=message):
        call()
