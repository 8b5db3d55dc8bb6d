"""The paper's warning: the solver reports success, and the exact check refutes what it found.

This oscillator has a trace of negative damping, so every run but the one at rest spirals out into the unsafe set.
No barrier certificate exists. Yet a barrier misses the flow condition by less than the solver's tolerance.
"""

import sos
import verify

system = verify.ode("x, y", ["y", "-x + 1e-12*y"], init="x^2 + y^2 <= 1", unsafe="x >= 2")
mode = system.modes["main"]

# The convex condition, as an SDP: push B up on the unsafe set as far as its size allows.
program = sos.Program()
B, gap = program.polynomial("x, y", 2), program.scalar()
derivative = B.derivative("x") * mode.flow["x"] + B.derivative("y") * mode.flow["y"]
program.require_nonnegative(-B - gap, on=mode.init)
program.require_nonnegative(B - gap, on=mode.unsafe)
program.require_nonnegative(-derivative)
program.require_zero(B.substitute({"x": 0, "y": 0}) + 1)
program.maximize(gap)
solution = program.solve()
print(f"The solver says: {solution.status}, with a gap of {solution.objective:.3f}")

barrier = solution.value(B)
print(f"Its barrier: {barrier}")

result = verify.check_candidate(system, [{"function": barrier, "rate": 0}])
print(f"The exact check says: {result}")
