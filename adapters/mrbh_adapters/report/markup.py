"""Small pieces of HTML. They escape what they are given, but for a table's cells."""

from collections.abc import Sequence
from html import escape


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def design_link(trial: int) -> str:
    return f'<button class="link" data-design="{trial}">{trial}</button>'


def bar(share: float) -> str:
    return f'<span class="bar"><i style="width:{130 * share:.0f}px"></i>{100 * share:.0f} %</span>'


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """The header is text, and the cells are HTML."""
    head = "".join(f"<th>{escape(text)}</th>" for text in header)
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return f'<div class="wide"><table><tr>{head}</tr>{body}</table></div>'
