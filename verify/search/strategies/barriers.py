"""One further barrier in each mode, of rising degree, with constant rates, then polynomial ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from gmpy2 import mpq

from verify.search.scope import flow_degree, goal_variables, moving, program_seconds, views
from verify.search.synthesis import Synthesis, Template, identity_degree
from verify.search.task import Attempt, Finding, Task
from verify.search.tuning import Tuner, curved, with_jump_constants

USUAL_RATES = (-1, 0, -0.25, -4)
FURTHER_RATES = (-2, -0.5, 0.25, -0.0625, 1, -16, -0.015625)
"""In units of the flow's typical speed."""

DENSE_SECONDS = 0.15
"""If a dense program takes longer than this, a sparse one is tried as well."""

CURVED_RATES = ((-1, 0.5), (-2, 2), (-1, 0.125), (-4, 2), (-1, -0.5))
"""Each is alpha and c in alpha + c |x|^k."""


def attempts(task: Task) -> Iterator[Attempt]:
    for number, view in enumerate(dict.fromkeys([*views(task), goal_variables(task)])):
        names = moving(task, view)
        for degree in range(1, task.options.degree + 1) if names else ():
            template, label = Template(names, degree), f"degree {degree}, in {len(names)} variables"
            if template_seconds(task, template) > DENSE_SECONDS:
                sparse = replace(template, sparse=True)
                cost = 3 * template_seconds(task, sparse) * (1.5 if number else 1)
                yield Attempt(
                    f"constant rates, {label}, sparse", cost, partial(_constant, USUAL_RATES + FURTHER_RATES, sparse)
                )
            seconds = template_seconds(task, template) * (1.5 if number else 1)
            yield Attempt(f"constant rates, {label}", 3 * seconds, partial(_constant, USUAL_RATES, template))
            other = replace(template, frame="domain")
            yield Attempt(
                f"constant rates, {label}, rescaled",
                10 * seconds,
                partial(_constant, FURTHER_RATES + USUAL_RATES, other),
            )
            yield Attempt(f"polynomial rates, {label}", 8 * seconds, partial(_polynomial, template))
            if degree <= 4:
                strict = replace(template, strict=True)
                yield Attempt(f"strict barriers, {label}", 16 * seconds, partial(_constant, USUAL_RATES, strict))
                spare = replace(template, spare=2)
                cost = 8 * template_seconds(task, spare)
                yield Attempt(
                    f"constant rates, {label}, higher multipliers", cost, partial(_constant, USUAL_RATES, spare)
                )
            if task.system.jumps:
                shared = replace(template, shared=True)
                yield Attempt(
                    f"one barrier for all modes, {label}", 8 * seconds, partial(_constant, USUAL_RATES, shared)
                )


def template_seconds(task: Task, template: Template) -> float:
    """The cost of one program. Odd degrees above 1 rank higher: they fit fewer systems."""
    count, degree = len(template.variables), template.degree
    identity = identity_degree(task, template)
    seconds = program_seconds(count, identity)
    if template.sparse:
        seconds = program_seconds(count, 2 * (degree // 2)) + count * program_seconds(min(degree + 1, count), identity)
    return seconds * (1 + degree / 4) * (1.5 if degree % 2 and degree > 1 else 1)


def _constant(factors: tuple[float, ...], template: Template, task: Task) -> Finding:
    tuner = Tuner(Synthesis(task, template), "a barrier with a constant rate")
    tuner.scan(with_jump_constants(tuner.synthesis.constant(mpq(factor)) for factor in factors))
    return tuner.finding


def _polynomial(template: Template, task: Task) -> Finding:
    tuner = Tuner(Synthesis(task, template), "a barrier with a polynomial rate")
    degree = max(2, flow_degree(task, template.variables) // 2 * 2)
    tuner.scan(curved(tuner.synthesis, *rate, degree) for rate in CURVED_RATES)
    return tuner.finding
