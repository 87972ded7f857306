"""The real page in Chromium, with a generated video as its camera, through the real server."""

import re

import pytest
from fingers import ROOM, steady_film
from helpers import program, until
from phones import PhoneRun
from playwright.sync_api import expect, sync_playwright

BPM = 78  # a whole number of beats in the 10 s after which the video loops
FLAGS = [
    "--use-fake-device-for-media-stream",
    "--disable-gpu",
    "--disable-quic",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
expect.set_options(timeout=60_000)


@pytest.fixture
def run(launch, tmp_path):
    run = PhoneRun(launch, tmp_path)
    yield run
    run.stop()


@pytest.fixture
def phone(tmp_path):
    """Starts a browser whose camera shows a scene, and whose user clicks through the warning."""
    chromium = program("chromium", "chromium")
    with sync_playwright() as playwright:

        def start(allowed=True, **scene):
            video = steady_film(tmp_path / "lens.y4m", 10, bpm=BPM, **scene)
            answer = "--use-fake-ui-for-media-stream" if allowed else "--deny-permission-prompts"
            flags = [*FLAGS, answer, f"--use-file-for-fake-video-capture={video}"]
            browser = playwright.chromium.launch(executable_path=chromium, args=flags)
            size = {"width": 390, "height": 750}
            return browser.new_context(ignore_https_errors=True, viewport=size)

        yield start


def visit(browser, link):
    page = browser.new_page()
    page.goto(link)
    return page


def test_a_fingertip_gives_its_rate_and_a_closed_tab_a_gap(run, phone):
    browser, complaints, sent = phone(), [], []
    browser.on("weberror", complaints.append)
    browser.on("console", lambda line: "Policy" in line.text and complaints.append(line.text))
    browser.on("request", lambda request: sent.append(request.url))
    page = visit(browser, run.link)
    expect(page.locator("#rate")).to_have_text(re.compile(f"^({BPM - 1}|{BPM}|{BPM + 1})$"))
    until(lambda: run.of("rate")[-1]["per_minute"] == pytest.approx(BPM, abs=1))
    assert not complaints
    assert all(url.startswith(run.link) for url in sent)

    page.close()
    until(lambda: run.status() == "no_data" and not run.links()[-1][0])
    left, silent = run.of("link")[-1]["t"], run.of("rate")[-1]["t"]
    visit(browser, run.link)
    gaps = until(lambda: [gap for gap in run.of("gap") if gap["t"] + gap["duration"] > silent])
    assert gaps[0]["t"] <= left + 0.1
    assert run.links()[-1] == (True, None)


def test_without_a_finger_the_page_says_so_and_survives_trouble(run, phone):
    browser = phone(colour=ROOM)
    page = visit(browser, run.link)
    guidance = page.locator("#guidance")
    expect(guidance).to_contain_text("No finger")
    until(lambda: run.status() == "no_contact")

    browser.set_offline(True)
    expect(guidance).to_contain_text("Reconnecting")
    browser.set_offline(False)
    expect(guidance).to_contain_text("No finger")

    other = visit(browser, run.link)
    expect(guidance).to_contain_text("taken over")
    page.get_by_role("button").click()
    expect(other.locator("#guidance")).to_contain_text("taken over")
    expect(guidance).to_contain_text("No finger")
    expect(page.locator("#rate")).to_have_text("---")
    assert not any(rate["per_minute"] for rate in run.of("rate"))

    page.route("**/frames", lambda route: route.fulfill(status=403))  # as from a later run
    expect(guidance).to_contain_text("no longer valid")


def test_a_wrong_token_and_a_refused_camera_are_explained(run, phone):
    browser = phone(allowed=False)
    expect(visit(browser, f"{run.link[:-2]}/").locator("body")).to_contain_text("wrong or old")
    page = visit(browser, run.link)
    expect(page.locator("#guidance")).to_have_text("The camera was refused")
    expect(page.get_by_role("button")).to_have_text("Try again")
    assert until(run.status) == "no_data"
    assert not run.links()
