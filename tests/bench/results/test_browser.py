"""The HTML report in Chromium, at the width of a phone."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

CHROMIUM = shutil.which("chromium")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
)
NAME = "<img src=x onerror=document.title=1>" + "long" * 9

# A frame gives the page a narrower viewport than a headless window can.
VISITOR = """
    <iframe src="report.html" style="width: 360px; border: 0" onload="visit(this.contentDocument)"></iframe>
    <pre id="seen"></pre>
    <script>
    function visit(page) {
      STEPS
      seen.overflow = page.documentElement.scrollWidth - page.documentElement.clientWidth;
      seen.fetched = page.querySelectorAll("[src], link:not([href^='data:'])").length;
      document.getElementById("seen").textContent = JSON.stringify(seen);
    }
    </script>
"""
SORT_AND_HIDE = """
    const table = page.querySelector("table");
    const sorted = heading => {
      [...table.querySelectorAll("button")].find(button => button.textContent === heading).click();
      return [...table.querySelectorAll("tbody th")].map(cell => cell.textContent);
    };
    const drawn = mark => mark.getClientRects().length > 0;
    const marks = () => [...page.querySelectorAll("figure g")].filter(drawn).length;
    const seen = {rising: sorted("score"), falling: sorted("score"), marks: [marks()]};
    for (const box of [".legend input", ".views:has(.legend) .switch input"]) {
      page.querySelector(box).click();
      seen.marks.push(marks());
    }
"""
SWITCH_AND_OPEN = """
    const shown = () => [...page.querySelectorAll(".panel:not([hidden]) dt")].map(term => term.textContent);
    const seen = {terms: [shown()]};
    page.querySelectorAll(".tabs input")[1].click();
    seen.terms.push(shown());
    for (const part of page.querySelectorAll("details")) part.open = true;
"""


@pytest.fixture
def visit(write, tmp_path):
    def visit(results, steps):
        results.save("report.html")
        command = [CHROMIUM, *FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}"]
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            command.append("--no-sandbox")
        page = write("visitor.html", VISITOR.replace("STEPS", steps)).as_uri()
        dom = subprocess.run([*command, page], capture_output=True, text=True, timeout=180, check=True).stdout
        return json.loads(html.unescape(re.search(r'<pre id="seen">(.*?)</pre>', dom)[1]))

    return visit


def test_the_report_sorts_and_fits(board, visit):
    agents = {
        "tuned": "nipu-tuned",
        NAME: "nipu",
        "broken": lambda env: None,
        "dear": "constant:price=5",
    }
    results = board(agents=agents, seeds=3)
    seen = visit(results, SORT_AND_HIDE)
    *best_first, failed = [standing.agent for standing in results.standings()]
    assert seen["rising"] == [*reversed(best_first), failed] and seen["falling"] == [*best_first, failed]
    # Five charts have a mark for each agent: the two contenders, then one of them, then all three.
    assert seen["marks"] == [10, 5, 15] and seen["overflow"] == 0 and seen["fetched"] == 0


def test_several_scenarios_switch_tables_and_fit(board, visit):
    results = board(
        {NAME: "AMTM-Abilene-v0", "b": "AMTM-Geant-v0"}, {NAME: "lp", "nipu": "nipu"}, reference=NAME
    )
    seen = visit(results, SWITCH_AND_OPEN)
    assert seen == {"terms": [["score"], ["score", "difference"]], "overflow": 0, "fetched": 0}
