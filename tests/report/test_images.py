"""The engineer's own pictures: in the reports, as inputs, and unable to do anything."""

import base64
import pickle
import struct
import zlib
from pathlib import Path

import pytest

from tests.batch.workshop import lay_out
from tests.cli.test_diff import commit
from tolspec.pipeline.run import compile_spec
from tolspec.spec.images import IMAGE_LIMIT, checked_image
from tolspec.spec.loader import load

SPEC = """\
tolspec: 2
name: Pictured
units: mm
image: {whole}
dimensions:
  a: {{nominal: 1, tolerance: 0.1, cte: 0}}
requirements:
  gap: {{loop: {{a: 1}}, min: 0, temperatures: [0, 40], image: {own}}}
"""
SPACES = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
JPEG = b"\xff\xd8\xff\xe0 header \xff\xda scan \xff\xd9"
ACTIVE = [
    "<script>console.log('outside')</script>",
    "<g onload=\"console.log('outside')\" OnClick='outside'/>",
    '<image href="outside.png" width="9" height="9"/>',
    '<use xlink:href="outside.svg#a"/>',
    '<a href="javascript:outside"><circle r="1"/></a>',
    '<image href="data:image/svg+xml,outside"/>',
    '<foreignObject><img xmlns="http://www.w3.org/1999/xhtml" src="outside.png"/></foreignObject>',
    '<h:script xmlns:h="http://www.w3.org/1999/xhtml" src="outside.js"/>',
    '<image><set attributeName="href" to="outside.png"/></image>',
    '<style>@import "outside.css"; rect{stroke:red}</style>',
    '<style>@im<g/>port "outside.css";</style>',
    "<style>rect{fill:URL( 'outside.svg#a')}</style>",
    r'<rect style="fill:\75rl(outside.svg#a)"/>',
    '<rect cursor="url(outside.png), auto" style="mask:image-set(&quot;outside.png&quot; 1x)"/>',
    '<filter><feImage href="outside.png"/></filter>',
    '<?xml-stylesheet href="outside.css"?>',
]


def svg(body=""):
    return f'<svg {SPACES} viewBox="0 0 40 20"><rect width="9" height="9"/>{body}</svg>'.encode()


def png(grey=0):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    header, pixels = struct.pack(">IIBBBBB", 1, 1, 8, 0, 0, 0, 0), zlib.compress(bytes([0, grey]))
    return (
        b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", pixels) + chunk(b"IEND", b"")
    )


def pictured(files, whole="art/a.png", own="b.svg"):
    lay_out({"specs/s.yaml": SPEC.format(whole=whole, own=own)})
    for name, content in ({"art/a.png": png(), "b.svg": svg()} | files).items():
        Path("specs", name).parent.mkdir(exist_ok=True)
        Path("specs", name).write_bytes(content)


def test_pictures_are_embedded_and_copied_and_take_the_place_of_the_loop(tolspec, browser):
    pictured({})
    assert tolspec("run", "specs/s.yaml", "--strict").status == 0
    markdown, html = (Path(f"reports/s.{each}").read_text("utf-8") for each in ("md", "html"))
    assert Path("reports/s-figures/image.png").read_bytes() == png()
    assert base64.b64encode(png()).decode() in html
    page, fold = markdown.split("<details>")
    assert ("s-figures/image.png" in page, "s-figures/1-image.svg" in page) == (True, True)
    assert "1-loop.svg" in fold
    shown = browser.new_page()
    shown.goto(Path("reports/s.html").absolute().as_uri())
    assert shown.evaluate("[...document.images].map((each) => each.naturalWidth > 0)") == [True] * 2


def test_a_picture_is_an_input(tolspec):
    pictured({})
    tolspec("run", "specs")
    commit()
    assert tolspec("run", "specs", "--check").status == 0
    pictured({"art/a.png": png(9), "b.svg": svg("<g/>")})
    checked = tolspec("run", "specs", "--check")
    assert (checked.status, "image.png" in checked.out) == (1, True)
    assert "image of gap" in tolspec("diff", "specs", "--base", "HEAD").out
    sent = pickle.dumps(compile_spec(load(Path("specs/s.yaml"))))  # as a cluster's worker gets it
    assert pickle.loads(sent).assembly.report.image.content == png(9)


