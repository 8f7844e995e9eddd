"""Runs the examples in the README and the manual.

A block after `<!-- file: NAME -->` is saved; one after `<!-- edit: NAME -->` is applied as a diff.
Each whole spec must pass. Each `$` line is run, and must print the lines below it; `...` is a gap.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tolspec
from tests.specs import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (file|edit): (\S+) -->\n)?```(\w*)\n(.*?)```", re.DOTALL)
RUNNABLE = re.compile(r"```(console\n|python\n|yaml\ntolspec: )")
ENVIRONMENT = {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "COLUMNS": "200",
    "PYTHONIOENCODING": "utf-8",
    **{f"GIT_{who}_NAME": "test" for who in ("AUTHOR", "COMMITTER")},
    **{f"GIT_{who}_EMAIL": "test@example.com" for who in ("AUTHOR", "COMMITTER")},
}


def text_of(page):
    return page.read_text(encoding="utf-8")


def check_session(session, folder):
    for turn in re.split(r"^\$ ", session, flags=re.MULTILINE)[1:]:
        command, *expected = turn.splitlines()
        done = subprocess.run(
            shlex.split(command), cwd=folder, env=ENVIRONMENT, capture_output=True, encoding="utf-8"
        )
        assert done.returncode in (0, 1), done.stderr
        printed = " ".join(done.stdout.split())
        for piece in (" ".join(part.split()) for line in expected for part in line.split("...")):
            assert piece in printed, done.stdout
            printed = printed.partition(piece)[2] if piece else printed


def apply(diff, path):
    old, new = ("\n".join(re.findall(rf"^\{sign}(.*)", diff, re.MULTILINE)) for sign in "-+")
    assert old in text_of(path)
    path.write_text(text_of(path).replace(old, new), encoding="utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if RUNNABLE.search(text_of(page))], ids=lambda page: page.name
)
def test_the_examples_run_as_printed(page, tmp_path):
    shutil.copytree(ROOT / "specs", tmp_path / "specs")
    for action, name, language, body in BLOCK.findall(text_of(page)):
        path = tmp_path / (name or "example.yaml")
        if action == "edit":
            apply(body, path)
        elif action or body.startswith("tolspec: "):
            path.parent.mkdir(exist_ok=True)
            path.write_text(body, encoding="utf-8")
            assert action or tolspec.run(path).passed
        elif language == "console":
            check_session(body, tmp_path)
        elif language == "python":
            subprocess.run([sys.executable, "-c", body], cwd=ROOT, check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    prose = BLOCK.sub("", text_of(page))
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((\S+?)\)", prose)):
        if not target.startswith("https:"):
            path = page.parent / target if target else page
            assert path.exists(), target
            headings = re.findall(r"^#+ (.*)", text_of(path), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_warning_code_is_explained():
    source = "".join(map(text_of, (ROOT / "tolspec").rglob("*.py")))
    codes = set(re.findall(r'Notice\(\s*"([a-z-]+)"', source))
    assert len(codes) > 15
    assert {
        code for code in codes if f"`{code}`" not in text_of(ROOT / "docs/commands.md")
    } == set()
