"""The master equation of the dimerization, solved densely, with no code of kampen's."""

import functools
import itertools

import numpy as np
import scipy.linalg


class Dimerization:
    """Bursts of m at rate size × k, and pairs lost at rate n (n - 1) / size. Results are for x = n / size."""

    def __init__(self, size, k=0.7, m=5):
        n = np.arange(int(1.4 * size + 22 * size**0.5 + 60))
        self.generator = np.zeros((len(n), len(n)))
        self.generator[n[m:], n[:-m]] = size * k
        self.generator[n[:-2], n[2:]] = (n * (n - 1) / size)[2:]
        self.generator -= np.diag(self.generator.sum(axis=0))
        self.p = np.linalg.solve(self.generator + 1, np.ones(len(n)))
        self.mean = self.p @ n / size
        self.deviation = n / size - self.mean
        self._propagator = functools.cache(lambda gap: scipy.linalg.expm(self.generator * gap))

    def spectrum(self, omega):
        deflated = self.generator - np.outer(self.p, np.ones(len(self.p)))
        responses = [np.linalg.solve(1j * w * np.eye(len(self.p)) - deflated, self.deviation * self.p) for w in omega]
        return 2 * (np.array(responses) @ self.deviation).real

    def polyspectrum(self, omegas):
        """With a source h exp(-iωt) x for each leg, this is the growth rate of the generating function, to first order
        in every h. States and rates are indexed by the set of their legs."""
        omegas, ones = [*omegas, -sum(omegas)], np.ones(len(self.p))
        states, rates = {frozenset(): self.p}, {}
        for count in range(1, len(omegas) + 1):
            for legs in map(frozenset, itertools.combinations(range(len(omegas)), count)):
                driven = self.deviation * sum(states[legs - {leg}] for leg in legs)
                rates[legs] = driven.sum()
                driven = driven - sum(rate * states[legs - part] for part, rate in rates.items() if part <= legs)
                shift = -1j * sum(omegas[leg] for leg in legs)
                states[legs] = np.linalg.solve(np.diag(shift * ones) - self.generator + np.outer(self.p, ones), driven)
        return rates[legs]

    def moment(self, times):
        state = self.deviation * self.p
        for earlier, later in itertools.pairwise(sorted(times)):
            state = self.deviation * (self._propagator(round(later - earlier, 12)) @ state)
        return state.sum()

    def cumulant(self, times):
        """Of up to four points."""
        if len(times) < 4:
            return self.moment(times)
        a, b, c, d = times
        pairings = (((a, b), (c, d)), ((a, c), (b, d)), ((a, d), (b, c)))
        return self.moment(times) - sum(self.moment(x) * self.moment(y) for x, y in pairings)