def test_the_format_goes_by_the_content_and_the_old_copy_is_removed(tolspec):
    pictured({})
    tolspec("run", "specs")
    lay_out({"reports/s-figures/mine.png": "mine"})
    pictured({"art/a.png": JPEG})
    tolspec("run", "specs")
    left = {path.name for path in Path("reports/s-figures").iterdir() if path.suffix != ".svg"}
    assert left == {"image.jpg", "mine.png"}


BOMB = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("absent.png", None, "there is no file"),
        ("art", None, "not an ordinary file"),
        ("https://example.com/a.png", None, "fetches nothing"),
        ("x.png", b"", "not a PNG, JPEG or SVG"),
        ("x.png", b"GIF89a", "not a PNG, JPEG or SVG"),
        ("x.svg", b"<html><svg/></html>", "not a PNG, JPEG or SVG"),
        ("x.svg", b'<?xml version="1.0" encoding="nonsense"?><svg/>', "not a PNG, JPEG or SVG"),
        ("x.png", png()[:-9], "cut short"),
        ("x.jpg", JPEG[:-2], "cut short"),
        ("x.svg", svg()[:-3], "damaged"),
        ("x.png", b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        ("x.png", png() + bytes(IMAGE_LIMIT), "limit of 5 MB"),
        ("x.svg", f'<!DOCTYPE svg [<!ENTITY e0 "text">{BOMB}]>'.encode() + svg("&e9;"), "x.svg"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_picture_is_an_error_at_its_line(tolspec, name, content, words):
    pictured({} if content is None else {name: content}, whole=name)
    done = tolspec("validate", "specs/s.yaml")
    assert (done.status, "s.yaml:4:8" in done.err, words in done.err) == (2, True, True)


@pytest.mark.parametrize("body", ACTIVE)
def test_an_svg_loses_whatever_could_run_or_fetch_and_says_so(body):
    cleaned = checked_image(svg(body), "a.svg")
    assert b"outside" not in cleaned.content
    assert b'<rect width="9" height="9">' in cleaned.content
    assert cleaned.losses


def test_the_copy_is_inert_even_as_a_page_of_its_own(tolspec, browser):
    def activity(path):
        page, seen = browser.new_page(), []
        page.on("request", lambda request: seen.append(request.url.rpartition("/")[2]))
        page.on("console", lambda message: seen.append(message.text))
        page.goto(Path(path).absolute().as_uri())
        page.close()
        return seen

    pictured({"b.svg": svg("".join(ACTIVE))})
    assert "image-cleaned" in tolspec("run", "specs/s.yaml").out
    assert {"outside", "outside.png"} <= set(activity("specs/b.svg"))
    assert activity("reports/s-figures/1-image.svg") == ["1-image.svg"]


def test_an_editors_svg_keeps_all_that_draws():
    pixel = f"data:image/png;base64,{base64.b64encode(png()).decode()}"
    drawn = (
        "<style>g&gt;.a{fill:url(#b)}</style>"
        '<text xml:space="preserve" style="fill:url(&quot;#b&quot;)">Ø5 &lt; 6</text>'
        f'<use xlink:href="#b"></use><image href="{pixel}"></image>'
    )
    own = '<metadata><e:about xmlns:e="urn:editor"/></metadata><e:grid xmlns:e="urn:editor"/>'
    opening = '<?xml version="1.0" encoding="UTF-16"?>\r\n<!DOCTYPE svg [<!ENTITY n "5">]>'
    content = (opening + svg(own + drawn.replace("Ø5", "Ø&n;")).decode()).encode("utf-16")
    cleaned = checked_image(content, "a.svg")
    assert (drawn in cleaned.content.decode(), cleaned.losses) == (True, ())
