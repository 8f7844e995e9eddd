"""The hooks, run by pre-commit itself. Only their installation is left out."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.batch.workshop import BAD, EXAMPLES, HOLDS, PARTS, lay_out
from tests.cli.test_diff import commit, git

pytest.importorskip("pre_commit")
pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")

MEASURED = HOLDS.replace("0.2}", "0.2, data: {file: a.txt}}") + "include: [../parts.yaml]\n"
READINGS = "".join(f"{10 + n % 7 / 100}\n" for n in range(40))


def failing_hooks():
    git("add", ".")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PRE_COMMIT_HOME": str(Path(".git/home").absolute())}
    command = [sys.executable, "-m", "pre_commit", "run"]
    done = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")
    assert done.returncode < 2, done.stdout
    return {line.split()[-1] for line in done.stdout.splitlines() if line.startswith("- hook id")}


@pytest.fixture(autouse=True)
def repository(tolspec):
    manifest = yaml.safe_load((EXAMPLES.parent / ".pre-commit-hooks.yaml").read_bytes())
    config = {"repos": [{"repo": "local", "hooks": [h | {"language": "system"} for h in manifest]}]}
    lay_out({".pre-commit-config.yaml": yaml.safe_dump(config), "parts.yaml": PARTS})
    lay_out({"specs/a.yaml": MEASURED, "specs/a.txt": READINGS})
    assert tolspec("run", "specs").status == 0
    commit()


@pytest.mark.parametrize(
    ("files", "failing"),
    [
        ({"mkdocs.yml": "site_name: x\n"}, set()),
        ({"elsewhere.yaml": BAD}, {"tolspec-validate"}),
        ({"specs/a.txt": READINGS + "10.01\n"}, {"tolspec-check"}),
    ],
)
def test_a_changed_file(files, failing):
    lay_out(files)
    assert failing_hooks() == failing


def test_a_commit_that_only_deletes_an_included_file():
    Path("parts.yaml").unlink()
    assert failing_hooks() == {"tolspec-validate", "tolspec-check"}


def test_validate_needs_no_folder_of_specs_as_a_hook_and_only_then(tolspec):
    for arguments in ([], ["absent"]):
        assert tolspec("validate", "--only-specs", *arguments).status == 0
        assert tolspec("validate", *arguments).status == 2
    assert tolspec("validate", "--only-specs", "absent.yaml").status == 2
