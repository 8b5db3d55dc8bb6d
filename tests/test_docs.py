"""The README and the manual run as written.

The Python blocks of a page share a namespace, and run with its `seawall` lines, in order, in a scratch folder that
holds a copy of examples/. A line may end in `# exit N`; otherwise any verdict passes, and only an error fails.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import verify
from verify.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    """The language, the first line and the text of each fenced block."""
    text = page.read_text(encoding="utf-8")
    for match in re.finditer(r"^( *)```(\w*)\n(.*?)^\1```$", text, re.DOTALL | re.MULTILINE):
        yield match[2], text.count("\n", 0, match.start(3)), re.sub(f"(?m)^{match[1]}", "", match[3])


def run_command(line, capsys):
    words = shlex.split(line, comments=True)[1:]
    end = next((i for i, word in enumerate(words) if word in ("|", ">")), len(words))
    capsys.readouterr()
    code = main(words[:end])
    out, err = capsys.readouterr()
    stated = re.search(r"#.*\bexit (\d)", line)
    assert code in ([int(stated[1])] if stated else [0, 1, 3]), f"{line}\n{out}{err}"
    if words[end : end + 1] == [">"]:
        Path(words[end + 1]).write_text(out, encoding="utf-8")


@pages
def test_the_snippets_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    namespace = {"__name__": "__main__"}
    for language, first_line, text in blocks(page):
        if language == "python":
            exec(compile("\n" * first_line + text, str(page), "exec"), namespace)
        elif language == "toml" and re.search(r"(?m)^variables", text):
            assert verify.loads(text).variables
        elif language == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith("seawall "):
                    run_command(line, capsys)


@pages
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
