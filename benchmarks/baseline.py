"""The paper's method for Lorenz in plain NumPy, scipy.fft and SciPy's L-BFGS-B.

It shares no code with qtui. Everything is vectorised, the linear terms stay in Fourier space, and
nothing is monitored.
"""

import time

import numpy as np
from scipy import fft, optimize

SIGMA, RHO, BETA, MEAN_Z = 10.0, 28.0, 8 / 3, 23.64


class Baseline:
    def __init__(self, period, seed=0):
        self.modes = modes = round(10 * period)
        self.points = fft.next_fast_len(2 * modes + 1, real=True)
        self.derivative = 2j * np.pi / period * np.arange(1, modes + 1)
        self.linear = np.array([[-SIGMA, SIGMA, 0], [RHO - MEAN_Z, -1, 0], [0, 0, -BETA]])
        forcing = np.array([[0.0, 0], [-1, 0], [0, 1]])
        operator = self.derivative[:, None, None] * np.eye(3) - self.linear
        psi = np.linalg.svd(np.linalg.solve(operator, forcing[None]), full_matrices=False)[0]
        self.psi = np.ascontiguousarray(psi.transpose(1, 2, 0))
        self.psi_conjugate = self.psi.conj()
        noise = 10 * np.random.default_rng(seed).standard_normal((3, 2 * modes))
        self.start = self.project(fft.rfft(noise, norm="forward")[:, 1:])

    def project(self, coefficients):
        return np.einsum("ijn,in->jn", self.psi_conjugate, coefficients).ravel().view(float)

    def to_time(self, mean, coefficients):
        return fft.irfft(np.column_stack([mean, coefficients]), self.points, norm="forward")

    def to_harmonics(self, series):
        return fft.rfft(series, norm="forward")[:, : self.modes + 1]

    def residual(self, point):
        state = np.einsum("ijn,jn->in", self.psi, point.view(complex).reshape(2, -1))
        x, y, z = self.to_time(np.zeros(3), state)
        nonlinear = self.to_harmonics(np.array([-x * z, x * y]))
        local = self.derivative * state - self.linear @ state
        local[1:] -= nonlinear[:, 1:]
        mean = np.array([0, BETA * MEAN_Z]) - nonlinear[:, 0].real
        value = mean @ mean / 2 + np.vdot(local, local).real
        ry, rz = self.to_time(mean, local[1:])
        pulled = self.to_harmonics(np.array([y * rz - z * ry, x * rz, -x * ry]))[:, 1:]
        return value, 2 * self.project(-self.derivative * local - self.linear.T @ local - pulled)

    def solve(self, iterations, target=0.0):
        """Iterations done, seconds taken and R reached, stopping early at R = `target`."""

        def stop(intermediate_result):
            if intermediate_result.fun <= target:
                raise StopIteration

        options = {"maxiter": iterations, "maxfun": 10**9, "maxcor": 10, "ftol": 0, "gtol": 0}
        began = time.perf_counter()
        result = optimize.minimize(
            self.residual,
            self.start,
            jac=True,
            method="L-BFGS-B",
            options=options,
            callback=stop if target else None,
        )
        return result.nit, time.perf_counter() - began, result.fun
