"""Runs that chance does not find, runs beyond polynomials, and the largest values that runs attain."""

import math

import numpy as np
import pytest

import verify
from exact import parse_polynomial
from verify.falsify import describe, falsify
from verify.falsify.adjoint import gradient
from verify.falsify.attainment import attain
from verify.falsify.search import Search
from verify.simulation.rollout import Control, Rollout
from verify.simulation.simulator import Simulator
from verify.trusted.bounds import exceeding
from verify.trusted.counterexample import Counterexample

pytestmark = pytest.mark.filterwarnings("error")

PUSHED = {"inputs": ["u"], "input_set": "-1 <= u <= 1"}


def ode(variables, flow, init, unsafe=False, **more):
    return verify.ode(variables, flow.split(";"), init=init, unsafe=unsafe, **more)


def iterated(variables, law, init, unsafe=False, **more):
    return verify.ode(variables, next=law.split(";"), init=init, unsafe=unsafe, **more)


def corner(count):
    """Only starts near one corner of the box are unsafe. The supremum is count/e."""
    names = [f"x{i}" for i in range(count)]
    flow = [*(f"-{x}" for x in names), " + ".join(f"{(-1) ** i}*{x}" for i, x in enumerate(names)) + " - y"]
    init = " and ".join(f"-1 <= {x} <= 1" for x in names) + " and y == 0"
    return verify.ode([*names, "y"], flow, init=init, unsafe=f"y >= {0.999 * count / math.e}")


def sampled(unsafe):
    mode = {"flow": ["c - x", 0, 1], "domain": "s <= 0.01", "init": "x == 0 and c == 0 and s == 0", "unsafe": unsafe}
    jump = {"from": "m", "to": "m", "guard": "s >= 0.01", "reset": {"s": 0, "c": "min(2, 9*(1 - x))"}}
    return verify.hybrid("x, c, s", {"m": mode}, [jump])


SWING = {"flow": ["v", "u - x"], "init": "x == 0 and v == 0", "domain": "x <= 9.9 and t <= 16"}

HARD = {
    "a corner in many variables": corner(30),
    "bang-bang": ode("x, v", "v; u - x", "x == 0 and v == 0", "x >= 7.99", horizon="4*pi", **PUSHED),
    "a guard that chance misses": verify.hybrid(
        "x, v",
        {"swing": SWING, "broken": {"flow": [0, 0], "unsafe": True}},
        [{"from": "swing", "to": "broken", "guard": "x >= 9.9"}],
        **PUSHED,
    ),
    "stiff": ode("x, y", "1e6*(y^2 - x); 1", "x == 1 and y == 0", "x >= 4 and y >= 1"),
    "sampled": sampled("x >= 0.899"),
    "a long map": iterated("x", "1.01*x + sin(x)/1000", "x == 1", "x >= 50"),
    "inputs of a map": iterated("x, y", "y; u - 0.9*x", "x == 0 and y == 0", "x >= 9.5", **PUSHED),
}

BEYOND_POLYNOMIALS = {
    "pi": ode("x", "sin(x)", "x == 1", "x >= 3.1415"),
    "start at pi": ode("x, v", "v; -sin(x)", "x == pi/2 and v == 0", "x <= 0"),
    "start on a sine": ode("x, y", "1; 0", "y == sin(x) and 0 <= x <= 1", "y >= 0.5 and x >= 3"),
    "open box": ode("x", "-x", "abs(x) < 1/2", "abs(x) > 0.4999"),
    "kinks": ode("x, v", "v; -max(-1, min(1, x))", "x == 2 and v == 0", "x <= -1.99"),
    "root of a square": ode("x", "1 + sqrt(x^2)", "x == -1", "x >= 1"),
    "before it is undefined": ode("x", "-1", "x == 1", "log(x) <= -3"),
    "last instant": ode("x", "x", "x == 1", "t >= 2", horizon=2),
    "last step": iterated("x", "2*x", "x == 1", "x >= 1024", horizon=10),
    "if": iterated("x", "if(x <= 1, 2*x + 0.001, x - 0.995)", "0 <= x <= 0.001", "x >= 1.9"),
}

SAFE = {
    "pi": ode("x", "sin(x)", "x == 1", "x >= 3.1416"),
    "undefined first": ode("x", "-1 + 0*sqrt(x)", "x == 1", "x <= -0.1"),
    "undefined is not unsafe": ode("x", "-1", "x == 1", "not (sqrt(x) >= 0)"),
    "after the last step": iterated("x", "2*x", "x == 1", "x > 1024", horizon=10),
    "bang-bang": ode("x, v", "v; u - x", "x == 0 and v == 0", "x >= 8.0001", horizon="4*pi", **PUSHED),
}


