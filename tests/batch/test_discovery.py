from pathlib import Path, PurePosixPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.batch.workshop import HOLDS, PARTS, lay_out
from tolspec.batch.discovery import Kind, find_specs, kind_of, report_names, search


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def names(*paths):
    return {spec.path.as_posix(): spec.name for spec in find_specs(list(map(Path, paths)))}


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (HOLDS, Kind.SPEC),
        ('{"tolspec": 1, "dimensions": {}, "requirements": {}}', Kind.SPEC),
        (HOLDS.replace("requirements", "requirments"), Kind.SPEC),
        (HOLDS.replace("requirements", "Requirements"), Kind.SPEC),
        (HOLDS.replace("requirements", "gaps"), Kind.SPEC),
        (HOLDS.replace("requirements", "  requirements"), Kind.SPEC),
        (PARTS + "allocation: rss\n", Kind.SPEC),
        (PARTS + "  oops: {nominal: 1\n", Kind.SPEC),
        ("dimension: {}\nrequirement: {}\n", Kind.SPEC),
        ("tolspec: 1\nname: Cut short\n", Kind.SPEC),
        ("[" * 100_000, Kind.SPEC),
        (PARTS, Kind.PARTS),
        ("tolspec: 1\nname: Shop\nprocesses: {mill: {sigma: 0.1}}\n", Kind.PARTS),
        ("units: mm\ninclude: [a.yaml]\n", Kind.PARTS),
        ("name: env\ndependencies: [python]\n", Kind.UNRELATED),
        ("include: [ci.yml]\njob: {script: !reference [a, b]}\n", Kind.UNRELATED),
        ("kind: dimensions\n---\nkind: Service\n", Kind.UNRELATED),
        ("", Kind.UNRELATED),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else None,
)
def test_only_what_is_surely_no_spec_is_skipped(text, kind):
    assert kind_of(text) is kind


def test_a_folder_is_searched_in_order_and_mirrored():
    files = ["s/z.yaml", "s/b/m.YML", "s/a/m.Yaml", "s/.git/x.yaml", "s/._z.yaml", "s/out/x.yaml"]
    lay_out(dict.fromkeys([*files, "s/notes.txt"], HOLDS) | {"s/parts.yaml": PARTS})
    found = search([Path("s")], output=Path("s/out"))
    assert [spec.name for spec in found.specs] == ["a/m", "b/m", "z"]
    assert found.skipped == {Path("s/parts.yaml"): Kind.PARTS}
    assert search([Path("s/b")], output=Path("s/b")).specs


def test_links_neither_loop_nor_count_a_file_twice():
    lay_out(dict.fromkeys(["s/real/m.yaml", "library/l.yaml", "outside.yaml"], HOLDS))
    links = {"s/alias": "real", "s/a.yaml": "real/m.yaml", "s/real/up": "..", "s/top": ".."}
    for link, target in (links | {"s/lib": "../library", "s/self.yaml": "self.yaml"}).items():
        Path(link).symlink_to(target)
    assert list(names("s", "s/real/m.yaml").values()) == ["lib/l", "real/m", "self"]


def test_named_files_keep_their_stems_until_they_clash():
    lay_out(dict.fromkeys(["x/a/m.yaml", "x/b/m.yaml", "y/n.yaml", "index.yaml"], HOLDS))
    assert list(names("y/n.yaml", "x/b/m.yaml").values()) == ["n", "m"]
    assert list(names("y/n.yaml", "x/b/m.yaml", "x/a/m.yaml").values()) == ["n", "b/m", "a/m"]
    assert list(names("x", "y").values()) == ["x/a/m", "x/b/m", "y/n"]
    assert names("index.yaml") == {"index.yaml": "index"}


def test_clashes_within_a_folder_are_settled_and_stay_settled():
    lay_out(
        dict.fromkeys(["s/a.yaml", "s/a.yml", "s/Index.yaml", "s/b.yaml", "s/b.md/c.yaml"], HOLDS)
    )
    before = names("s")
    assert sorted(before.values()) == ["Index.yaml", "a", "a.yml", "b.md/c", "b.yaml"]
    lay_out({"s/0.yaml": HOLDS, "s/sub/a.yaml": HOLDS})
    assert before.items() < names("s").items()


STEMS = ["a", "A", "a.yml", "a.yml-2", "index", "a-figures", "é", "e\u0301"]
PLACES = st.tuples(
    st.sampled_from(["", "d/", "D/", "a.md/", "a-figures/"]),
    st.sampled_from(STEMS),
    st.sampled_from([".yaml", ".yml", ".YAML"]),
).map("".join)


@given(st.sets(PLACES, min_size=1, max_size=30))
def test_no_two_reports_share_a_file_on_any_disk(places):
    given_names = report_names({Path("s", place): PurePosixPath(place) for place in places})
    pages = [
        f"{name}.md".lower().replace("e\u0301", "é") for name in [*given_names.values(), "index"]
    ]
    folders = {str(folder) for page in pages for folder in PurePosixPath(page).parents}
    assert len(set(pages) - folders) == len(places) + 1
