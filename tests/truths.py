"""The model written out again from the paper, in NumPy and SciPy, to check folljax against."""

import numpy as np
from scipy.integrate import solve_ivp


def states(solution):
    """Pool first, as in reference.json."""
    return np.concatenate([np.asarray(solution.quiescent)[..., None], solution.growing], axis=-1)


def flows(m, y):
    pool, x = y[0], y[1:]
    p = {name: np.asarray(value) for name, value in vars(m).items()}
    onward = np.append(
        p["f0"] / (1 + p["K10"] * p["a"] @ x) * pool, p["f"] / (1 + p["K1"] * (p["w1"] @ x)) * x
    )
    atresia = np.append(
        p["g0"] * (1 + p["K20"] * p["b"] @ x) * pool, p["g"] * (1 + p["K2"] * (p["w2"] @ x)) * x
    )
    return onward, atresia


def derivative(m, y):
    onward, atresia = flows(m, y)
    net = np.append(0, onward[:-1]) - onward - atresia
    return np.append(net[0], net[1:] / float(m.eps))


def scipy_states(m, ts, y0=None, t0=0.0):
    y0 = np.append(m.x0, m.x) if y0 is None else y0
    result = solve_ivp(
        lambda t, y: derivative(m, y), (t0, ts[-1]), y0, "LSODA", ts, rtol=1e-11, atol=1e-13
    )
    assert result.success
    return result.y.T


def central_difference(function, x, h=1e-4):
    return (np.asarray(function(x + h)) - np.asarray(function(x - h))) / (2 * h)


def forward_difference(function, x, h=1e-4):
    """Second order, for a parameter at the end of its range."""
    f0, f1, f2 = (np.asarray(function(x + k * h)) for k in range(3))
    return (-3 * f0 + 4 * f1 - f2) / (2 * h)
