"""The exact law of a few follicles under all four feedbacks, written out from the paper's rates."""

import itertools

import numpy as np
from scipy.linalg import expm

import folljax as fj

MODEL = fj.Compartments(
    f0=2.0,
    g0=0.3,
    K10=1.5,
    K20=0.7,
    x0=3.0,
    eps=0.5,
    f=[1.5, 0.4],
    g=[0.2, 0.3],
    K1=[0.8, 0.5],
    K2=[0.6, 1.2],
    a=[0.3, 1.0],
    b=[1.0, 0.2],
    w1=[1.0, 0.5],
    w2=[0.4, 0.9],
    x=[1, 1],
)
STATES = np.array([s for s in itertools.product(range(9), repeat=3) if sum(s) <= 8])


def law(t, model=MODEL):
    """The probability of each of `STATES` at time t."""
    p = {name: np.asarray(value) for name, value in vars(model).items()}
    index = {tuple(state): i for i, state in enumerate(STATES)}
    generator, steps = np.zeros((len(STATES),) * 2), np.eye(4, 3, dtype=int)
    for i, state in enumerate(STATES):
        x = state[1:]
        onward = np.append(
            p["f0"] / (1 + p["K10"] * (p["a"] @ x)),
            p["f"] / (1 + p["K1"] * (p["w1"] @ x)) / p["eps"],
        )
        atresia = np.append(
            p["g0"] * (1 + p["K20"] * (p["b"] @ x)),
            p["g"] * (1 + p["K2"] * (p["w2"] @ x)) / p["eps"],
        )
        for link in np.flatnonzero(state):
            for rate, arrival in ((onward[link], steps[link + 1]), (atresia[link], 0)):
                generator[index[tuple(state - steps[link] + arrival)], i] += rate * state[link]
                generator[i, i] -= rate * state[link]
    return expm(t * generator)[:, index[6, 1, 1]]
