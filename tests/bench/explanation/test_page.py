"""The page in Chromium, offline, against an environment that is stepped here."""

import shutil

import networkx as nx
import numpy as np
import pytest

import amtm_bench
from amtm_baselines import Nipu
from amtm_gym import AMTMEnv, Scenario

pytest.importorskip("plotly")
playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs chromium")

ENV = "AMTM-GlobalNet-Handovers-v0"
STEPS = 30
# The values at which a figure's lines lie on the screen, read back through their axes.
DRAWN = """id => {
  const figure = document.getElementById(id);
  return figure._fullData.map(trace => {
    const axis = figure._fullLayout[trace.yaxis.replace("y", "yaxis")];
    const path = figure.querySelector(`.trace${trace.uid} .js-line`);
    const pixels = path ? [...path.getAttribute("d").matchAll(/,(-?[\\d.]+)/g)].map(found => +found[1]) : [];
    return {values: [...trace.y], last: axis.p2d(pixels.at(-1)), range: axis.range};
  });
}"""
# Where a place on the map is in the window.
PIXEL = """([x, y]) => {
  const map = document.getElementById("map");
  const box = map.getBoundingClientRect(), {xaxis, yaxis} = map._fullLayout;
  return [box.x + xaxis._offset + xaxis.d2p(x), box.y + yaxis._offset + yaxis.d2p(y)];
}"""
NODES = "() => document.getElementById('map').data.find(trace => trace.marker)"


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def visit(browser, write):
    """Open some HTML as a file. It must raise no error and fetch nothing."""
    tab = browser.new_page(offline=True, viewport={"width": 1280, "height": 1100})
    faults = []
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("request", lambda request: request.url.startswith("file:") or faults.append(request.url))

    def visit(html):
        file = write("page.html", "")
        file.write_text(html, "utf-8")
        tab.goto(file.as_uri())
        return tab

    yield visit
    tab.close()
    assert not faults


def flapping(env):
    """From one bound to the other, and back."""
    actions = iter([1, 1, -1] * STEPS)
    return lambda observation: np.full(env.action_space.shape, next(actions))


def stepped(make):
    env = AMTMEnv(ENV, episode_steps=STEPS)
    act = make(env)
    observation, _ = env.reset(seed=5)
    rewards, states = [], []
    for _ in range(STEPS):
        observation, reward, *_ = env.step(act(observation))
        rewards.append(reward)
        states.append(env.link_state())
    return np.array(rewards), states


def nipu(env):
    agent = Nipu(env)
    return lambda observation: agent.predict(observation)[0]


def assert_drawn(traces, expected):
    np.testing.assert_allclose([trace["values"] for trace in traces], expected, rtol=1e-5, atol=1e-6)
    for trace, values in zip(traces, expected, strict=True):
        assert trace["last"] == pytest.approx(values[-1], abs=0.01 * np.ptp(trace["range"]))


def point_at(tab, weights):
    """Move the mouse to a weighted mean of some nodes' places."""
    nodes = tab.evaluate(NODES)
    place = [sum(weight * nodes[axis][node] for node, weight in weights.items()) for axis in "xy"]
    pixel = tab.evaluate(PIXEL, place)
    tab.mouse.move(*pixel)
    return pixel


