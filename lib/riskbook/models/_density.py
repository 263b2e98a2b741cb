"""Estimates of the density of a return at its conditional quantile, one for each residual."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from riskbook._inputs import Array


def kernel_density(residuals: Array, alpha: float) -> Array:
    """1{|e| ≤ c}/2c, with c = κ [Φ⁻¹(α + h) − Φ⁻¹(α − h)].

    κ is the residuals' median absolute deviation and h is Hall and Sheather's rate. White, Kim and
    Manganelli (2015), "VAR for VaR: Measuring Tail Dependence Using Multivariate Regression
    Quantiles". It is zero when half the residuals are equal, which leaves no bandwidth.
    """
    z = special.ndtri(alpha)
    shape = 1.5 * math.exp(-z * z) / (2 * math.pi * (2 * z * z + 1))
    h = (special.ndtri(0.975) ** 2 * shape / len(residuals)) ** (1 / 3)
    h = min(h, 0.9 * alpha, 0.9 * (1 - alpha))
    kappa = np.median(np.abs(residuals - np.median(residuals)))
    c = kappa * (special.ndtri(alpha + h) - special.ndtri(alpha - h))
    return (np.abs(residuals) <= c) / (2 * c) if c > 0 else np.zeros(len(residuals))


def adaptive_density(residuals: Array, spreads: Array, zero: float) -> Array:
    """The mean of (1{e ≤ δ} − 1{e ≤ 0})/δ over δ ~ N(0, s²), which is E₁(e²/2s²)/(2√(2π) s).

    This is the adaptive random bandwidth with infinitely many draws: Hambuckers, Hecq, Straetmans
    and Sun (2022), "VAR for VaR and CoVaR", (9). It is infinite at e = 0. A fit sets about one
    residual per parameter to zero whatever the density, so those within `zero` count for nothing.
    """
    near = (np.abs(residuals) > zero) & (np.abs(residuals) < 8 * spreads)
    e, s = residuals[near], spreads[near]
    density = np.zeros(residuals.shape)
    density[near] = special.exp1(0.5 * (e / s) ** 2) / (2 * math.sqrt(2 * math.pi) * s)
    return density
