"""What the simulation suggests decides whether proofs or counterexamples are tried first."""

import pytest

import verify
from verify.search.options import Options
from verify.search.scheduler.portfolio import Portfolio


@pytest.mark.parametrize(("unsafe", "first"), [("x <= 0.5", "counterexamples"), ("x >= 3", "constant rates")])
def test_counterexamples_go_first_if_a_simulated_run_is_unsafe(unsafe, first):
    portfolio = Portfolio(verify.ode(["x"], ["-x"], init="x >= 1 and x <= 2", unsafe=unsafe).automaton, Options())
    survey = portfolio.take([])
    portfolio.learn(survey, survey.attempt.run(survey.task), 0.0)
    methods = (entry.attempt.method for entry in iter(lambda: portfolio.take([]), None))
    assert next(method for method in methods if method in ("counterexamples", "constant rates")) == first
