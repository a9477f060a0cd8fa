"""Opening a page in Chromium."""

import os
import shutil
import subprocess

import pytest


def chromium(page, folder, *options):
    """The document as the browser holds it once loaded. Without a browser, the test is skipped."""
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    browser = next(filter(None, found), None)
    if browser is None:
        pytest.skip("Chromium is not on PATH")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += [f"--user-data-dir={folder / 'profile'}", "--dump-dom"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    shown = subprocess.run(
        [browser, *flags, *options, page.as_uri()], capture_output=True, check=True, timeout=120
    )
    return shown.stdout.decode()
