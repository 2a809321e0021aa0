"""Tables, definitions and lists as HTML. Every text is escaped here."""

from html import escape

from amtm_bench.results.report.tables import Cell, Table


def _cell(cell: Cell, is_name: bool) -> str:
    if is_name:
        return f'<th scope="row">{escape(cell.text)}</th>'
    number = "" if cell.number is None else f' data-number="{cell.number!r}"'
    text = f"<b>{escape(cell.text)}</b>" if cell.bold else escape(cell.text)
    return f"<td{number}>{text}{cell.interval and f' <small>{cell.interval}</small>'}</td>"


def _heading(heading: str, is_name: bool, meaning: str | None) -> str:
    kind = ' class="name"' if is_name else ""
    hint = f' title="{escape(meaning)}"' if meaning else ""
    return f'<th scope="col"{kind}{hint}><button>{escape(heading)}</button></th>'


def sortable(table: Table, meanings: dict[str, str]) -> str:
    """A table that sorts by any column's numbers, and below it what the columns mean.

    `meanings` are plain sentences, by heading or by the figure that all columns hold.
    """
    head = "".join(
        _heading(heading, place == table.names, meanings.get(heading))
        for place, heading in enumerate(table.headings)
    )
    body = "\n".join(
        f"<tr>{''.join(_cell(cell, place == table.names) for place, cell in enumerate(row))}</tr>"
        for row in table.rows
    )
    terms = "".join(
        f"<div><dt>{escape(term)}</dt> <dd>{escape(text)}</dd></div>" for term, text in meanings.items()
    )
    drawn = f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>"
    return f'<div class="scroll">{drawn}</div>\n<dl>{terms}</dl>'


def listing(kind: str, lines: list[str]) -> str:
    """Lines of plain text as a list of the CSS class `kind`, or "" if there are none."""
    return f'<ul class="{kind}">{"".join(f"<li>{escape(line)}</li>" for line in lines)}</ul>' if lines else ""


def folded(summary: str, text: str) -> str:
    """Plain text, preformatted, that opens on a click on its plain `summary`."""
    return f'<details class="source"><summary>{escape(summary)}</summary><pre>{escape(text)}</pre></details>'
