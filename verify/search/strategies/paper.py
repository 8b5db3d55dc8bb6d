"""The paper's conditions by name. All but the combined one ask for one barrier in each mode, of rising degree."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from exact.polynomial import Polynomial
from verify.search.iteration import algorithm_two
from verify.search.options import Condition, Options
from verify.search.scope import views
from verify.search.strategies import barriers, bounding, exclusion, reading_off, splitting
from verify.search.synthesis import Synthesis, Template
from verify.search.task import Attempt, Finding, Task
from verify.search.tuning import FURTHER_RATES, USUAL_RATES, Tuner

ALONE = 30
"""Under the combined condition, how much later a barrier is sought that has no auxiliary one before it."""


def single(task: Task) -> Iterator[Attempt]:
    """The convex, exponential and general conditions."""
    yield from (attempt for attempt in exclusion.attempts(task) if not task.known)  # the unsafe set may be empty
    for degree in range(1, task.options.degree + 1):
        plain = Template(views(task)[-1], degree)
        variants = {
            "": plain,
            ", rescaled": replace(plain, frame="domain"),
            ", higher multipliers": replace(plain, spare=2),
        }
        for number, (name, template) in enumerate(variants.items()):
            cost = (3 if number else 1) * 12 * barriers.template_seconds(task, template)
            yield Attempt(
                f"the {task.options.condition} condition, degree {degree}{name}", cost, partial(_search, template)
            )


def combined(task: Task) -> Iterator[Attempt]:
    """An auxiliary invariant, then a barrier inside it; and further ones while the goal stays open."""
    if _fixes_psi(task.options):
        auxiliary, separating = [*bounding.attempts(task, _search)], [*single(task)]
    else:
        auxiliary = [*bounding.attempts(task), *reading_off.attempts(task), *splitting.of_goal(task)]
        separating = [*barriers.attempts(task)]
    count = sum(map(len, task.known.values()))
    yield from auxiliary
    yield from (a if count else replace(a, cost=a.cost * ALONE + 1) for a in separating)
    yield from (a if count > 1 else replace(a, cost=a.cost * ALONE + 1) for a in exclusion.attempts(task))


def _fixes_psi(options: Options) -> bool:
    return any(value is not None for value in (options.alpha, options.beta, options.psi))


def _search(template: Template, task: Task) -> Finding:
    options, synthesis = task.options, Synthesis(task, template)
    if options.condition in (Condition.GENERAL, Condition.COMBINED) and options.beta != 0:
        return algorithm_two(synthesis, literal=True)
    tuner = Tuner(synthesis, f"the {options.condition} condition")
    alpha = 0 if options.condition == Condition.CONVEX else options.alpha
    if alpha is None:
        tuner.climb(tuner.try_constant(USUAL_RATES + FURTHER_RATES), 0)
    else:
        rates = dict.fromkeys(synthesis.modes, Polynomial.constant(alpha))
        best = tuner.best([replace(synthesis.constant(0), rates=rates)])
        tuner.climb(best if task.system.jumps else None, None)
    return tuner.finding
