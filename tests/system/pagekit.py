"""The status page in a real Chromium."""

import shutil

from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from harness import wait_until


def start_browser(scope):
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for argument in ["--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage",
                     "--disable-background-networking", "--disable-component-update",
                     "--no-proxy-server", f"--user-data-dir={scope.new_folder('chromium')}",
                     "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"]:
        options.add_argument(argument)
    options.accept_insecure_certs = True
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    service = Service(shutil.which("chromedriver"), port=scope.port(), env=scope.environment())
    browser = webdriver.Chrome(service=service, options=options)
    scope.defer(browser.quit)
    return browser


class Page:
    """A tab of its own, so with no token from before."""

    def __init__(self, browser):
        self.browser = browser
        self._first = browser.current_window_handle
        browser.switch_to.new_window("tab")
        self.resize(1280)

    def close(self):
        """Fails if a script did, or the policy had to stop something."""
        lines = self.browser.get_log("browser")
        self.browser.close()
        self.browser.switch_to.window(self._first)
        assert [line for line in lines if line["source"] in ("javascript", "security")] == []

    def resize(self, width, height=900):
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": width, "height": height, "deviceScaleFactor": 1, "mobile": False})

    def open(self, daemon, token=None):
        self.browser.get(daemon.api_url)
        if token:
            self.enter(token)
        return self

    def enter(self, token):
        self.wait_for("#entry", "Access token")
        self.press(token, Keys.ENTER)

    def run(self, script, *arguments):
        return self.browser.execute_script(script, *arguments)

    def texts(self, selector):
        """Of those that are shown."""
        return self.run("return [...document.querySelectorAll(arguments[0])]"
                        ".filter(each => each.checkVisibility()).map(each => each.innerText)",
                        selector)

    def text(self, selector="body"):
        return "\n".join(self.texts(selector))

    @property
    def everything(self):
        """Also what is hidden."""
        return self.run("return document.documentElement.textContent")

    def wait_for(self, selector, *words):
        def shown():
            text = self.text(selector)
            assert all(word in text for word in words), text
            return text

        return wait_until(shown, f"{words} in {selector}", ignoring=AssertionError)

    def wait_without(self, selector, word):
        wait_until(lambda: word not in self.text(selector), f"{word} to leave {selector}")

    def click(self, selector, words=""):
        def found():
            return next((each for each in self.browser.find_elements(By.CSS_SELECTOR, selector)
                         if each.is_displayed() and words in each.text), None)

        wait_until(found, f"{words} in {selector}", ignoring=StaleElementReferenceException).click()

    def press(self, *keys):
        webdriver.ActionChains(self.browser, duration=0).send_keys(*keys).perform()

    @property
    def focused(self):
        return self.run("return document.activeElement.innerText")

    def tab_to(self, words):
        for _ in range(40):
            self.press(Keys.TAB)
            if self.focused == words:
                return
        raise AssertionError(f"the keyboard does not reach {words!r}")

    @property
    def overflow(self):
        return self.run("return Math.max(...[document.documentElement, "
                        "...document.querySelectorAll('dialog[open]')]"
                        ".map(each => each.scrollWidth - each.clientWidth))")
