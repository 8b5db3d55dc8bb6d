import itertools

import z3
from hypothesis import strategies as st

from exact import Polynomial


def polynomials(names, degree, terms=5, size=4):
    powers = [e for e in itertools.product(range(degree + 1), repeat=len(names)) if sum(e) <= degree]
    monomials = [tuple((x, k) for x, k in zip(names, e, strict=True) if k) for e in powers]
    coefficients = st.integers(-size, size).filter(bool)
    return st.dictionaries(st.sampled_from(monomials), coefficients, min_size=2, max_size=terms).map(Polynomial)


def z3_satisfiable(relations):
    """Whether Z3 finds a solution, or None if it gives up."""
    solver = z3.SolverFor("QF_NRA")
    solver.set("timeout", 1000)
    for relation in relations:
        terms = relation.polynomial.terms.items()
        products = [z3.Product(z3.RealVal(str(c)), *(z3.Real(x) for x, e in m for _ in range(e))) for m, c in terms]
        p = z3.Sum(z3.RealVal(0), *products)
        solver.add({">": p > 0, ">=": p >= 0, "==": p == 0}[relation.sign])
    return {"sat": True, "unsat": False}.get(str(solver.check()))
