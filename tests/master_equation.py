"""Exact SEIR on a small network, by enumerating its states. It uses no shortest paths."""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

S, E, I, R = range(4)  # noqa: E741


def continuous(rates, gamma, source, times, onset=None):
    """P(node is in a compartment) as (time, node, SEIR). ``rates[i, j]`` is from i to j."""
    first = I if onset is None else E
    states = list(itertools.product([S, I, R] if onset is None else range(4), repeat=len(rates)))
    number = {state: i for i, state in enumerate(states)}
    generator = sparse.dok_array((len(states),) * 2)
    for state in states:
        force = (np.array(state) == I) @ rates
        for node, now in enumerate(state):
            if now != R:
                then, rate = {S: (first, force[node]), E: (I, onset), I: (R, gamma[node])}[now]
                generator[number[(*state[:node], then, *state[node + 1 :])], number[state]] = rate
    generator = generator.tocsr() - sparse.diags_array(generator.sum(axis=0))
    start = np.zeros(len(states))
    start[number[tuple(first if node == source else S for node in range(len(rates)))]] = 1
    return np.array([_marginals(states, expm_multiply(generator * t, start)) for t in times])


def discrete(chances, gamma, source, steps):
    """The same for SIR after each number of steps. The infectious transmit, then may recover."""
    now = {tuple(I if node == source else S for node in range(len(chances))): 1.0}
    history = []
    for _ in range(max(steps) + 1):
        history.append(_marginals(list(now), np.array(list(now.values()))))
        later = {}
        for state, chance in now.items():
            escape = np.prod(1 - chances[np.array(state) == I], axis=0)
            fates = [
                {S: [(S, e), (I, 1 - e)], I: [(I, 1 - g), (R, g)], R: [(R, 1)]}[compartment]
                for compartment, e, g in zip(state, escape, gamma, strict=True)
            ]
            for fate in itertools.product(*fates):
                then, factors = zip(*fate, strict=True)
                later[then] = later.get(then, 0) + chance * np.prod(factors)
        now = later
    return np.array(history)[list(steps)]


def _marginals(states, chances):
    return np.einsum("s,snc->nc", chances, np.eye(4)[np.array(states)])
