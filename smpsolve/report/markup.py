"""The pieces of an HTML report. Names from a user's files stay text in all of them."""

import html
from collections.abc import Iterable, Iterator, Sequence

from smpsolve.report.text import printable

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 56rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0 } h2 { margin-top: 2rem; border-bottom: 1px solid #ddd }
img { max-width: 100% } p, summary { color: #555 } pre { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
td { padding: .1rem 1.2rem .1rem 0 } .numbers td:nth-child(2) { text-align: right }
.beside { display: flex; flex-wrap: wrap; gap: 1.5rem; align-items: center }
.columns { columns: 16rem } .columns div { display: flex; justify-content: space-between; gap: 1rem;
       padding-right: 1.5rem; font-variant-numeric: tabular-nums }
"""


def head(title: str) -> Iterator[str]:
    yield '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width">'
    security_policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    yield f'<meta http-equiv="Content-Security-Policy" content="{security_policy}">'
    yield f"<title>{escaped(title)}</title>\n<style>{_STYLE}</style>\n<h1>{escaped(title)}</h1>"


def table(rows: Iterable[Sequence[str]], style: str = "") -> str:
    cells = ("".join(f"<td>{escaped(cell)}</td>" for cell in row) for row in rows)
    return f'<table class="{style}">' + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"


def image(url: str, description: str) -> str:
    return f'<img alt="{escaped(description)}" src="{url}">'


def escaped(text: str) -> str:
    return html.escape(printable(text))
