import hashlib
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from typer.testing import CliRunner

from tolspec.cli.app import application
from tolspec.pipeline.comparison import compare as comparison
from tolspec.spec.diagnostics import InputError
from tolspec.spec.git import History

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")

SPEC = """\
tolspec: 1
name: Shaft
units: mm
include: [../shared parts/parts.yaml]
dimensions:
  bore: {nominal: 10, tolerance: 0.1, data: {file: bores.csv}}
requirements:
  gap: {loop: {bore: 1, pin: -1}, min: 0.75}
"""
PARTS = """\
dimensions:
  pin: {nominal: 9, tolerance: 0.1}
  spare: {nominal: 4, tolerance: 0.5}
"""
SHAFT, PARTS_FILE = Path("my specs/shaft.yaml"), Path("shared parts/parts.yaml")
BORES = Path("my specs/bores.csv")


def git(*arguments, folder="."):
    identity = ["-c", "user.name=t", "-c", "user.email=t@example.com", "-c", "commit.gpgsign=false"]
    subprocess.run(["git", "-C", folder, *identity, *arguments], check=True, capture_output=True)


def commit(folder="."):
    git("init", folder=folder)
    git("add", ".", folder=folder)
    git("commit", "-m", "Save", folder=folder)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def widen_pin(path=PARTS_FILE):
    edit(path, "9, tolerance: 0.1", "9, tolerance: 0.2")


def diff(*arguments):
    return CliRunner().invoke(application(), ["diff", *map(str, arguments)], catch_exceptions=False)


def since(*paths, ref="HEAD"):
    done = diff("--base", ref, *paths, "--json")
    return done.exit_code, [json.loads(line) for line in done.stdout.splitlines()]


def statuses(*paths):
    code, specs = since(*paths)
    return code, {spec["spec"]: spec["status"] for spec in specs}


def assert_sees_the_wider_pin(*paths):
    code, (spec,) = since(*paths)
    gap = spec["requirements"]["gap"]
    assert (code, spec["status"], gap["new_failure"]) == (1, "changed", True)
    assert (gap["old"]["margin"], gap["new"]["margin"]) == pytest.approx((0.05, -0.05))
    assert [(c["name"], c["old"], c["new"]) for c in spec["changes"]] == [
        ("pin", "±0.1 mm", "±0.2 mm")
    ]


