"""Results as terminal tables, CSV, Markdown, LaTeX and HTML."""

from amtm_bench.results.report.documents import as_csv, as_markdown
from amtm_bench.results.report.latex import as_latex
from amtm_bench.results.report.page import as_html
from amtm_bench.results.report.terminal import as_text, show

WRITERS = {".csv": as_csv, ".md": as_markdown, ".tex": as_latex, ".html": as_html}

__all__ = ["WRITERS", "as_text", "show"]
