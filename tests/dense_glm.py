"""Counts and yes/no outcomes as docs/methods.md gives them, by a general optimiser and with dummies."""

import numpy as np
from numpy.linalg import inv
from scipy import optimize, stats

CURVES = {"poisson": (np.exp, np.exp), "logit": (stats.logistic.cdf, stats.logistic.pdf)}
CURVES["probit"] = stats.norm.cdf, stats.norm.pdf


class Fit:
    def __init__(self, family, y, x, weights=1.0, offset=0.0):
        self.curve, self.slope = CURVES[family]
        self.y, self.x, self.w, self.offset, self.counts = y, x, weights * np.ones(len(y)), offset, family == "poisson"
        start = np.linalg.lstsq(x, np.log(y + 0.5) - offset if self.counts else y - 0.5, rcond=None)[0]
        found = optimize.least_squares(lambda beta: self.scores(beta).sum(axis=0), start, method="lm", xtol=1e-15)
        assert np.abs(found.fun).max() < 1e-7
        self.beta, self.mu = found.x, self.mean(found.x)
        self.omega = self.w * self.slope(x @ self.beta + offset) ** 2 / self.variance(self.mu)
        self.classic = inv(x.T * self.omega @ x)
        self.influence = self.scores(self.beta) @ self.classic

    def mean(self, beta, x=None):
        return self.curve((self.x if x is None else x) @ beta + self.offset)

    def variance(self, mu):
        return mu if self.counts else mu * (1 - mu)

    def scores(self, beta):
        mu = self.mean(beta)
        return self.x * (self.w * (self.y - mu) * self.slope(self.x @ beta + self.offset) / self.variance(mu))[:, None]

    def log_densities(self, mu):
        return self.w * (stats.poisson.logpmf(self.y, mu) if self.counts else stats.bernoulli.logpmf(self.y, mu))

    def delta(self, function, covariance):
        """A function of the coefficients, and its standard error."""
        steps = np.eye(len(self.beta)) * 1e-6
        gradient = np.array([function(self.beta + h) - function(self.beta - h) for h in steps]) / 2e-6
        return function(self.beta), np.sqrt(np.sum(gradient * (covariance @ gradient), axis=0))

    def pace(self, beta, j):
        return beta[j] * np.average(self.slope(self.x @ beta + self.offset), weights=self.w)
