"""What version 0.1 offered is still there: names, attributes, arguments, flags and JSON keys.

`surface.txt` holds one promise a line. `PYTHONPATH=OLD_CHECKOUT python tests/test_surface.py` writes it for a release.
"""

import dataclasses
import enum
import inspect
import json
import logging
import pkgutil
import runpy
from importlib import import_module
from pathlib import Path

import pytest

from verify.cli import COMMANDS, main

PACKAGES = ["exact", "exact.cad", "sdp", "sdp.strategies", "sos", "sos.refutation", "verify"]
PACKAGES += [f"verify.{name}" for name in ("batch", "candidates", "falsify", "plotting", "search", "simulation")]
OTHERS = ["verify.trusted.counterexample:Counterexample", "verify.trusted.counterexample:Leg"]
OTHERS += ["verify.trusted.counterexample:Shift", "verify.cli:main", "verify.__main__:run"]
ROOT = Path(__file__).parents[1]


def parameters(function):
    """Each as `name`, with a prefix for its position, and its default if that is a plain value."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return
    for index, each in enumerate(found):
        place = index if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD) else each.kind.name.lower()
        is_plain = isinstance(each.default, (bool, int, float, str, tuple, type(None)))
        if not each.name.startswith("_"):
            yield place, each.name, "" if each.default is each.empty else repr(each.default) if is_plain else "..."


def members(cls):
    fields = {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    own = (base for base in cls.__mro__ if base.__module__.split(".")[0] in PACKAGES)
    names = fields | {name for base in own for name in vars(base)}
    is_special = lambda name: name.endswith("__") and inspect.isfunction(getattr(cls, name, None))  # noqa: E731
    internal = ("__init__", "__post_init__", "__new__", "__setattr__", "__delattr__", "__getstate__", "__setstate__")
    return sorted(name for name in names if not name.startswith("_") or (is_special(name) and name not in internal))


def promises(path):
    thing = pkgutil.resolve_name(path)
    yield [path]
    if isinstance(thing, enum.EnumMeta):
        yield from ([path, "value", each.name, each.value] for each in thing)
        return
    if callable(thing) and path != "sos:NumericSolution":  # only a Program has the parts to make one
        yield [path, "call", list(map(list, parameters(thing)))]
    if inspect.isclass(thing):
        yield from ([path, "base", base.__name__] for base in thing.__mro__[1:-1] if issubclass(base, Exception))
        for name in members(thing):
            yield [path, "has", name]
            if inspect.isroutine(method := getattr(thing, name, None)) and not name.startswith("_"):
                yield [f"{path}.{name}", "call", list(map(list, parameters(method)))]


def flags(command):
    options = import_module(f"verify.cli.{command}").command.params
    for option in (each for each in options if each.param_type_name == "option"):
        for flag in option.opts:
            yield from ([command, "flag", flag, choice] for choice in getattr(option.type, "choices", [None]))


def surface():
    paths = [f"{package}:{name}" for package in PACKAGES for name in import_module(package).__all__] + OTHERS
    return [*(each for path in paths for each in promises(path)), *(each for name in COMMANDS for each in flags(name))]


def takes_the_calls_of(new, old):
    """Old arguments keep their names, places and defaults, and new ones have defaults."""
    now = {name: (place, default) for place, name, default in new}
    for place, name, default in old:
        new_place, new_default = now.pop(name, (None, None))
        is_placed = new_place == place or (place == "keyword_only" and isinstance(new_place, int))
        if not is_placed or default not in ("", new_default):
            return False
    return all(default or str(place).startswith("var_") for place, default in now.values())


def test_every_promise_is_kept():
    promised = list(map(json.loads, Path(__file__).with_name("surface.txt").read_text().splitlines()))
    present = surface()
    calls = {each[0]: each[2] for each in present if each[1:2] == ["call"]}
    broken = [
        each
        for each in promised
        if each not in present and not (each[1:2] == ["call"] and takes_the_calls_of(calls.get(each[0], []), each[2]))
    ]
    assert promised and not broken, "\n".join(f"{each}\n  now {calls.get(each[0])}" for each in broken)


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        ("prove decay.toml", "verdict seconds reason notes certificate degree barriers invariants"),
        ("prove decay.toml decay.toml", "results summary resumed seconds folder"),
        ("check decay.toml --candidate far.toml", "verdict reason seconds certificate condition mode witness"),
        ("check ROOT/tests/verify/format-1/safety.cert.json", "verdict reason kind claim seconds used_cad"),
        ("nonneg x-1", "verdict reason method seconds certificate witness"),
        ("prove absent.toml", "error kind"),
    ],
)
def test_json_keys(line, keys, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("decay.toml").write_text('variables = ["x"]\nflow = ["-x"]\ninit = "x <= 1"\nunsafe = "x >= 2"')
    Path("far.toml").write_text('[[barriers]]\nfunction = "x - 3"')
    main([*(word.replace("ROOT", str(ROOT)) for word in line.split()), "--json"])
    assert set(keys.split()) <= set(json.loads(capsys.readouterr().out))


def test_the_search_logs_its_attempts(caplog):
    import verify

    with caplog.at_level(logging.DEBUG, logger="verify.search"):
        verify.prove(verify.ode("x", ["-x"], init="x <= 1", unsafe="x >= 2"), timeout=120)
    assert any(record.name == "verify.search" and "simulation" in record.message for record in caplog.records)


def test_the_package_runs_as_the_command(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["verify", "--version"])
    monkeypatch.setattr("gc.freeze", lambda: None)
    monkeypatch.setattr("verify.cli.startup.hasten", lambda command: None)
    with pytest.raises(SystemExit, match="0"):
        runpy.run_path(str(ROOT / "verify" / "__main__.py"), run_name="__main__")
    assert capsys.readouterr().out.startswith("seawall ")


if __name__ == "__main__":
    Path(__file__).with_name("surface.txt").write_text("".join(f"{json.dumps(each)}\n" for each in surface()))
