"""The page in headless Chromium, on screen and on paper."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from sdvsp_sim.report.page import write_report
from tests.report.studies import AWKWARD, awkward, together

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
DESK, A4, PHONE = 1200, 688, 380  # pixels across; A4 within the page's margins

# The report allows no script, so it is measured from a page that frames it.
MEASURE = """<script>onload = () => {
  const found = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, all = what => [...page.querySelectorAll(what)];
    return {
      title: page.querySelector("h1").innerText,
      markup: all("b").length,
      pictures: all("img").map(image => image.naturalWidth > 100),
      lost_links: all("a").filter(a => !page.getElementById(a.hash.slice(1))).length,
      too_wide: page.documentElement.scrollWidth > page.documentElement.clientWidth,
      cut_tables: all(".scroll").filter(box => box.scrollWidth > box.clientWidth).length,
    };
  });
  document.body.textContent = JSON.stringify(found);
}</script>"""


def chromium(page, *flags):
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    profile = f"--user-data-dir={page.parent / 'profile'}"
    command = [CHROMIUM, *FLAGS, *["--no-sandbox"] * as_root, profile, *flags, page.as_uri()]
    return subprocess.run(command, capture_output=True, check=True, timeout=300).stdout.decode()


@pytest.fixture(scope="module")
def files(pair, tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    return write_report(together(*awkward(folder), *pair, name=AWKWARD), folder)


def test_it_fits_a_desk_a_sheet_and_a_phone_and_names_stay_text(files):
    report = files[0].read_text(encoding="utf-8")
    printed = report.replace("@media print", "@media all")
    frames = [
        f'<iframe width="{width}" scrolling="no" srcdoc="{html.escape(page)}"></iframe>'
        for width, page in {DESK: report, A4: printed, PHONE: report}.items()
    ]
    framing = files[0].with_name("framing.html")
    framing.write_text(f'<meta charset="utf-8">{MEASURE}{"".join(frames)}', encoding="utf-8")
    body = re.search(r"<body>(.*)</body>", chromium(framing, "--dump-dom"), re.DOTALL)[1]
    desk, sheet, phone = json.loads(html.unescape(body))
    sound = {"title": AWKWARD, "markup": 0, "pictures": [True] * (len(files) - 1)}
    sound |= {"lost_links": 0, "too_wide": False, "cut_tables": 0}
    assert desk == sheet == sound
    assert phone | {"cut_tables": 0} == sound  # there a wide table scrolls by itself


def test_it_prints_with_every_picture(files):
    pdf = files[0].with_suffix(".pdf")
    chromium(files[0], f"--print-to-pdf={pdf}")
    content = pdf.read_bytes()
    assert len(re.findall(rb"/Subtype /Image\b", content)) == len(
        {f.read_bytes() for f in files[1:]}
    )
    assert 5 <= len(re.findall(rb"/Type /Page\b", content)) <= 16
