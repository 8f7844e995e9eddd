"""Nothing that a user writes becomes a link or a mention on GitHub or GitLab."""

import html
import re

import pytest

from tolspec.document.blocks import Document, Paragraph
from tolspec.report.markdown import escape, render_comment, render_markdown

cmarkgfm = pytest.importorskip("cmarkgfm")  # GitHub's own parser

ADDRESSES = [
    "a@3m.com",
    "a@3.de",
    "a@1-b.de",
    "a@1_b.de",
    "www.a.com",
    "https://a.com",
    "xmpp:a@b.c",
]
MENTIONS = ["@3dprint", "@1", "@org/team", "(hot)@150", "é@150", "@_bot", "me@a5c3785"]
REFERENCES = ["#10", "a/b#10", "GH-10", "gh-10", "CVE-2024-1", "PROJ-7", "!5", "~bug", "%v1", "$4"]
REFERENCES += [
    "&12",
    '~"a b"',
    "[issue:3]",
    "*iteration:9",
    ":smile:",
    "a5c3785",
    "1234567",
    "f" * 40,
]
# Both sites look for these in the text that the parser leaves.
LINKED = re.compile(
    r'(?<![A-Za-z0-9])@\w|[#!~%$&:][\w"]|(?i:gh)-\d|[A-Z]{2,}-\d|(?<![.0-9a-f])[0-9a-f]{7,}'
)


def shown(render, text):
    page = cmarkgfm.github_flavored_markdown_to_html(render(Document("", [Paragraph(text)])))
    assert "<a" not in page
    return html.unescape(re.sub("<[^>]*>", "", page)).strip()


@pytest.mark.parametrize("text", [*ADDRESSES, *MENTIONS, *REFERENCES])
def test_a_comment_reads_the_same_and_links_nothing(text):
    seen = shown(render_comment, text)
    assert seen.replace("\u200b", "") == text
    assert not LINKED.search(seen)


@pytest.mark.parametrize("text", [*ADDRESSES, *MENTIONS])
def test_a_report_links_no_address_and_mentions_nobody(text):
    assert not re.search(r"(?<![A-Za-z0-9])@\w", shown(render_markdown, text))


@pytest.mark.parametrize("text", ["gap@150", "gap@-40", "gap@22.5.", "0.0000125 mm", "48% short"])
def test_our_own_names_and_figures_stay_whole(text):
    assert shown(render_comment, text) == text


def test_a_line_is_no_quick_action_on_gitlab():
    assert escape("/close") == r"\/close"
