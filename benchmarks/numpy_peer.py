"""The order-1 spectrum in NumPy and SciPy, as a careful user would write it: a peer, and an independent check.

Only the rate laws come from kampen. They are differentiated by SymPy and lambdified once, outside any timing. For
each parameter set the steady state is found by LSODA and Newton's method, and the loop term is summed in the
eigenbasis with one matrix product across all frequencies.
"""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import sympy
from scipy.integrate import odeint

import kampen
from kampen.compiler.kinetics.process import build_process
from kampen.compiler.options import Options


class Derivatives:
    """The nonzero derivatives of one degree, for every order of their indices."""

    def __init__(self, rates: list[Any], state: list[Any], parameters: list[Any], degree: int) -> None:
        index, formulas, self._source = [], [], []
        for r, rate in enumerate(rates):
            present = [i for i, x in enumerate(state) if x in rate.free_symbols]
            for species in itertools.combinations_with_replacement(present, degree):
                formula = rate
                for i in species:
                    formula = formula.diff(state[i])
                if formula != 0 or degree == 0:
                    orders = sorted(set(itertools.permutations(species)))
                    index += [(r, *order) for order in orders]
                    self._source += [len(formulas)] * len(orders)
                    formulas.append(formula)
        self.channel, *self.species = np.array(index, int).reshape(-1, degree + 1).T
        self._source = np.array(self._source, int)
        self._function = sympy.lambdify([state, parameters], formulas, "math", cse=True, dummify=True)

    def __call__(self, x: np.ndarray, values: list[float]) -> np.ndarray:
        return np.array(self._function(x.tolist(), values), float)[self._source]


class NumpyPeer:
    def __init__(self, network: kampen.Network) -> None:
        self.process = process = build_process(network, Options())
        state = [sympy.Symbol(name) for name in process.species]
        self._names = [p.name for p in process.parameters if p.name not in process.species]
        parameters = [sympy.Symbol(name) for name in self._names]
        laws, parts = ([channel.propensity.part(s) for channel in process.channels] for s in (0, 1))
        self._f = [Derivatives(laws, state, parameters, degree) for degree in range(4)]
        self._g = [Derivatives(parts, state, parameters, degree) for degree in range(2)]
        numbers = {sympy.Symbol(name): value for name, value in process.values.items()}
        self._jumps = np.zeros((len(state), len(laws)))
        for r, channel in enumerate(process.channels):
            for i, jump in process.jump(channel.change).items():
                self._jumps[i, r] = jump.xreplace(numbers)
        self._free = np.sort(scipy.linalg.qr(self._jumps.T, pivoting=True)[2][: process.independent])
        self._link = np.linalg.lstsq(self._jumps[self._free].T, self._jumps.T, rcond=None)[0].T

    def _matrix(self, table: Derivatives, entries: np.ndarray) -> np.ndarray:
        """By channel and first species."""
        n, channels = self._jumps.shape
        return np.bincount(table.channel * n + table.species[0], entries, channels * n).reshape(channels, n)

    def _steady_state(self, start: np.ndarray, values: list[float]) -> np.ndarray:
        def drift(x: np.ndarray, _: float = 0) -> np.ndarray:
            return self._jumps @ self._f[0](np.maximum(x, 1e-300), values)

        def jacobian(x: np.ndarray, _: float = 0) -> np.ndarray:
            return self._jumps @ self._matrix(self._f[1], self._f[1](np.maximum(x, 1e-300), values))

        def newton_step(x: np.ndarray) -> np.ndarray:
            return -self._link @ np.linalg.solve(jacobian(x)[self._free] @ self._link, drift(x)[self._free])

        x, span = start, 100 / abs(jacobian(start).diagonal()).max()
        tolerance = 1e-6 * start[start > 0].min()
        for _ in range(20):
            x = odeint(drift, x, [0, span], Dfun=jacobian, rtol=1e-3, atol=tolerance, mxstep=10**5)[1]
            span *= 30
            if (abs(newton_step(x)) < 0.1 * x).all():
                break
        for _ in range(20):
            x = x + (step := newton_step(x))
            if (abs(step) < 1e-8 * x).all():
                return x
        raise RuntimeError("no steady state")

    def spectrum(self, omega: np.ndarray, species: str, params: Mapping[str, float], size: float) -> np.ndarray:
        """The two terms, each with its power of the size."""
        given = self.process.values | dict(params)
        values = [given[name] for name in self._names]
        x = self._steady_state(np.array([given[name] for name in self.process.species]), values)
        f, second, third = self._f[0](x, values), self._f[2], self._f[3]
        f1, f2 = self._matrix(self._f[1], self._f[1](x, values)), second(x, values)
        scale = np.sqrt(x[self._free])
        jumps, link = self._jumps[self._free] / scale[:, None], self._link * scale
        rates, vectors = np.linalg.eig(jumps @ f1 @ link)
        u, r = link @ vectors, np.linalg.solve(vectors, jumps)  # modes as species, and jumps as modes
        diffusion, pairs = (r * f) @ r.T, rates[:, None] + rates
        sigma_modes = -diffusion / pairs
        mixed = u @ sigma_modes
        sigma = (mixed @ u.T).real

        s, leg = 1j * omega, u[self.process.species.index(species)]
        row = leg[:, None] / (s - rates[:, None])
        adjoint = leg[:, None] / (-s - rates[:, None])
        delta = diffusion @ adjoint / (s - rates[:, None])
        linear_noise = (leg @ delta).real / size
        if not len(f2):
            return np.array([linear_noise, 0 * linear_noise])

        p, q = second.species
        excess = self._g[0](x, values) + np.bincount(second.channel, f2 * sigma[p, q], len(f)) / 2
        epsilon = -(u @ (r @ excess / rates)).real
        slopes = self._matrix(self._g[1], self._g[1](x, values)) + self._matrix(second, f2 * epsilon[q])
        slopes += self._matrix(third, third(x, values) * sigma[third.species[1], third.species[2]]) / 2
        force = r @ slopes @ u @ delta + (r * (excess + f1 @ epsilon)) @ r.T @ adjoint / 2

        # H_abc, G_abc and B_abc in the eigenbasis, as matrices with (a, b) or (b, c) in one index.
        n = len(rates)
        curved, which = np.unique(second.channel, return_inverse=True)
        gather = scipy.sparse.csr_array((f2, (which, np.arange(len(f2)))))

        def hessians(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            return gather @ (left[p][:, :, None] * right[q][:, None, :]).reshape(len(f2), -1)

        h = r[:, curved] @ hessians(u, u)
        outer = (r[:, None, :] * r[None, :, :]).reshape(n * n, -1)
        half = (r[:, curved] @ hessians(mixed, u)).reshape(n, n, n)
        g = outer @ (f1 @ u) + (half + half.transpose(1, 0, 2)).reshape(n * n, n)
        burst = r[:, None, :] * (f1 @ mixed).T[None, :, :]
        b = (outer * f + (burst + burst.transpose(1, 0, 2)).reshape(n * n, -1)) @ r.T
        b += hessians(mixed, mixed).T @ r[:, curved].T
        force += h @ ((g @ delta + b @ adjoint) / (s - pairs.reshape(-1, 1))) / 2
        return np.array([linear_noise, 2 * (row * force).sum(axis=0).real / size**2])
