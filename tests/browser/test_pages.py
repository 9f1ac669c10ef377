"""Open the rendered book as a reader would. EPILIB_HTML names its folder (default _build/html)."""

import functools
import json
import os
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

pytestmark = pytest.mark.browser

HTML = Path(os.environ.get("EPILIB_HTML", Path(__file__).parents[2] / "_build" / "html")).resolve()
PAGES = sorted(
    path.relative_to(HTML).as_posix()
    for path in HTML.rglob("*.html")
    if path != HTML / "index.html" and not path.relative_to(HTML).parts[0].startswith("_")
)
FAULTS = Path(__file__).with_name("faults.js").read_text(encoding="utf-8")
SCREENS = {"desktop": {"width": 1280, "height": 900}, "phone": {"width": 375, "height": 700}}
PARTS = ["kanchanarat", "zhou_guo", "oluyo_adeyemi", "lamesegn"]


@functools.cache
def text(path):
    return path.read_text(encoding="utf-8")


@functools.cache
def anchors(path):
    return set(re.findall(r'\bid="([^"]*)"', text(path)))


def is_broken(folder, link):
    parts = urlsplit(link)
    path = folder / unquote(parts.path)
    return not path.is_file() or (parts.fragment and unquote(parts.fragment) not in anchors(path))


def faults_of(page, folder, base, name):
    """Open one page, with every request that leaves `base` stopped, and list what is wrong."""
    faults = []

    def stop(route):
        faults.append(f"outside request {route.request.url}")
        route.abort()

    page.route(lambda url: not url.startswith(base), stop)
    page.on("response", lambda r: r.status >= 400 and faults.append(f"missing file {r.url}"))
    page.on("pageerror", lambda error: faults.append(f"script error {error.message}"))
    page.set_viewport_size(SCREENS["desktop"])
    page.goto(base + name)
    faults.extend(page.evaluate(FAULTS))
    for link in set(page.eval_on_selector_all("a[href]", "all => all.map(a => a.href)")):
        if isinstance(link, str) and link.startswith(base) and is_broken(folder, link[len(base) :]):
            faults.append(f"broken link {link}")
    for screen, size in SCREENS.items():
        page.set_viewport_size(size)
        if page.evaluate("document.documentElement.scrollWidth") > size["width"]:
            faults.append(f"wider than a {screen}")
    return faults


def test_the_book_is_built():
    assert len(PAGES) > 40, f"{HTML} does not hold the book: run make book"


@pytest.mark.parametrize("name", PAGES)
def test_page(page, serve, name):
    assert faults_of(page, HTML, serve(HTML), name) == []


def test_each_kind_of_fault_is_seen(page, serve, tmp_path):
    (tmp_path / "book").mkdir()
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "book" / "bad.html").write_text(
        f"""<article><span class="math">x</span> $y$ <img src="none.png">
        <img src="{serve(tmp_path / "elsewhere")}a.png"> <a href="bad.html#nowhere">link</a>
        <div style="width: 500px">wide</div></article>""",
        encoding="utf-8",
    )
    found = "\n".join(faults_of(page, tmp_path / "book", serve(tmp_path / "book"), "bad.html"))
    for fault in (
        "unrendered",
        "raw TeX",
        "broken image",
        "outside request",
        "broken link",
        "phone",
    ):
        assert fault in found
    assert "desktop" not in found


def test_mathematics_renders_from_a_file(page):
    name = next(name for name in PAGES if name.startswith("notebooks/methods"))
    assert faults_of(page, HTML, f"{HTML.as_uri()}/", name) == []
    assert page.locator("mjx-container").count() > 10
    assert page.evaluate(
        "[...document.fonts].some(f => /MJX/.test(f.family) && f.status == 'loaded')"
    )


def test_search_finds_a_primer(page, serve):
    page.goto(serve(HTML) + "index.html")
    page.locator(".search-button-field:visible").first.click()
    page.keyboard.type("Hurwitz")
    page.keyboard.press("Enter")
    page.locator('ul.search a[href*="routh_hurwitz"]').first.click()
    assert "Hurwitz" in page.locator("article h1").inner_text()


def test_the_menu_opens_on_a_phone(page, serve):
    page.set_viewport_size(SCREENS["phone"])
    page.goto(serve(HTML) + "book/index.html")
    page.locator(".primary-toggle:visible").first.click()
    page.locator('nav.bd-links a[href="scorecard.html"]').click()
    assert "Scorecard" in page.locator("article h1").inner_text()


@pytest.mark.parametrize("part", PARTS)
def test_a_slider_moves_its_curves(page, part):
    name = next(n for n in PAGES if part in n and "epilib-explorer" in text(HTML / n))
    page.goto((HTML / name).as_uri())
    explorer = page.locator("article .epilib-explorer").first
    seen = []
    for key in ("Home", "End"):
        explorer.locator("input[type=range]").press(key)
        curve = explorer.locator("g.frame:not([display]) path").first.get_attribute("d")
        seen.append((explorer.locator("output").first.inner_text(), curve))
    assert seen[0][0] != seen[1][0]
    assert seen[0][1] != seen[1][1]


def test_every_scorecard_row_has_its_place():
    rows = json.loads(text(HTML.parent / "scorecard.json"))
    assert rows
    assert [row["id"] for row in rows if row["anchor"] not in anchors(HTML / row["page"])] == []


def test_a_link_to_a_folded_check_shows_it(page):
    rows = json.loads(text(HTML.parent / "scorecard.json"))
    page.goto((HTML / rows[0]["page"]).as_uri())
    anchor = page.locator("div.claims div.claim").first.get_attribute("id")
    assert not page.locator(f"#{anchor}").is_visible()
    page.goto("about:blank")
    page.goto(f"{(HTML / rows[0]['page']).as_uri()}#{anchor}")
    page.locator(f"#{anchor}").wait_for(state="visible", timeout=10_000)
