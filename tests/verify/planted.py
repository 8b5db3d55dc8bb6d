"""Random systems that are unsafe by construction.

A run is integrated with SciPy, independently of Seawall's own simulation, and the unsafe set is a ball round its
end. Every set on the way holds that run with room to spare, so rounding cannot make the system safe.
"""

import itertools

import numpy as np
from scipy.integrate import solve_ivp

import verify

FURTHEST = 20
"""A run that goes beyond this is thrown away."""


def planted_system(seed):
    """An unsafe system in 1 to 3 variables. Some have a domain, an input, or a second mode behind a guard."""
    rng = np.random.default_rng(seed)
    while (system := _attempt(rng)) is None:
        pass
    return system


def _attempt(rng):
    names = ["x", "y", "z"][: rng.choice([1, 2, 2, 2, 3, 3])]
    disturbed, hybrid = rng.random() < 0.2, rng.random() < 0.35
    centre = rng.uniform(-2, 2, len(names)).round(1)
    radius = rng.choice([0.1, 0.25, 0.5])
    state = centre + radius * rng.uniform(-0.5, 0.5, len(names))
    modes, jumps = {}, []
    for mode in ["first", "second"] if hybrid else ["main"]:
        flow, velocity = _random_flow(rng, names)
        push = np.eye(len(names))[0] * rng.uniform(-0.1, 0.1) * disturbed
        path = _integrate(lambda t, x, f=velocity, u=push: f(x) + u, state, rng.uniform(0.2, 2))
        if path is None:
            return None
        modes[mode] = {"flow": [flow[0] + " + u" * disturbed, *flow[1:]]}
        if rng.random() < 0.5:
            sides = zip(names, path.min(axis=1) - 0.5, path.max(axis=1) + 0.5, strict=True)
            modes[mode]["domain"] = " and ".join(f"{a:.1f} <= {x} <= {b:.1f}" for x, a, b in sides)
        state = path[:, -1]
        if mode == "first":
            reset = {names[0]: f"1/2 - {names[0]}"}
            jumps.append({"from": "first", "to": "second", "guard": _ball(names, state, 0.1), "reset": reset})
            state = np.append(0.5 - state[0], state[1:])
    size = rng.choice([0.01, 0.05, 0.2])
    if not hybrid and np.linalg.norm(state - centre) < radius + size:
        return None
    first, *_, last = [*modes.values()] * 2
    first["init"], last["unsafe"] = _ball(names, centre, radius), _ball(names, state, size)
    inputs = {"inputs": ["u"], "input_set": "u^2 <= 0.01"} if disturbed else {}
    return verify.hybrid(names, modes, jumps, **inputs)


def _random_flow(rng, names):
    """The text of a sparse flow of degree at most 3, and the same as a function."""
    powers = np.array([p for p in itertools.product(range(4), repeat=len(names)) if sum(p) <= 3])
    weights = np.zeros((len(names), len(powers)))
    for row in weights:
        row[rng.choice(len(powers), 3, replace=False)] = rng.choice([-2, -1, -0.5, 0.5, 1], 3)
    monomials = ["*".join(f"{x}^{e}" for x, e in zip(names, p, strict=True)) for p in powers]
    texts = [" + ".join(f"({c})*{m}" for c, m in zip(row, monomials, strict=True) if c) for row in weights]
    return texts, lambda x: weights @ np.prod(x**powers, axis=1)


def _integrate(velocity, start, duration):
    def escapes(t, x):
        return FURTHEST - np.abs(x).max()

    escapes.terminal = True
    solution = solve_ivp(
        velocity, (0, duration), start, "DOP853", events=escapes, rtol=1e-10, atol=1e-12, max_step=0.05
    )
    return solution.y if solution.status == 0 and np.abs(np.diff(solution.y)).max() < 0.4 else None


def _ball(names, centre, radius):
    return " + ".join(f"({x} - ({c:.4f}))^2" for x, c in zip(names, centre, strict=True)) + f" <= {radius}^2"