def test_a_chosen_link_shows_the_environments_values(visit):
    found = amtm_bench.explain(flapping, "nipu", ENV, 5, settings={"episode_steps": STEPS})
    tab = visit(found.html)
    network = AMTMEnv(ENV).network
    (ours, our_links), (theirs, their_links) = stepped(flapping), stepped(nipu)
    assert_drawn(tab.evaluate(DRAWN, "reward")[:2], [ours, theirs])
    assert tab.locator("#gap strong").all_inner_texts()[-1] == f"{(ours - theirs)[5:].mean():+.4f}"

    def check(source, target):
        playwright.expect(tab.locator("#chosen")).to_have_text(f"{source} → {target}")
        ends = np.array(network.nodes)[[network.link_source, network.link_target]].T.tolist()
        link = ends.index([source, target])

        def both(name, factor):
            return [[factor * getattr(now, name)[link] for now in play] for play in (our_links, their_links)]

        healthy = network.capacity[link]
        expected = [*both("price", 1), *both("load", 100), both("capacity", healthy)[1]]
        assert_drawn(
            tab.evaluate(DRAWN, "link"), expected + both("queue_delay", 1e3) + both("overflow", healthy)
        )

    check(found.links[0]["source"], found.links[0]["target"])
    assert "at 0 in 32% of steps, at the cap in 68%" in tab.locator(".habit").first.inner_text()
    tab.get_by_role("button", name="DLLS → SNAN").click()
    check("DLLS", "SNAN")
    for source, target in ("STTL", "CHCG"), ("CHCG", "STTL"):
        pixel = point_at(tab, {network.nodes.index(source): 0.7, network.nodes.index(target): 0.3})
        playwright.expect(tab.locator("#map .hovertext")).to_contain_text(f"{source} → {target}")
        tab.mouse.click(*pixel)
        check(source, target)

    def spans():
        return tab.evaluate(
            "['reward', 'link'].map(id => document.getElementById(id)._fullLayout.xaxis.range)"
        )

    box = tab.locator("#link .nsewdrag").first.bounding_box()
    middle = box["y"] + box["height"] / 2
    tab.mouse.move(box["x"] + box["width"] / 3, middle)
    tab.mouse.down()
    tab.mouse.move(box["x"] + 2 * box["width"] / 3, middle, steps=3)
    tab.mouse.up()
    tab.wait_for_function("document.getElementById('reward').layout.xaxis.range[0] > 0")
    tab.get_by_role("button", name="DLLS → SNAN").click()
    np.testing.assert_allclose(spans(), [[10, 20]] * 2, atol=0.2)
    tab.locator("#reward .nsewdrag").first.dblclick(force=True)
    tab.wait_for_function("document.getElementById('link').layout.xaxis.range[0] === 0")
    assert spans() == [[0, STEPS]] * 2


def test_names_stay_text(visit):
    nodes = ["</script><hr>", "<b>a</b>&lt;", "$x$ %{x} $js", "<!--\"東京'"]
    agent = "</title><hr>$data&amp;"
    scenario = Scenario(nx.cycle_graph(nodes), arrival_rate=5, episode_steps=6)
    tab = visit(amtm_bench.explain({agent: "nipu"}, "centralized", {"<hr>": scenario}).html)
    assert tab.title() == tab.inner_text("h1") and tab.title().startswith(agent)
    assert tab.locator("hr").count() == 0
    assert sorted(tab.locator("#map .textpoint").all_text_contents()) == sorted(nodes)
    assert f"{nodes[0]} → {nodes[1]}" in tab.locator("#links button").all_inner_texts()
    assert tab.locator(".habit").last.inner_text() == "sets no prices"
    index = AMTMEnv(scenario).network.nodes.index
    for name, other in zip(nodes, np.roll(nodes, 1), strict=True):
        point_at(tab, {index(name): 1})
        playwright.expect(tab.locator("#map .hovertext")).to_have_text(name)
        point_at(tab, {index(name): 0.75, index(other): 0.25})
        playwright.expect(tab.locator("#map .hovertext")).to_contain_text(f"{name} → {other}: ")


def test_two_pages_in_one_notebook_keep_apart(visit):
    from IPython.core.formatters import DisplayFormatter

    pages = [
        amtm_bench.explain({name: "nipu"}, "pid", "AMTM-Abilene-v0", settings={"episode_steps": 6})
        for name in ('"a&amp;"', "b")
    ]
    shown = [DisplayFormatter().format(page)[0]["text/html"] for page in pages]
    tab = visit('<meta charset="utf-8">' + "".join(shown))
    first, second = (tab.frame_locator("iframe").nth(i) for i in (0, 1))
    links = first.locator("#links button")
    links.nth(1).click()
    assert first.locator("h1").inner_text().startswith('"a&amp;" ')
    playwright.expect(first.locator("#chosen")).to_have_text(links.nth(1).inner_text())
    playwright.expect(second.locator("#chosen")).to_have_text(links.nth(0).inner_text())
    assert second.locator("#link .js-line").count() == 9