@pytest.mark.parametrize("name", HARD)
def test_the_ascent_finds(name):
    assert verify.check(Search(HARD[name], 60, 1).ascend(), HARD[name]).verdict == "valid"


@pytest.mark.parametrize("name", BEYOND_POLYNOMIALS)
def test_runs_beyond_polynomials_are_found(name):
    system = BEYOND_POLYNOMIALS[name]
    found = falsify(system, seconds=60) or falsify(system, seconds=60, effort=1)
    assert verify.check(found, system).verdict == "valid"


@pytest.mark.parametrize("name", SAFE)
def test_nothing_is_found_where_nothing_is(name):
    assert not isinstance(falsify(SAFE[name], seconds=60), Counterexample)
    assert Search(SAFE[name], 60, 1).ascend() is None


def test_rounding_errors_of_a_run_that_blows_up_are_not_suspicious():
    search = Search(ode("x, y", "x*y/3; -x*y/3", "x + y == 0.1 and 1 <= y <= 2", "x + y != 0.1"), 60, 1)
    assert search.ascend() is None and search.suspect is None


def test_a_run_is_described_in_the_terms_of_the_model():
    text = describe(falsify(BEYOND_POLYNOMIALS["last step"], seconds=60))
    assert "step 1: moves to x = 2\n" in text and text.endswith("step 10: is in the unsafe set at x = 1024")
    system = verify.loads(
        'variables = ["x"]\nflow = ["k*cos(t)"]\ninit = "x == 0"\nunsafe = "x >= 1.99999"\nconstants.k = [1, 2]'
    )
    text = describe(falsify(system, seconds=60))
    assert "starts at x = 0, k = 2\n" in text and float(text.rpartition("x = ")[2]) >= 1.99999


@pytest.mark.parametrize(
    ("system", "supremum"),
    [
        (ode("x, v", "v; -sin(x)", "x^2 + v^2 <= 1"), math.pi / 3),
        (ode("x", "x*(1 - x)", "0.1 <= x <= 0.2", horizon=3), 1 / (1 + 4 * math.exp(-3))),
        (ode("x, v", "v; u - x", "x == 0 and v == 0", horizon="3*pi", **PUSHED), 6),
        (iterated("x", "3.2*x*(1 - x)", "0.1 <= x <= 0.3"), 0.8),
        (ode("x", "-x", "0 <= x <= 0.5"), 0.5),
    ],
)
def test_attained_values_are_close_to_the_supremum(system, supremum):
    found = attain(system, x := parse_polynomial("x"), seconds=60)
    assert supremum * 0.999 < found.value <= supremum + 1e-15
    assert verify.check(found.run, exceeding(system, x, found.value)).verdict == "valid"


def test_a_run_that_cannot_be_replayed_still_gives_its_beginning():
    chaotic = iterated("x, y", "4*x*(1 - x); y + x", "x == 0.3 and y == 1", horizon=120)
    assert 1 < attain(chaotic, parse_polynomial("y"), seconds=60).value < 120


def test_a_run_that_rests_on_a_line_of_equilibria_has_a_gradient():
    system = ode("x, y, z", "y - x; x - y; 1", "x == 0 and 1 <= y <= 2 and z == 0")
    simulator = Simulator(system, np.random.default_rng(0), escape=1e40)
    (run,) = Rollout(simulator, [Control("main", np.array([0.0, 1, 0]), np.zeros((1, 0)))]).extend(90).runs()
    assert run.tracks.length.max() > 1e9
    assert np.isfinite(gradient(simulator, run, lambda states: states[..., 0]).start).all()


def test_nothing_is_attained_without_a_run():
    assert attain(ode("x", "1", "x^2 < 0"), parse_polynomial("x"), seconds=60) is None


def test_the_gradient_allows_for_the_time_of_a_bounce():
    fall = {"flow": ["v", -2], "domain": "x >= 0", "init": "1 <= x <= 2 and v == 0"}
    system = verify.hybrid("x, v", {"m": fall}, [{"from": "m", "to": "m", "guard": "x <= 0", "reset": {"v": "-v/2"}}])
    simulator = Simulator(system, np.random.default_rng(0))
    control = Control("m", np.array([1.5, 0.3]), np.zeros((1, 0)), habit=np.inf, horizon=(0.3 + 1.5 * 6.09**0.5) / 2)
    (run,) = Rollout(simulator, [control]).extend(100).runs()
    # The ball rises again to a quarter of x + v^2/4.
    assert gradient(simulator, run, lambda states: states[..., 0]).start == pytest.approx([1 / 4, 0.3 / 8], abs=1e-5)
