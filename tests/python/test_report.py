import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from conftest import ROOT, runner
from playwright.sync_api import sync_playwright

HOSTILE = "<script>window.hacked=1</script><img src=x onerror='window.hacked=1'>"
TEXT_OUTSIDE_ITS_PLOT = """() => [...document.querySelectorAll('svg text')].filter(text => {
    const inner = text.getBoundingClientRect(), outer = text.closest('svg').getBoundingClientRect();
    return inner.left < outer.left - 2 || inner.right > outer.right + 2 || inner.bottom > outer.bottom + 2;
}).map(text => text.textContent)"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


def open_report(browser, folder):
    runner("report", folder, "--svg", folder / "plots")
    # The escaping must hold even without the page's own security policy.
    page, requests = browser.new_page(bypass_csp=True), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((folder / "report.html").as_uri())
    assert len(requests) == 1
    for plot in (folder / "plots").iterdir():
        assert ElementTree.parse(plot).getroot().tag.endswith("svg")
    return page


def test_the_report_of_every_study_renders_without_the_network(browser, studies):
    for folder in studies.values():
        page = open_report(browser, folder)
        boxes = [plot.bounding_box() for plot in page.locator("svg").all()]
        assert len(boxes) >= 4 and all(box["width"] > 400 and box["height"] > 100 for box in boxes)
        assert page.evaluate(TEXT_OUTSIDE_ITS_PLOT) == []
        assert "fingerprint" in page.inner_text("body")


def test_markup_in_a_description_a_parameter_and_a_file_name_stays_text(browser, tmp_path):
    names = ["<script>window.hacked=1", "<img src=x onerror=window.hacked=1>"]
    for name in names:
        (tmp_path / name).write_text(f"s,{HOSTILE}\n0,1\n0.5,2\n1,2.5\n")
    manifest = tmp_path / "<script>.toml"
    manifest.write_text(f"""
    description = "{HOSTILE}"
    problem = {{ kernel = "1 + s * t", data = {{ file = {names}, b = "{HOSTILE}" }} }}
    basis.size = 2
    output.labels.x = "{HOSTILE}"
    """)
    runner("run", manifest, "--out", tmp_path / "out")
    page = open_report(browser, tmp_path / "out")
    assert page.evaluate("window.hacked") is None and page.locator("script, img").count() == 0
    assert HOSTILE in page.inner_text("body") and page.inner_text("h1") == "<script>"
    assert names[0] in page.locator("svg").first.text_content()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("relaxation", ["lifetime (ms)", "All curves", "log_mean"]),
        ("impedance", ["Nyquist", "imaginary part", "frequency (Hz)"]),
        ("scattering", ["p(r)", "gyration"]),
        ("recovery", ["T1 (ms)", "T2 (ms)", "flip"]),
    ],
)
def test_the_report_of_a_measurement_model_has_its_labels(browser, tmp_path, name, words):
    runner("run", ROOT / f"examples/{name}.toml", "--out", tmp_path / "out")
    page = open_report(browser, tmp_path / "out")
    shown = "".join(page.locator("svg, h2, table").all_text_contents())
    assert [word for word in words if word not in shown] == []
    assert page.evaluate(TEXT_OUTSIDE_ITS_PLOT) == []


def plots_of(folder, manifest, *flags):
    """The texts in each plot of a report, by the plot's file; and the page."""
    runner("run", manifest, "--out", folder / "out", *flags)
    runner("report", folder / "out", "--svg", folder / "plots")
    texts = {path.stem: ElementTree.parse(path).getroot().itertext() for path in (folder / "plots").iterdir()}
    texts = {name: [text.strip() for text in own] for name, own in texts.items()}
    return texts, (folder / "out/report.html").read_text()


def has_decades(texts):
    return any(text.startswith("10") and text[2:3] in set("⁰¹²³") for text in texts)


def test_counts_get_a_log_axis_unless_scales_say_otherwise(tmp_path):
    plots, page = plots_of(tmp_path, ROOT / "examples/unfolding.toml")
    assert has_decades(plots["data-and-fit-1"]) and not has_decades(plots["solution-1"])
    shown = page.partition("Manifest")[0]
    assert [word for word in ("contours", "Medians", "e3", "configurations") if word in shown] == []
    plots, _ = plots_of(tmp_path, ROOT / "examples/unfolding.toml", "--set", "output.scales={b='linear', x='log'}")
    assert has_decades(plots["solution-1"]) and not has_decades(plots["data-and-fit-1"])


@pytest.mark.parametrize(("sign", "upwards"), [(1, "Im G"), (-1, "−Im G")])
def test_the_arcs_of_a_nyquist_plot_stand_upright_and_control_characters_do_no_harm(tmp_path, sign, upwards):
    frequencies = np.geomspace(0.01, 100, 30)
    np.savez(tmp_path / "d.npz", s=frequencies, b=1 / (1 - sign * 1j * frequencies))
    (tmp_path / "m.toml").write_text(rf"""
    problem = {{ kernel = "1 / (1 - {sign} * i * s * t)", domain = [0.5, 2], data.file = "d.npz", sigma = 0.01 }}
    sampling.scheme = "exact"
    output.labels = {{ b = "G", s = "a\u0000b\u001bc\uffff" }}
    """)
    plots, _ = plots_of(tmp_path, tmp_path / "m.toml")
    assert upwards in plots["nyquist-plot-1"]
    plots, page = plots_of(tmp_path, tmp_path / "m.toml", "--set", "output.scales.b=log")
    assert ("minus the imaginary part" in plots["data-and-fit-2"]) == (sign < 0) and "not positive" not in page