@pytest.fixture(autouse=True)
def repository(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith("GIT_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(tmp_path.parent))
    (root := tmp_path / "the repo").mkdir()
    monkeypatch.chdir(root)
    for path, text in ((SHAFT, SPEC), (PARTS_FILE, PARTS), (BORES, "d\n9.98\n10\n10.02\n")):
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    commit()
    return root


def test_the_old_side_has_its_own_includes_from_anywhere(repository, monkeypatch):
    widen_pin()
    assert_sees_the_wider_pin(".")
    assert_sees_the_wider_pin(SHAFT, PARTS_FILE, "my specs")
    monkeypatch.chdir("my specs")
    assert_sees_the_wider_pin("shaft.yaml")
    assert_sees_the_wider_pin("..")

    (other := repository.parent / "other").mkdir()
    git("init", folder=other)
    monkeypatch.chdir(other)
    monkeypatch.setenv("GIT_DIR", str(other / ".git"))  # as in a hook
    assert_sees_the_wider_pin(repository / SHAFT)
    Path("link").symlink_to(repository)
    assert_sees_the_wider_pin("link/my specs")


def test_the_old_side_has_its_own_data():
    edit(BORES, "10.02", "10.08")
    code, (spec,) = since(SHAFT)
    mean = next(change for change in spec["changes"] if change["aspect"] == "mean")
    assert (code, mean["old"], mean["new"], mean["reaches"]) == (0, "10 mm", "10.02 mm", ["gap"])


def test_links_are_followed_as_they_were():
    Path("shared parts").rename("first")
    shutil.copytree("first", "second")
    widen_pin(Path("second/parts.yaml"))
    Path("shared parts").symlink_to("first")
    commit()
    Path("shared parts").unlink()
    Path("shared parts").symlink_to("second")
    assert_sees_the_wider_pin(SHAFT)


def test_a_submodule_is_read_at_the_commit_it_was_pinned_to():
    git("rm", "-r", "--cached", "shared parts")
    commit("shared parts")
    commit()
    widen_pin()
    commit("shared parts")
    assert_sees_the_wider_pin(".")


def test_a_file_outside_the_repository_is_pointed_out(repository):
    PARTS_FILE.rename(repository.parent / "parts.yaml")
    edit(SHAFT, "../shared parts", "../..")
    commit()
    assert "../parts.yaml lies outside the repository" in diff("--base", "HEAD", SHAFT).stdout


def test_data_in_git_lfs_is_used_only_while_it_is_the_same():
    content = BORES.read_bytes()
    oid = hashlib.sha256(content).hexdigest()
    BORES.write_text(f"version https://git-lfs.github.com/spec/v1\noid sha256:{oid}\nsize 9\n")
    commit()
    BORES.write_bytes(content)
    assert statuses(SHAFT) == (0, {str(SHAFT): "unchanged"})
    edit(BORES, "10.02", "10.03")
    assert "Git LFS" in since(SHAFT)[1][0]["errors"][0]


def test_nothing_is_computed_without_a_change(monkeypatch):
    monkeypatch.delattr(comparison, "execute")
    assert statuses(".") == (0, {str(SHAFT): "unchanged"})
    edit(PARTS_FILE, "tolerance: 0.5", "tolerance: 0.6")  # of a part that the shaft does not use
    assert statuses(".") == (0, {str(SHAFT): "unchanged"})


def test_specs_added_removed_and_renamed():
    widen_pin()
    commit()
    SHAFT.rename(moved := SHAFT.with_name("axle.yaml"))
    code, (spec,) = since(".")
    assert (code, spec["spec"], spec["old_spec"]) == (0, str(moved), str(SHAFT))
    edit(moved, "name: Shaft", "name: Axle")
    assert statuses(".") == (1, {str(moved): "added", str(SHAFT): "removed"})
    shutil.rmtree("my specs")
    assert statuses("my specs") == statuses(SHAFT, PARTS_FILE) == (0, {str(SHAFT): "removed"})
    assert "1 with a requirement loosened or removed" in diff("--base", "HEAD", ".").stdout


def test_a_bad_old_side_does_not_hide_the_new_verdicts():
    edit(SHAFT, "nominal", "nomnal")
    commit()
    edit(SHAFT, "nomnal", "nominal")
    assert statuses(".") == (0, {str(SHAFT): "old-invalid"})
    widen_pin()
    done = diff("--base", "HEAD", ".")
    assert done.exit_code == 1
    assert "The old version cannot be computed" in done.stdout
    assert "✗ FAIL" in done.stdout


def test_a_bad_new_side_does_not_stop_the_others():
    Path("my specs/bad.yaml").write_text(SPEC.replace("pin:", "pim:"))
    widen_pin()
    assert statuses(".") == (2, {"my specs/bad.yaml": "invalid", str(SHAFT): "changed"})
    assert diff("--base", "HEAD", ".").stderr.startswith("my specs/bad.yaml:8:")


def test_a_change_at_the_far_end_of_the_range_is_shown(repository):
    edit(PARTS_FILE, "9, tolerance: 0.1", "9, tolerance: +0.1/-0.3")
    assert "1.200 mm → 0.800 to 1.400 mm" in diff("--base", "HEAD", SHAFT, "-f", "md").stdout


def test_two_files_or_two_folders(repository):
    shutil.copytree(".", copy := repository.parent / "copy")
    widen_pin()
    done = diff(copy / SHAFT, SHAFT)
    rows = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert done.exit_code == 1
    assert "pin tolerance ±0.1 → ±0.2 mm gap" in rows
    assert any(row.startswith("PASS → ✗ FAIL gap 0.050 → −0.050 mm") for row in rows)
    assert len(rows) <= 24
    assert diff(SHAFT, copy / SHAFT).exit_code == 0
    assert diff(copy, ".", "-f", "json").stdout == diff(copy / SHAFT, SHAFT, "--json").stdout
    comment = diff(copy, ".", "--markdown").stdout
    assert "| pin | tolerance | ±0.1 → ±0.2 mm | gap |" in comment
    assert comment == diff(copy, ".", "--format", "md").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--base", "mian", "."], 'has no revision "mian"'),
        (["--base", "HEAD..HEAD", "."], "has no revision"),
        (["--base=--all", "."], "is not a revision"),
        (["--base", "HEAD", ".."], "is not in a git repository"),
        (["--base", "HEAD", "typo.yaml"], "neither now nor in HEAD"),
        (["--base", "HEAD", "shared parts"], "no spec to compare"),
        ([SHAFT], "needs two versions"),
        (["HEAD", SHAFT], 'there is no file "HEAD"'),
        ([".", SHAFT], "cannot be compared with a folder"),
        ([SHAFT, SHAFT, "--json", "--markdown"], "one format at a time"),
    ],
)
def test_bad_usage_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        diff(*arguments)


