"""Methods, settings, limits, and what a solve reports."""

import contextlib
import dataclasses
import itertools
import threading

import numpy as np
import pytest
import threadpoolctl
from hypothesis import given, settings
from matplotlib.figure import Figure

import sdp
from sdp import memory, threads
from sdp.control.progress import Progress
from sdp.strategies import planted
from tests.sdp.helpers import cycle_theta, errors, solved, whole

PROBLEM, OPTIMUM = cycle_theta(7)


@settings(max_examples=25)
@given(planted())
def test_both_methods_agree(instance):
    central, default = (solved(instance.problem, method=method) for method in ("central_path", "predictor_corrector"))
    assert central.errors.worst < 1e-6
    assert central.primal_objective == pytest.approx(default.primal_objective, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("gamma", [0.1, 0.5])
def test_algorithm_1_stays_on_the_central_path(gamma):
    options = {"method": sdp.Method.CENTRAL_PATH, "gamma": gamma}
    trace = solved(PROBLEM, **options).trace
    path = list(itertools.dropwhile(lambda r: r.centrality > 0.05 or r.primal_residual > 1e-9, trace))
    assert len(path) > 8
    for before, record in itertools.pairwise(path):
        assert record.mu == pytest.approx(gamma * before.mu, rel=1e-4)
    for record in path[::3]:
        point = solved(PROBLEM, callback=lambda seen, last=record.number: seen.number == last, **options)
        distance = np.linalg.norm(np.linalg.eigvals(whole(point.X) @ whole(point.S)) / record.mu - 1)
        assert distance == pytest.approx(record.centrality, abs=2e-3)
        assert distance < 0.052
        assert max(point.errors.primal_residual, point.errors.dual_residual) < 1e-9


def test_callback_sees_the_trace_and_stops_at_its_iterate():
    seen = []
    solution = solved(PROBLEM, callback=lambda record: seen.append(record) or record.number == 3)
    assert (solution.status, solution.iterations, solution.trace) == ("stopped", 3, tuple(seen))
    last = seen[-1]
    assert (last.primal_objective, last.gap) == pytest.approx((solution.primal_objective, solution.errors.gap))
    assert {"assemble", "factor", "directions", "steps"} <= set(last.phases)
    assert sum(sum(record.phases.values()) for record in seen) <= last.seconds


@pytest.mark.parametrize(
    ("options", "status", "iterations"),
    [({"max_iterations": 2}, "iteration_limit", 2), ({"time_limit": 0}, "time_limit", 0)],
)
def test_limits(options, status, iterations):
    solution = solved(PROBLEM, **options)
    assert (solution.status, solution.iterations) == (status, iterations)


def test_unreachable_tolerance_returns_the_best_iterate():
    solution = solved(PROBLEM, tolerance=1e-20)
    assert solution.status in ("near_optimal", "stalled")
    assert solution.errors.worst == pytest.approx(min(record.error for record in solution.trace), abs=1e-13)
    assert solution.primal_objective == pytest.approx(OPTIMUM, abs=1e-9)


def blas_threads():
    """Other tests may load further libraries, which the solver does not use."""
    return [library.get_num_threads() for library in threads._libraries()]


def test_interrupt_passes_through_and_restores_blas():
    def interrupt(record):
        assert set(blas_threads()) == {1}
        raise KeyboardInterrupt

    sdp.warm_up()
    with threadpoolctl.threadpool_limits(2, "blas"):
        before = blas_threads()
        with pytest.raises(KeyboardInterrupt):
            sdp.solve(PROBLEM, threads=1, callback=interrupt)
        assert blas_threads() == before


def test_keywords_override_settings():
    assert sdp.solve(PROBLEM, sdp.Settings(max_iterations=1, tolerance=1e-3), max_iterations=50).status == "optimal"


@pytest.mark.parametrize(
    "options",
    [
        {"tolerance": 0},
        {"tolerance": float("nan")},
        {"tolerance": "1e-6"},
        {"gamma": 1},
        {"precision": 24},
        {"precision": 128.5},
        {"threads": 0},
        {"max_iterations": 2.5},
        {"time_limit": -1},
        {"method": "simplex"},
        {"callback": 3},
    ],
)
def test_bad_settings_are_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must be"):
        sdp.solve(PROBLEM, **options)


def test_dimacs_errors_see_a_spoilt_solution():
    solution = solved(PROBLEM)
    spoilt = dataclasses.replace(solution, X=[solution.X[0] - 0.1 * np.eye(7)], S=[solution.S[0] - np.eye(7)])
    assert min(map(abs, sdp.dimacs_errors(PROBLEM, spoilt))) > 0.01
    assert sdp.dimacs_errors(PROBLEM, spoilt) == pytest.approx(errors(PROBLEM, spoilt))


def test_log_text_table_and_plot(capsys):
    solution = solved(PROBLEM, verbose=True)
    out, log = capsys.readouterr()
    assert not out and len(log.split("iter ")[1].splitlines()) == len(solution.trace) + 1
    assert "optimal" in repr(solution) and "-3.31766" in repr(solution) and "8 constraints" in repr(PROBLEM)
    assert "&lt;b&gt;" in dataclasses.replace(solution, message="<b>")._repr_html_()
    ax = sdp.plot_convergence(solution, Figure().subplots())
    assert list(ax.lines[-1].get_ydata()) == [record.complementarity for record in solution.trace]


@pytest.mark.parametrize("fault", [None, KeyboardInterrupt])
def test_no_helper_outlives_a_solve(monkeypatch, fault):
    monkeypatch.setattr("sdp.control.attempts.THREAD_COST", 1.0)
    monkeypatch.setattr("sdp.control.attempts.available_cores", lambda: 3)
    before, seen = threading.active_count(), set()

    def look(record):
        seen.add(threading.active_count())
        if fault:
            raise fault

    with pytest.raises(fault) if fault else contextlib.nullcontext():
        sdp.solve(PROBLEM, callback=look)
    assert seen == {before + 2} and threading.active_count() == before


def test_a_solve_goes_on_alone_if_no_thread_can_start(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr("sdp.control.attempts.THREAD_COST", 1.0)
    monkeypatch.setattr("sdp.control.attempts.available_cores", lambda: 2)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert sdp.solve(cycle_theta(301)[0]).status == "optimal"


def test_threads_are_cut_to_the_room_for_their_workspace(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 8e9)
    assert [memory.affordable(64, words) for words in (1e4, 5e7, 1e10)] == [64, 5, 1]


def test_a_near_miss_takes_its_last_steps_again(monkeypatch):
    """The first run is cut short at an error of a few times the tolerance, as rounding might."""
    reference = sdp.solve(PROBLEM, tolerance=1e-9).trace
    last = next(record for record in reference if record.error < 1e-6)
    monkeypatch.setattr(Progress, "has_ended", lambda _, record, *__: record.number == last.number)
    solution = sdp.solve(PROBLEM, tolerance=last.error / 3, precision=53)
    restart = solution.trace[last.number + 1]
    assert solution.status == "optimal" and restart.primal_step == 0.0
    assert last.mu < restart.mu < reference[0].mu / 100
