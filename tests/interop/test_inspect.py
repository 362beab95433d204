"""The page of `inspect`, in Chromium."""

from browser import BrowserCase
from peers import DATA, ROOT, ours

# The pixel columns of a canvas that have ink in one row.
INKED = """(() => {{
    const canvas = document.getElementById("{id}");
    const row = canvas.getContext("2d").getImageData(0, {y}, canvas.width, 1).data;
    const columns = [...Array(canvas.width).keys()].filter((x) => {test});
    return [...new Set(columns.map((x) => Math.round((x / canvas.width) * 20) / 20))];
}})()"""


class Page(BrowserCase):
    def test_the_overview_has_times_and_key_changes(self) -> None:
        # 4 s in two fragments: the first is clear, and the second has the key of period 1.
        keys, page = ROOT / "keys-example/rotation.toml", self.dir / "page.html"
        encrypted = self.encrypt(DATA / "streams/altref.mp4", "--clear-lead", "2", "--rotate", "2", keys=keys)
        ours("inspect", "--html", page, encrypted)

        browser = self.browser()
        browser.step(goto=page.as_uri())
        self.assertEqual(browser.until("text('headings')").split(), ["Sample", "Time", "Bytes", "Sync", "Parts"])

        marks = browser.until(INKED.format(id="overview", y=10, test="row[4 * x] > 200 && row[4 * x + 1] < 100"))
        self.assertEqual(marks, [0.5])
        ticks = browser.until(INKED.format(id="axis", y=1, test="row[4 * x + 3]"))
        self.assertLessEqual({0, 0.25, 0.5, 0.75}, set(ticks))

        self.assertNotIn("KID", browser.until("(goTo(59), text('detail'))"))
        self.assertIn("KID c1c1e000-0000-4000-8000-000000000001", browser.until("(goTo(60), text('detail'))"))
