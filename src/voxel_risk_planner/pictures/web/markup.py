"""Text as HTML. Names come from files, and both the page and plotly would read tags in them."""

import html
from collections.abc import Iterable, Sequence


def escaped(text: str) -> str:
    return html.escape(text.encode(errors='replace').decode(), quote=False)


def element(tag: str, text: str) -> str:
    return f'<{tag}>{escaped(text)}</{tag}>'


def bullets(lines: Iterable[str]) -> str:
    return f'<ul>{"".join(element("li", line) for line in lines)}</ul>'


def table(name: str, heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """`name` is its class. Its `heads`, if it has any, are printed again on each sheet."""
    head = ''.join(element('th', each) for each in heads)
    body = ''.join(f'<tr>{"".join(element("td", each) for each in row)}</tr>\n' for row in rows)
    return f'<table class="{name}"><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>'


def section(title: str, *parts: str) -> str:
    """The parts are HTML already."""
    return f'<section>{element("h2", title)}\n{"".join(parts)}</section>\n'
