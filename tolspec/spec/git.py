"""Reads files as they were at a git revision, without touching the working tree."""

import errno
import hashlib
import os
import re
import subprocess
import unicodedata
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import IO, NamedTuple

from tolspec.spec.diagnostics import InputError, printable
from tolspec.spec.text import MEGABYTE, read_bytes

_LINK, _SUBMODULE = "120000", "160000"  # git's file modes
_MOST_LINKS = 40
_DEEPEN = (
    "fetch its history with `git fetch --unshallow`; in CI, set fetch-depth: 0 for "
    "GitHub's checkout, or GIT_DEPTH: 0 in GitLab"
)
_SET_BY_HOOKS = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE")  # they would overrule the folder
_LFS_POINTER = re.compile(rb"version https://git-lfs\S+\noid sha256:(\w{64})\n")


class _Entry(NamedTuple):
    name: str
    mode: str
    oid: str


class Revision:
    """One commit of one repository. Paths are those of the working tree."""

    def __init__(self, root: Path, ref: str, processes: ExitStack) -> None:
        self.root, self.ref = root, ref
        self.outside: list[Path] = []  # files beyond the repository, read as they are today
        self._processes = processes
        self._submodules: dict[Path, Revision] = {}
        found = _git(root, "rev-parse", "--verify", "--quiet", ref)
        commit = os.fsdecode(found.stdout).strip() + "^{commit}"
        # Without sizes, for which git would fetch every file of a partial clone.
        listed = _git(root, "ls-tree", "-r", "-z", "--full-tree", commit)
        if found.returncode or listed.returncode:
            raise _no_revision(root, ref)
        self._ignores_case = _is_true(root, "config", "--bool", "core.ignorecase")
        self._tree = {}
        for record in filter(None, os.fsdecode(listed.stdout).split("\0")):
            facts, _, name = record.partition("\t")
            mode, _, oid = facts.split()
            self._tree[self._key(name)] = _Entry(name, mode, oid)

    def read(self, path: Path, limit: int) -> bytes:
        """A `Reader` for the loader."""
        owner, real = self._locate(path)
        if not real.is_relative_to(self.root):
            self.outside.append(path)
            return read_bytes(real, limit)
        if (entry := owner._entry(real)) is None:
            raise InputError(f'there is no file "{path}" in {self.ref}')
        if (content := owner._blob(entry.oid, limit)) is None:
            raise InputError(f'"{path.name}" is larger than the limit of {limit // MEGABYTE} MB')
        if pointer := _LFS_POINTER.match(content):
            content = read_bytes(real, limit)
            if hashlib.sha256(content).hexdigest() != pointer[1].decode():
                raise InputError(f'"{path.name}" has changed, and Git LFS holds its old content')
        return content

    def has(self, path: Path) -> bool:
        owner, real = self._locate(path)
        return bool(owner._entry(real)) if real.is_relative_to(self.root) else real.is_file()

    def files_under(self, folder: Path) -> Iterator[Path]:
        """Relative to the folder."""
        owner, real = self._locate(folder)
        if not real.is_relative_to(self.root):
            return
        prefix = owner._key(f"{real.relative_to(owner.root).as_posix()}/".removeprefix("./"))
        for key, entry in owner._tree.items():
            if key.startswith(prefix):
                below = Path(entry.name.split("/", prefix.count("/"))[-1])
                if entry.mode != _SUBMODULE:
                    yield below
                elif (real / below / ".git").exists():
                    yield from (below / each for each in self.files_under(real / below))

    def _locate(self, path: Path) -> tuple["Revision", Path]:
        """Follows links and enters submodules, both as they were then."""
        here, ahead, links = Path(), list(reversed(path.absolute().parts)), 0
        while ahead:
            step = ahead.pop()
            here = here.parent if step == ".." else here / step
            if target := self._owner(here)._link_at(here):
                if (links := links + 1) > _MOST_LINKS:
                    raise InputError(f'the links that lead to "{path}" go round in a circle')
                here = here.parent
                ahead += reversed(target.parts)
        return self._owner(here), here

    def _owner(self, real: Path) -> "Revision":
        for folder, submodule in self._submodules.items():
            if real.is_relative_to(folder):
                return submodule._owner(real)
        entry = self._entry(real)
        if entry is None or entry.mode != _SUBMODULE:
            return self
        self._submodules[real] = Revision(real, entry.oid, self._processes)
        return self._submodules[real]

    def _link_at(self, real: Path) -> Path | None:
        if not real.is_relative_to(self.root):
            # Besides links, Windows has junctions, mapped drives and short names.
            return target if (target := Path(os.path.realpath(real))) != real else None
        entry = self._entry(real)
        link = self._blob(entry.oid, MEGABYTE) if entry and entry.mode == _LINK else None
        return Path(os.fsdecode(link)) if link else None

    def _entry(self, real: Path) -> _Entry | None:
        if not real.is_relative_to(self.root):
            return None
        return self._tree.get(self._key(real.relative_to(self.root).as_posix()))

    def _key(self, name: str) -> str:
        """On Windows and macOS, Specs/Motor.yaml is what git has as specs/motor.yaml."""
        return unicodedata.normalize("NFC", name).casefold() if self._ignores_case else name

    @cached_property
    def _store(self) -> tuple[IO[bytes], IO[bytes]]:
        """One process serves every file, which keeps hundreds of specs quick."""
        process = subprocess.Popen(
            ["git", "-C", self.root, "cat-file", "--batch"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=_environment(),
        )
        self._processes.enter_context(process)
        assert process.stdin
        assert process.stdout
        return process.stdin, process.stdout

    def _blob(self, oid: str, limit: int) -> bytes | None:
        """None if it is larger than the limit. A partial clone fetches it, and no other."""
        requests, answers = self._store
        requests.write(f"{oid}\n".encode())
        requests.flush()
        answer = answers.readline().rpartition(b" ")[2].strip()
        if not answer.isdigit():
            # An InputError would count as a bad old spec, and the diff would go on without it.
            fix = "a partial clone must be able to reach its remote"
            raise OSError(errno.EIO, f"git cannot read a file of {self.ref}; {fix}", str(self.root))
        if (size := int(answer)) <= limit:
            return answers.read(size + 1)[:-1]
        for left in range(size + 1, 0, -MEGABYTE):
            answers.read(min(left, MEGABYTE))
        return None


class History(ExitStack):
    """One ref, in whichever repositories the paths lie. It is open inside a `with` block."""

    def __init__(self, ref: str) -> None:
        super().__init__()
        if not ref or ref.startswith("-"):
            fix = "name a branch, tag or commit"
            if not ref:
                fix += f"; `git merge-base` prints none in a shallow clone: {_DEEPEN}"
            raise InputError(f'"{printable(ref)}" is not a revision', fix)
        self._ref = ref
        self._roots: dict[Path, Path] = {}
        self._revisions: dict[Path, Revision] = {}

    def revision_for(self, path: Path) -> Revision:
        real = Path(os.path.realpath(path))
        folder = next(each for each in (real, *real.parents) if each.is_dir())
        if folder not in self._roots:
            self._roots[folder] = _root_of(folder, path)
        if (root := self._roots[folder]) not in self._revisions:
            self._revisions[root] = Revision(root, self._ref, self)
        return self._revisions[root]


def _no_revision(root: Path, ref: str) -> InputError:
    fix = "name a branch, tag or commit, such as origin/main; CI may have to fetch it first"
    if _is_true(root, "rev-parse", "--is-shallow-repository"):
        fix = f"this is a shallow clone: {_DEEPEN}"
    return InputError(f'the repository in "{root}" has no revision "{printable(ref)}"', fix)


def _is_true(root: Path, *question: str) -> bool:
    return _git(root, *question).stdout.strip() == b"true"


def _root_of(folder: Path, path: Path) -> Path:
    done = _git(folder, "rev-parse", "--show-toplevel")
    if not done.returncode:
        return Path(os.fsdecode(done.stdout).removesuffix("\n")).resolve()
    reason = " ".join(os.fsdecode(done.stderr).split())
    if "not a git repository" not in reason:
        raise InputError(f'git cannot open the repository of "{path}"', printable(reason))
    fix = "to compare two files, leave out --base: tolspec diff OLD NEW"
    raise InputError(f'"{path}" is not in a git repository', fix)


def _git(folder: Path, *arguments: str) -> "subprocess.CompletedProcess[bytes]":
    try:
        return subprocess.run(
            ["git", "-C", folder, *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=_environment(),
        )
    except FileNotFoundError:
        fix = "install git, or compare two files: tolspec diff OLD NEW"
        raise InputError("--base needs git, which is not installed here", fix) from None


def _environment() -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if name not in _SET_BY_HOOKS}
    return kept | {"LC_ALL": "C"}