def test_without_git(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="needs git"):
        diff("--base", "HEAD", ".")


@pytest.fixture
def origin(tmp_path_factory, monkeypatch):
    """Two commits. The older has a narrower pin, and a model that no spec reads."""
    Path("model.step").write_text("old model")
    commit()
    widen_pin()
    Path("model.step").write_text("new model")
    commit()
    git("config", "uploadpack.allowFilter", "true")
    source = Path.cwd()
    monkeypatch.chdir(tmp_path_factory.mktemp("clone"))
    return source


@pytest.mark.parametrize("kind", ["blob:none", "tree:0"])
def test_a_partial_clone_fetches_only_what_is_compared(origin, kind):
    git("clone", f"--filter={kind}", origin.as_uri(), ".")
    assert "±0.1 → ±0.2" in diff("--base", "HEAD~", ".").stdout
    listed = ["git", "cat-file", "--batch-all-objects", "--batch"]
    assert b"old model" not in subprocess.run(listed, check=True, capture_output=True).stdout


def test_a_partial_clone_without_its_remote_is_no_bad_spec(origin):
    git("clone", "--filter=blob:none", origin.as_uri(), ".")
    git("remote", "set-url", "origin", (origin / "gone").as_uri())
    with pytest.raises(OSError, match="must be able to reach its remote"):
        diff("--base", "HEAD~", ".")


@pytest.mark.parametrize("ref", ["HEAD~", ""])
def test_a_shallow_clone_is_told_to_fetch_more(origin, ref):
    git("clone", "--depth=1", origin.as_uri(), ".")
    with pytest.raises(InputError) as refused:
        diff("--base", ref, ".")
    assert "fetch-depth: 0" in refused.value.fix
    git("fetch", "--unshallow")
    assert "±0.1 → ±0.2" in diff("--base", "HEAD~", ".").stdout


def test_an_old_file_that_is_too_large_does_not_spoil_the_next():
    with History("HEAD") as history:
        revision = history.revision_for(SHAFT)
        with pytest.raises(InputError, match="larger than the limit"):
            revision.read(SHAFT, 10)
        assert revision.read(PARTS_FILE, 1000).decode() == PARTS


def test_where_letter_case_does_not_count_a_name_may_differ_in_it():
    git("config", "core.ignorecase", "true")
    with History("HEAD") as history:
        revision = history.revision_for(SHAFT)
        assert revision.has(Path("My Specs/SHAFT.yaml"))
        assert Path("shaft.yaml") in revision.files_under(Path("MY SPECS"))
