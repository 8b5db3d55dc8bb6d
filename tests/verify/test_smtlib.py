import pytest
import z3

import exact
import verify
from exact import Polynomial, Relation, Set, parse_polynomial
from verify.cli import main
from verify.smtlib import conjunction_script
from verify.trusted.obligations import Barrier
from verify.trusted.safety import SafetyCertificate

HOSTILE = 'q")\n(assert false)\r(exit)\u2028|;'


def answers(script):
    context = z3.Context()
    return z3.Z3_eval_smtlib2_string(context.ref(), script).split()


def certificate(bound, mode="fall"):
    """It holds no proofs, which the export does not need."""
    fall = {"flow": ["v", "-9.81"], "domain": "x >= 0", "init": "1 <= x <= 2 and v == 0", "unsafe": "x >= 3"}
    bounce = {"from": mode, "to": mode, "guard": "x == 0 and v <= 0", "reset": {"v": "-0.8*v"}}
    system = verify.hybrid("x, v", {mode: fall}, [bounce])
    return SafetyCertificate(system, ({mode: (Barrier(parse_polynomial(f"v^2/2 + 9.81*(x - {bound})")),)},), {})


@pytest.mark.parametrize("mode", ["fall", HOSTILE])
def test_z3_confirms_a_true_claim_and_finds_the_flaw_in_a_false_one(mode):
    assert answers(verify.to_smtlib(certificate("2", mode))) == ["unsat"] * 4
    assert answers(verify.to_smtlib(certificate("1.999", mode))) == ["sat", "unsat", "unsat", "unsat"]
    script = verify.to_smtlib(certificate("3", mode))
    assert answers(script) == ["unsat", "unsat", "sat", "unsat"]
    assert script.isascii() and "\r" not in script


def test_names_stay_distinct_text():
    names = ["assert", "let", "Real", "true", "pi", "_", "θ", "%3b8%", "a|b", "a\\b", "x y", ") (", "v.x", "x"]
    pinned = [Relation(Polynomial.variable(name) - i, "==") for i, name in enumerate(names)]
    assert answers(conjunction_script(pinned)) == ["sat"]
    assert answers(conjunction_script([*pinned, Relation(-Polynomial.variable("θ"))])) == ["unsat"]


def test_each_piece_of_a_nonnegativity_claim():
    proved = exact.decide_nonnegative("x^2 - 1/4", "x >= 1/2 or x < -1")
    assert answers(verify.to_smtlib(proved)) == ["unsat", "unsat"]
    zero = exact.NonnegativityCertificate(Polynomial(), Set(((),)), ())
    assert answers(verify.to_smtlib(zero)) == ["unsat"]


def test_the_command(tmp_path, capsys):
    source, target = str(tmp_path / "ball.json"), tmp_path / "ball.smt2"
    verify.save_certificate(certificate("2"), source)
    assert main(["export", source]) == 0
    printed = capsys.readouterr().out
    assert main(["export", source, "-o", str(target)]) == 0
    assert target.read_text() == printed and answers(printed) == ["unsat"] * 4
    assert main(["export", source, "-o", source]) == 2
    verify.save_certificate(exact.decide_nonnegative("x"), source)
    assert main(["export", source]) == 2
    assert "only certificates of safety" in capsys.readouterr().err
